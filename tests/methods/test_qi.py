import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import qmc
from surveys import SHARED, franke, hills, lines, needs_shared, plane, rmse, scatter

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Fold, TuningSet
from rbfgrid.methods.qi import QuasiInterpolation
from rbfgrid.numerics.spline import bspline, spline_levels
from rbfgrid.numerics.threads import thread_limit

GRID = Grid(0, 200, 2, 150, 100)
DEGREES = [1, 2, 3, 4]
SPACINGS = [None, 6.0, "bisection", "strict"]
PUBLISHED = {  # greatest error on Franke's function with 16, 32, 64 and 128 knot cells a side
    1: [1.10e-1, 3.52e-2, 9.29e-3, 2.40e-3],
    2: [1.07e-2, 1.36e-3, 1.47e-4, 2.39e-5],
    3: [3.68e-2, 4.84e-3, 3.42e-4, 2.39e-5],
    4: [6.64e-3, 3.18e-4, 7.99e-6, 2.88e-7],
}


def awkward(surface, noise=0.0):
    field = scatter(3000, surface, noise=noise)
    cluster = scatter(3000, lambda x, y: surface(x + 40, y + 60), size=(3, 3), noise=noise).shifted(40, 60)
    angles, radii = (a.ravel() for a in np.meshgrid(np.linspace(0, 6.28, 400), np.arange(10, 100, 17)))
    x, y = 150 + radii * np.cos(angles), 100 + radii * np.sin(angles)
    return {
        "lake": field[np.hypot(field.x - 150, field.y - 100) > 45],
        "lines": lines(gap=25, step=0.5, surface=surface, noise=noise),
        "cluster": Points.join([cluster, field[:300]]),
        "rings": Points(x, y, surface(x, y)),
    }


def tuning_set_of(points, spacing):
    points = points.indexed[0]
    withheld = np.random.default_rng(0).random(len(points)) < 0.1
    return TuningSet(points, np.arange(len(points)), [Fold(points[~withheld], points[withheld])], len(points), spacing)


@cache
def franke_error(degree, cells):
    rim = degree + (degree + 1) // 2
    x, y = (qmc.Halton(2, scramble=False).random(2 * (cells + 2 * rim) ** 2).T * (cells + 2 * rim) - rim) / cells
    points = Points(x, y, franke(x, y))
    inside = points[(np.minimum(x, y) >= 0) & (np.maximum(x, y) <= 1)]
    surface = QuasiInterpolation(degree=degree, knot_spacing=1 / cells).fit(points)
    return np.abs(surface.predict(inside.x, inside.y) - inside.z).max()


@pytest.mark.parametrize("degree", DEGREES)
def test_reproduces_the_published_errors(degree):
    np.testing.assert_allclose([franke_error(degree, 16 << k) for k in range(4)], PUBLISHED[degree], rtol=0.01)


@pytest.mark.parametrize("degree", DEGREES)
def test_converges_at_one_order_above_the_degree(degree):
    assert np.log2(franke_error(degree, 32) / franke_error(degree, 128)) / 2 == pytest.approx(degree + 1, abs=0.2)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("spacing", [None, 15.0])
def test_reproduces_polynomials_of_its_coordinate_degree(degree, spacing):
    def polynomial(x, y):
        return np.polynomial.polynomial.polyval2d(x / 300, y / 200, np.random.default_rng(0).normal(size=shape))

    shape = degree + 1, degree + 1
    cells = QuasiInterpolation(degree=degree, knot_spacing=spacing).fit(scatter(900, polynomial)).on_grid(GRID)
    np.testing.assert_allclose(cells.ravel(), polynomial(*GRID.centres()), atol=1e-9)


