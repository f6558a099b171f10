import numpy as np
import pytest
import shapely

from rbfgrid.derive.volume.outline_bases import outline_base
from rbfgrid.surfaces.fields import HeightField, Plane

DISC = shapely.Point(0, 0).buffer(20, 32)
ELL = shapely.box(0, 0, 40, 40) - shapely.box(15, 15, 40, 40)


class Formula(HeightField):
    def __init__(self, height):
        self.at = height


@pytest.mark.parametrize("kind", ["toe", "plane"])
def test_a_sloping_floor_is_kept_under_a_polygon_with_a_bay(kind):
    floor = Plane(50, east=0.03, north=-0.1)
    base = outline_base(kind, floor, ELL, (1, 1))
    x, y = np.array([3.0, 30, 8]), np.array([35.0, 5, 8])
    np.testing.assert_allclose(base.surface.at(x, y), floor.at(x, y), atol=1e-8)
    assert base.hidden < 1e-8
    assert base.weights @ floor.at(base.x, base.y) == pytest.approx(floor.at(*ELL.centroid.coords[0]), abs=0.02)


def test_a_toe_follows_a_saddle_that_a_plane_cannot():
    saddle = Formula(lambda x, y: (x**2 - y**2) / 400)
    toe, plane = (outline_base(kind, saddle, DISC, (1, 1)) for kind in ("toe", "plane"))
    x, y = np.array([19.9, 0, 0]), np.array([0, 19.9, 0])
    np.testing.assert_allclose(toe.surface.at(x, y), saddle.at(x, y), atol=0.02)
    np.testing.assert_allclose(plane.surface.at(x, y), 0, atol=0.01)
    assert 0.3 < toe.hidden < 0.71  # the outline departs from its plane by 0.71


def test_the_lowest_point_may_be_a_corner():
    assert outline_base("lowest", Plane(5, east=-0.1, north=0.07), ELL, (1, 1)).surface.z == pytest.approx(1, abs=1e-12)


def test_an_outline_needs_heights_along_half_its_length():
    def known_west_of(edge):
        return outline_base("toe", Formula(lambda x, y: np.where(x < edge, 1.0, np.nan)), DISC, (1, 1))

    assert known_west_of(10).known == pytest.approx(2 / 3, abs=0.01)
    assert known_west_of(-10) is None
