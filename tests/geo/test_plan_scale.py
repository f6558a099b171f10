import numpy as np
import pytest
from pyproj import CRS, Transformer

from rbfgrid.geo.crs.plan_scale import PlanScale


@pytest.mark.parametrize(
    ("code", "longitude", "latitude", "side"),
    [(3857, 10, 60, 1000), (4326, 10, 60, 0.01), (3413, -40, 85, 1000), (32633, 24, 10, 1000), (4807, 2, 47, 0.01)],
)
def test_a_square_gets_its_area_on_the_ellipsoid(code, longitude, latitude, side):
    crs = CRS(code)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    corners = x + side * np.array([0, 1, 1, 0]), y + side * np.array([0, 0, 1, 1])
    in_degrees = Transformer.from_crs(crs, 4326, always_xy=True).transform(*corners)
    expected = CRS(4326).get_geod().polygon_area_perimeter(*in_degrees)[0]
    scale = PlanScale.of(crs.to_wkt(), (x - 5 * side, y - 9 * side, x + 20 * side, y + 20 * side))
    assert side**2 * scale.at(*np.mean(corners, axis=1)) == pytest.approx(expected, rel=1e-4)


def test_a_survey_grid_is_left_as_it_is_and_its_scale_is_told():
    scale = PlanScale.of(CRS(32633).to_wkt(), (499_000, 5e6, 501_000, 5.002e6))
    assert scale.factors is None
    assert scale.true_over_grid == pytest.approx(0.9996**-2, rel=1e-6)