@pytest.mark.parametrize("degree", DEGREES)
def test_one_level_reproduces_polynomials_locally(degree):
    def half(x, y):
        return np.where(x < 200, (x * y / 1e4) ** degree, 0)

    grid = Grid(50, 150, 5, 20, 20)
    cells = QuasiInterpolation(degree=degree, knot_spacing=5.0).fit(scatter(12_000, half)).on_grid(grid)
    np.testing.assert_allclose(cells.ravel(), half(*grid.centres()), atol=1e-6)


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("layout", ["lake", "lines", "cluster", "rings"])
def test_a_plane_in_millimetres_comes_back_everywhere(layout, spacing):
    points = awkward(plane)[layout]
    cells = QuasiInterpolation(knot_spacing=spacing).fit(replace(points, z=points.z.round(3))).on_grid(GRID)
    np.testing.assert_allclose(cells.ravel(), plane(*GRID.centres()), rtol=0, atol=2e-3)


@pytest.mark.parametrize("spacing", SPACINGS[:2])
@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize(("layout", "limit"), [("lake", 1), ("lines", 0.4), ("cluster", 0.8), ("rings", 0.4)])
def test_bridges_gaps_without_overshoot(layout, limit, degree, spacing):
    points, truth = awkward(hills, noise=0.05)[layout], hills(*GRID.centres())
    cells = QuasiInterpolation(degree=degree, knot_spacing=spacing).fit(points).on_grid(GRID).ravel()
    x, y = GRID.centres()
    assert rmse((cells - truth)[np.hypot(x - 150, y - 100) < 95]) < limit
    assert truth.min() - 3 < cells.min() < cells.max() < truth.max() + 3


@pytest.mark.parametrize("spacing", SPACINGS)
def test_three_points_give_their_plane(spacing):
    x, y = np.array([0.0, 100, 30]), np.array([0.0, 10, 90])
    method = QuasiInterpolation(knot_spacing=spacing, degree=4)
    np.testing.assert_allclose(method.fit(Points(x, y, plane(x, y))).on_grid(GRID).ravel(), plane(*GRID.centres()))


def test_ill_posed_cells_fall_back_and_are_counted():
    points = Points(np.array([0, 0.5, 1, 2]), np.array([0, -1, 1, 0.5]), np.array([1.0, 2, 0, 3]))
    surface = QuasiInterpolation(degree=1, knot_spacing=1.0).fit(points)
    assert np.abs(surface.on_grid(Grid(0, 1, 0.1, 20, 20)) - 1.5).max() < 3
    assert surface.fallbacks == {"knot cells had too few points and took local planes": 4}


@pytest.mark.parametrize("spacing", [None, 2.3])
@pytest.mark.parametrize("degree", DEGREES)
def test_blocks_meet_exactly(degree, spacing, monkeypatch):
    points, grid = awkward(hills, noise=0.2)["cluster"].shifted(-130, -70), Grid(-400, 300, 3.7, 220, 170)
    method = QuasiInterpolation(degree=degree, knot_spacing=spacing, finest_spacing=1.0)
    cells = method.fit(points).on_grid(grid)
    monkeypatch.setattr(spline_levels, "_block_side", lambda _: 50)
    monkeypatch.setattr(spline_levels, "_KEPT", 50_000)
    np.testing.assert_allclose(method.fit(points).predict(*grid.centres()), cells.ravel(), rtol=0, atol=1e-7)


def test_neither_row_order_nor_threads_matter():
    points = scatter(4000, noise=0.1)
    with thread_limit(1):
        cells = QuasiInterpolation().fit(points).on_grid(GRID)
    with thread_limit(3):
        np.testing.assert_array_equal(QuasiInterpolation().fit(points[::-1]).on_grid(GRID), cells)


@pytest.mark.parametrize("degree", [2, 3])
def test_derivatives_are_those_of_the_surface(degree):
    surface = QuasiInterpolation(degree=degree).fit(scatter(2000))
    grid, step = GRID.shifted(0.3, 0.3), 1e-3
    east, west, north, south = (
        surface.on_grid(grid.shifted(*move)) for move in [(step, 0), (-step, 0), (0, step), (0, -step)]
    )
    dx, dy, laplacian = surface.derivatives(grid)
    np.testing.assert_allclose(dx, (east - west) / (2 * step), atol=1e-6)
    np.testing.assert_allclose(dy, (north - south) / (2 * step), atol=1e-6)
    np.testing.assert_allclose(
        laplacian, (east + west + north + south - 4 * surface.on_grid(grid)) / step**2, atol=1e-5
    )


