"""The methods `tin` and `natural`."""

import subprocess
import sys

import numpy as np
import pytest
import shapely
from layouts import AWKWARD, awkward, lattice
from scipy.interpolate import LinearNDInterpolator
from surveys import hills, plane, scatter

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.natural import NaturalNeighbour
from rbfgrid.methods.tin import ON_A_LINE, OUTSIDE, TinInterpolation
from rbfgrid.numerics.spatial.sibson import _THINNEST
from rbfgrid.numerics.threads import thread_limit

EPS = np.finfo(float).eps
both = pytest.mark.parametrize("method", [TinInterpolation(), NaturalNeighbour()], ids=lambda method: method.name)


def rough(x, y, seed=0):
    return Points(x, y, np.random.default_rng(seed).normal(size=len(x)))


def between(points, count=600):
    """Positions within the hull: halfway between two points, which is often on an edge or a circle, and amid three."""
    rng = np.random.default_rng(5)
    positions = np.c_[points.x, points.y]
    chosen = rng.integers(len(points), size=(count, 3))
    amid = np.einsum("ij,ijk->ik", rng.dirichlet([1, 1, 1], count), positions[chosen])
    return np.r_[positions[chosen[:, :2]].mean(axis=1), (positions[1:] + positions[:-1]) / 2, amid].T


def voronoi_cells(x, y):
    frame = shapely.box(-1e4, -1e4, 1e4, 1e4)
    return shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(np.c_[x, y]), extend_to=frame, ordered=True))


def stolen_area_mean(points, x, y):
    """Sibson's definition, taken literally."""
    own = voronoi_cells(np.r_[points.x, x], np.r_[points.y, y])[-1]
    return np.average(points.z, weights=shapely.area(shapely.intersection(voronoi_cells(points.x, points.y), own)))


def test_tin_agrees_with_scipy():
    points, probes = scatter(2000, noise=1), scatter(5000, seed=1)
    expected = LinearNDInterpolator(np.c_[points.x, points.y], points.z)(probes.x, probes.y)
    surface = TinInterpolation().fit(points)
    inside = np.isfinite(expected)
    np.testing.assert_allclose(surface.predict(probes.x, probes.y)[inside], expected[inside], atol=1e-9, rtol=0)
    assert surface.fallbacks == {OUTSIDE: (~inside).sum()}


@pytest.mark.parametrize(
    ("positions", "probes"),
    [
        (np.random.default_rng(0).uniform(0, 6, (2, 60)), np.random.default_rng(1).uniform(1.5, 4.5, (15, 2))),
        # On a side, on a diagonal, at a circumcentre, and exactly on the circle around the square at (0, 0).
        (lattice(4, 4, 10), [(10, 13), (14, 20), (12, 12), (12, 18), (15, 15), (12, 4), (12, 6), (0.1, 14)]),
    ],
)
def test_natural_weighs_by_stolen_area(positions, probes):
    points = rough(*positions)
    expected = [stolen_area_mean(points, *probe) for probe in probes]
    np.testing.assert_allclose(NaturalNeighbour().fit(points).predict(*np.transpose(probes)), expected, atol=1e-9)


@both
@pytest.mark.parametrize("extent", [1e-3, 1024, 1e7])
@pytest.mark.parametrize("name", AWKWARD)
def test_a_plane_is_reproduced(method, name, extent):
    x, y = awkward(name, extent)
    points = Points(x, y, plane(100 * x / extent, 100 * y / extent))
    x, y = between(points)
    surface = method.fit(points)
    # A height is a weighted mean of up to 108 others, and each term is rounded.
    rounding = 108 * EPS * points.z.max()
    if (method.name, name) == ("natural", "near duplicates"):
        # Between such points a Voronoi cell is a sliver, whose area is what is left of terms up to 1 / _THINNEST times
        # as large. The weights lose that factor, and they multiply differences in height.
        rounding += EPS / _THINNEST * np.ptp(points.z)
    np.testing.assert_allclose(surface.predict(x, y), plane(100 * x / extent, 100 * y / extent), atol=rounding, rtol=0)
    assert not surface.fallbacks


