import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import shapely
from surveys import lines, scatter

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods.idw import InverseDistance
from rbfgrid.numerics.threads import thread_limit

GRID = Grid(-20.3, 230.7, 7.1, 49, 37)


def brute_force(points, x, y, power, neighbors, hidden=False):
    distances = np.where(hidden, np.inf, np.hypot(points.x - x[:, None], points.y - y[:, None]))
    found = np.argsort(distances, axis=1)[:, :neighbors]
    weights = np.take_along_axis(distances, found, 1) ** -float(power)
    if points.sigma is not None:
        weights /= points.sigma[found] ** 2
    return (weights * points.z[found]).sum(1) / weights.sum(1)


def clustered():
    return Points.join([scatter(1500, size=(9, 9)).shifted(100, 100), scatter(40, seed=1)])


@pytest.mark.parametrize("points", [scatter(3), scatter(1200), lines(gap=61, step=0.83), clustered()])
@pytest.mark.parametrize(("power", "neighbors"), [(2, 12), (1, 1), (3.5, 40), (2, 1100), (2, 10**6)])
def test_agrees_with_a_brute_force_sum(points, power, neighbors):
    surface = InverseDistance(power=power, neighbors=neighbors).fit(points)
    x, y = (axis[::7] for axis in GRID.centres())
    expected = brute_force(points, x, y, power, neighbors)
    np.testing.assert_allclose(surface.predict(x, y), expected, rtol=1e-12)
    np.testing.assert_allclose(surface.on_grid(GRID).ravel()[::7], expected, rtol=1e-12)


def test_blocks_and_single_searches_break_ties_alike():
    surface = InverseDistance(neighbors=5).fit(lines(gap=4, step=4))
    grid = Grid(-0.5, 200.5, 1, 250, 210)
    np.testing.assert_allclose(surface.on_grid(grid).ravel(), surface.predict(*grid.centres()), rtol=1e-12)


@pytest.mark.parametrize("power", [0.5, 2, 400])
def test_passes_through_the_points_and_stays_in_their_range(power):
    points = scatter(300, noise=1)
    surface = InverseDistance(power=power).fit(points)
    np.testing.assert_allclose(surface.predict(points.x, points.y), points.z, rtol=1e-14)
    cells = surface.on_grid(GRID)
    assert points.z.min() - 1e-9 <= cells.min() < cells.max() <= points.z.max() + 1e-9


def test_weights_by_sigma():
    points = replace(scatter(200), sigma=np.random.default_rng(1).uniform(0.1, 2, 200))
    cells = InverseDistance().fit(points).on_grid(GRID)
    np.testing.assert_allclose(cells.ravel(), brute_force(points, *GRID.centres(), 2, 12), rtol=1e-12)


def test_takes_the_nearest_points_in_sight():
    points, grid = scatter(150), Grid(0, 200, 17, 18, 12)
    fault = np.array([[150, -50], [120, 90], [190, 160.0]])
    x, y = grid.centres()
    ends = np.broadcast_arrays(np.column_stack([x, y])[:, None], np.column_stack([points.x, points.y]))
    hidden = shapely.intersects(shapely.linestrings(np.stack(ends, axis=2)), shapely.LineString(fault))
    cells = InverseDistance(barriers=np.hstack([fault[:-1], fault[1:]])).fit(points).on_grid(grid)
    np.testing.assert_allclose(cells.ravel(), brute_force(points, x, y, 2, 12, hidden), rtol=1e-12)


def test_a_position_walled_off_from_every_point_is_counted():
    ring = np.array([[400, 0], [420, 0], [410, 20], [400, 0.0]])
    points, x, y = scatter(50), np.array([410.0, 100]), np.array([5.0, 100])
    surface = InverseDistance(barriers=np.hstack([ring[:-1], ring[1:]])).fit(points)
    np.testing.assert_allclose(surface.predict(x, y), brute_force(points, x, y, 2, 12))
    assert list(surface.fallbacks.values()) == [1]


def test_all_points_need_no_table_of_points_by_cells():
    surface = InverseDistance(neighbors=2000).fit(scatter(2000))
    surface.predict(np.zeros(1), np.zeros(1))
    tracemalloc.start()
    with thread_limit(1):
        surface.on_grid(Grid(0, 200, 2, 100, 100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 100 * 100 * 8 / 10


@pytest.mark.parametrize(("option", "value"), [("power", 0), ("power", np.nan), ("neighbors", 0), ("neighbors", 2.5)])
def test_refuses_bad_options(option, value):
    with pytest.raises(UsageError, match=f"--{option}"):
        InverseDistance(**{option: value})