def test_memory_follows_the_points_not_the_extent():
    site = scatter(2000, size=(30, 30))
    points = Points.join([site, site.shifted(3e5, 2e5)])
    surface = QuasiInterpolation(finest_spacing=0.25).fit(points)
    surface.on_grid(GRID.window(0, 0, 1, 1)), surface.predict(site.x[:1], site.y[:1])
    tracemalloc.start()
    errors = surface.predict(points.x, points.y) - points.z
    surface.on_grid(Grid(0, 2e5, 1e3, 300, 200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rmse(errors) < 0.01
    assert peak < 30e6


@pytest.mark.parametrize("spacing", SPACINGS[:2])
def test_poor_points_count_for_little(spacing):
    good, poor = scatter(3000), scatter(3000, lambda x, y: hills(x, y) + 2, seed=1)
    points = Points.join([replace(good, sigma=np.full(3000, 0.01)), replace(poor, sigma=np.full(3000, 2.0))])
    cells = QuasiInterpolation(knot_spacing=spacing).fit(points).on_grid(GRID)
    assert rmse(cells.ravel() - hills(*GRID.centres())) < 0.1


def test_ground_that_only_poor_points_cover_is_still_followed():
    points = scatter(3000)
    sigma = np.where(points.x < 150, 0.01, 0.5)
    points = replace(points, z=points.z + np.random.default_rng(1).normal(0, sigma), sigma=sigma)
    cells = QuasiInterpolation().tune(tuning_set_of(points, 4.5)).fit(points).on_grid(GRID)
    assert rmse(cells.ravel() - hills(*GRID.centres())) < 0.2


def test_tuning_smooths_noise_and_follows_clean_data():
    noisy, clean = (QuasiInterpolation().tune(tuning_set_of(scatter(6000, noise=n), 3.2)) for n in (1.0, 0.0))
    assert noisy.finest_spacing >= 4 * clean.finest_spacing
    assert rmse(noisy.fit(scatter(6000, noise=1.0)).on_grid(GRID).ravel() - hills(*GRID.centres())) < 0.35
    assert QuasiInterpolation(**noisy.parameters()) == noisy


def test_the_rules_leave_no_cell_empty_and_the_scan_goes_finer():
    found = []
    for seed in range(4):
        points = scatter(500, seed=seed)
        found.append([rule(points.x, points.y) for rule in (bspline.by_scan, bspline.by_bisection)])
        for spacing in found[-1]:
            edges = [spacing * np.arange(1, axis.max() // spacing + 1) for axis in (points.x, points.y)]
            assert np.histogram2d(points.x, points.y, edges)[0].all()
    scanned, bisected = np.transpose(found)
    assert (scanned <= bisected).all()
    assert (scanned < bisected).any()


@needs_shared
def test_beats_the_published_residuals_on_the_glacier():
    points = Points(*np.loadtxt(SHARED / "terrain/cases/glacier_contours/points.csv", delimiter=",", skiprows=1).T)
    residuals = np.abs(QuasiInterpolation().fit(points).predict(points.x, points.y) - points.z)
    assert residuals.mean() < 5.10
    assert residuals.max() < 37.98


@pytest.mark.parametrize(
    "options", [{"degree": 0}, {"degree": 5}, {"knot_spacing": 0}, {"knot_spacing": np.nan}, {"knot_spacing": "fine"}]
)
def test_refuses_bad_options(options):
    with pytest.raises(UsageError, match="--" + next(iter(options)).replace("_", "-")):
        QuasiInterpolation(**options)


def test_refuses_knots_absurdly_finer_than_the_points():
    with pytest.raises(UsageError, match="far too fine"):
        QuasiInterpolation(knot_spacing=0.001).tune(tuning_set_of(scatter(100), 25))