@both
@pytest.mark.parametrize("name", sorted(set(AWKWARD) - {"near duplicates", "lattice with repeats"}))
def test_the_points_are_met_exactly(method, name):
    points = rough(*awkward(name))
    np.testing.assert_array_equal(method.fit(points).predict(points.x, points.y), points.z)


@both
@pytest.mark.parametrize("name", AWKWARD)
def test_heights_stay_in_range_and_do_not_depend_on_the_walk(method, name):
    points = rough(*awkward(name))
    x, y = between(points)
    x, y = np.r_[x, 3 * x - 2 * x.mean(), 1e9 * (x - x.mean())], np.r_[y, 3 * y - 2 * y.mean(), 1e9 * (y - y.mean())]
    surface = method.fit(points)
    heights = surface.predict(x, y)
    assert points.z.min() - 1e-9 <= heights.min() <= heights.max() <= points.z.max() + 1e-9
    one_by_one = [surface.predict(x[i : i + 1], y[i : i + 1])[0] for i in range(0, len(x), 7)]
    np.testing.assert_array_equal(heights[::7], one_by_one)


@both
def test_no_step_at_points_edges_circles_or_the_hull(method):
    surface = method.fit(rough(*lattice(5, 4, 10)))
    x, y = (a - 5 for a in lattice(51, 41))
    for dx, dy in 1e-9 * np.random.default_rng(0).normal(size=(6, 2)):
        np.testing.assert_allclose(surface.predict(x + dx, y + dy), surface.predict(x, y), atol=1e-8, rtol=0)


@both
@pytest.mark.parametrize("name", ["scatter", "lattice", "exact circle", "line and a point", "three points"])
def test_outside_takes_the_nearest_height_on_the_hull(method, name):
    points = rough(*awkward(name))
    hull = shapely.multipoints(np.c_[points.x, points.y]).convex_hull
    rng = np.random.default_rng(3)
    x, y = rng.normal(size=(2, 400)) * np.ptp(points.x) * 10 ** rng.uniform(0, 3, 400)
    outside = ~shapely.intersects_xy(hull, x, y)
    feet = shapely.get_coordinates(shapely.shortest_line(hull, shapely.points(x, y)))[::2]
    surface = method.fit(points)
    np.testing.assert_allclose(surface.predict(x, y), surface.predict(*feet.T), atol=1e-6)
    assert surface.fallbacks == {OUTSIDE: outside.sum()}


@both
def test_coincident_points_are_averaged(method):
    surface = method.fit(Points([0, 4, 0, 4, 4], [0, 0, 4, 0, 0], [1, 2, 3, 4, 9]))
    np.testing.assert_allclose(surface.predict(np.array([4.0, 2.0]), np.zeros(2)), [5, 3])


@both
def test_points_on_one_line_give_their_profile(method):
    along = np.array([0.0, 3, 1, 2])
    surface = method.fit(Points(0.3 * along, 0.4 * along, along**2))
    np.testing.assert_allclose(surface.predict(np.array([0.45 + 4, -9, 9]), np.array([0.6 - 3, -9, 9])), [2.5, 0, 9])
    assert surface.fallbacks == {ON_A_LINE: 3}


@both
def test_no_positions_and_undefined_positions(method):
    surface = method.fit(scatter(20))
    assert surface.predict(np.empty(0), np.empty(0)).shape == (0,)
    assert np.isnan(surface.predict(np.array([np.nan, 1.0]), np.array([1.0, np.inf]))).all()


@both
def test_cells_do_not_depend_on_threads_or_row_order(method):
    x, y = lattice(60, 40, 5)
    points, grid = Points(x, y, hills(x, y)), Grid(-20.5, 220.5, 1, 340, 240)
    with thread_limit(1):
        expected = method.fit(points).on_grid(grid)
    with thread_limit(3):
        shuffled = points[np.random.default_rng(0).permutation(len(points))]
        np.testing.assert_array_equal(method.fit(shuffled).on_grid(grid), expected)


def test_natural_does_not_load_scipy_spatial():
    code = "import sys, rbfgrid.methods.natural; sys.exit('scipy.spatial' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
