"""Volumes between flat faces, against closed forms and against sampling."""

import numpy as np
import pytest
import shapely
from scipy.interpolate import LinearNDInterpolator
from terrain_files import triangles

from rbfgrid.core.grid import Grid
from rbfgrid.derive.volume.prisms import positive_part, sum_prisms
from rbfgrid.geo.crs.plan_scale import PlanScale
from rbfgrid.surfaces.fields import Plane, Tin

SQUARE = shapely.box(0, 0, 100, 100)
NOTCHED = shapely.Point(50, 50).buffer(40) - shapely.box(45, 45, 95, 60) - shapely.Point(35, 35).buffer(6)


def waves(x, y):
    return 3 * np.sin(x / 9) * np.cos(y / 13)


def sampled(corners, x, y):
    points = np.unique(corners.reshape(-1, 3), axis=0)
    return LinearNDInterpolator(points[:, :2], points[:, 2])(x, y)


def test_the_positive_part_of_a_triangle_agrees_with_sampling():
    random = np.random.default_rng(0)
    rise = np.vstack([random.normal(size=(30, 3)), random.integers(-1, 2, (30, 3))])  # the second half has ties
    values = random.dirichlet(np.ones(3), 40_000) @ rise.T
    share, mean = positive_part(rise)
    np.testing.assert_allclose(share, (values > 0).mean(axis=0), atol=0.01)
    np.testing.assert_allclose(mean, np.maximum(values, 0).mean(axis=0), atol=0.01)


def test_a_ramp_against_a_level_is_two_wedges():
    sums = sum_prisms(Tin(triangles(lambda x, y: x / 10)), Plane(3.0), SQUARE, PlanScale())
    assert (sums.above, sums.below, sums.area) == pytest.approx((70 * 7 / 2 * 100, 30 * 3 / 2 * 100, 10_000), rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_two_triangulations_within_a_polygon_with_a_bay_and_a_hole(seed):
    upper, lower = triangles(waves, seed=seed), triangles(lambda x, y: waves(y, x), seed=seed + 10)
    sums = sum_prisms(Tin(upper), Tin(lower), NOTCHED, PlanScale())
    x, y = Grid(0, 100, 0.25, 400, 400).centres()
    rise = (sampled(upper, x, y) - sampled(lower, x, y))[shapely.contains_xy(NOTCHED, x, y)] / 16
    assert (sums.above, sums.below) == pytest.approx((rise[rise > 0].sum(), -rise[rise < 0].sum()), rel=2e-3)
    assert sums.area == pytest.approx(NOTCHED.area, rel=1e-10)
    swapped = sum_prisms(Tin(lower), Tin(upper), NOTCHED, PlanScale())
    assert (swapped.below, swapped.above) == pytest.approx((sums.above, sums.below), rel=1e-10)


def test_faces_on_cells_and_at_positions_have_their_own_heights():
    corners, grid = triangles(waves), Grid(0, 100, 4.0, 25, 25)
    expected = sampled(corners, *grid.centres())
    np.testing.assert_allclose(Tin(corners).on(grid).ravel(), expected, atol=1e-9)
    np.testing.assert_allclose(Tin(corners).at(*grid.centres()), expected, atol=1e-9)


def test_walls_and_repeated_faces_add_nothing():
    corners = triangles(waves)
    tin = Tin(np.concatenate([corners, corners[:5, ::-1], [[(0, 0, 0), (0, 0, 5), (100, 0, 5)]]]))
    assert len(tin.faces) == len(corners) and tin.folded_area == pytest.approx(0, abs=1e-6)
