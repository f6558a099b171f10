import json
from dataclasses import replace

import numpy as np
import pytest
from layouts import AWKWARD, awkward
from scipy.interpolate import RBFInterpolator
from surveys import franke, hills, lines, plane, rmse, scatter, tuning_set_of

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.auto.method import Auto
from rbfgrid.methods.stored import from_stored
from rbfgrid.prepare.duplicates import merge_duplicates

WHERE = scatter(2000, size=(280, 180), seed=9).shifted(10, 10)


def fit(points):
    return Auto().tune(tuning_set_of(points)).fit(points)


def error(surface, truth=hills):
    return rmse(surface.predict(WHERE.x, WHERE.y) - truth(WHERE.x, WHERE.y))


def ridges(x, y):
    return 4 * np.abs(np.sin((x + 0.5 * y + 15 * np.sin(y / 40)) / 18))


@pytest.mark.parametrize(
    ("points", "truth", "share"),
    [
        (scatter(800), hills, 0.2),
        (scatter(2000, noise=0.5), hills, 0.5),
        (scatter(1500, ridges), ridges, 0.85),
        (lines(step=2, noise=0.05), hills, 0.9),
    ],
    ids=["smooth", "noisy", "ridges", "lines"],
)
def test_beats_a_global_thin_plate_spline(points, truth, share):
    spline = RBFInterpolator(np.column_stack([points.x, points.y]), points.z)
    assert error(fit(points), truth) < share * rmse(
        spline(np.column_stack([WHERE.x, WHERE.y])) - truth(WHERE.x, WHERE.y)
    )


@pytest.mark.parametrize("points", [scatter(n, plane) for n in (3, 4, 7, 30, 2000)] + [lines(surface=plane)])
def test_a_plane_comes_back_out_to_the_corners(points):
    grid = Grid(0, 200, 5, 60, 40)
    np.testing.assert_allclose(fit(points).on_grid(grid).ravel(), plane(*grid.centres()), atol=0.005)


def test_level_ground_stays_level():
    z, sigma = fit(scatter(300, lambda x, y: 0 * x + 7.25)).with_sigma(WHERE.x, WHERE.y)
    np.testing.assert_allclose(z, 7.25)
    assert sigma.max() < 1e-6


@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "three points"])
def test_awkward_layouts_stay_near_the_range_of_the_data(name):
    x, y = awkward(name, 100)
    x, y = x - x.min(), y - y.min()
    points = merge_duplicates(
        Points(x, y, franke(x / 100, y / 100) + np.random.default_rng(0).normal(0, 0.01, len(x))), 1e-3
    ).points
    cells = fit(points).on_grid(Grid(0, y.max(), 2, int(x.max() / 2) + 1, int(y.max() / 2) + 1))
    assert points.z.min() - np.ptp(points.z) < cells.min() <= cells.max() < points.z.max() + np.ptp(points.z)


def test_a_wide_gap_is_smooth_and_less_certain():
    points = scatter(6000, noise=0.1)
    surface = fit(points[np.hypot(points.x - 150, points.y - 100) > 40])
    cells, sigma = surface.on_grid_with_sigma(Grid(125, 125, 0.5, 100, 100))
    assert max(abs(np.diff(cells, 2, axis=axis)).max() for axis in (0, 1)) < 0.01
    assert sigma[50, 50] > 3 * surface.with_sigma(np.array([50.0]), np.array([50.0]))[1]


def test_tracks_that_disagree_bring_in_natural_neighbours_or_a_rough_kernel():
    rng, tracks = np.random.default_rng(0), []
    for _ in range(40):
        along, angle = np.arange(-150, 150, 1.5), rng.uniform(0, np.pi)
        x, y = rng.uniform(0, 300) + along * np.cos(angle), rng.uniform(0, 200) + along * np.sin(angle)
        tracks.append(Points(x, y, 0.1 * hills(x, y) + rng.normal(0, 0.3)))
    points = Points.join(tracks)
    points = points[(abs(points.x - 150) < 150) & (abs(points.y - 100) < 100)]
    assert error(fit(points), lambda x, y: 0.1 * hills(x, y)) < 0.25


def test_precise_points_count_for_more():
    points, sigma = scatter(2000), np.where(np.arange(2000) % 2, 1.0, 0.01)
    points = replace(points, z=points.z + np.random.default_rng(1).normal(0, sigma))
    assert error(fit(replace(points, sigma=sigma))) < error(fit(points)) / 5


def test_a_large_survey_gets_fewer_kernels():
    tuning = tuning_set_of(scatter(3000, noise=0.05))
    small, large = Auto().tune(tuning), Auto().tune(replace(tuning, total=10**7))
    assert len(large.members) < len(small.members)
    assert large.patch_points < small.patch_points


def test_the_tuned_method_survives_json():
    points = scatter(500, ridges)
    method = Auto().tune(tuning_set_of(points))
    again = from_stored(Auto, json.loads(json.dumps(method.parameters())))
    np.testing.assert_array_equal(*(m.fit(points).predict(WHERE.x, WHERE.y) for m in (method, again)))


@pytest.mark.parametrize("count", [300, 3000])
def test_a_spike_or_a_cliff_in_smooth_ground_does_not_ring(count):
    spiked, grid = scatter(count), Grid(0, 200, 2, 150, 100)
    spiked.z[5] = 900
    cells = fit(spiked).on_grid(grid)
    assert -100 < cells.min() < cells.max() < 1100
    assert np.median(abs(cells.ravel() - hills(*grid.centres()))) < 0.5
    cliff = scatter(count, lambda x, y: hills(x, y) + 50 * (np.hypot(x - 150, y - 100) < 25))
    cells = fit(cliff).on_grid(grid)
    assert cliff.z.min() - 15 < cells.min() < cells.max() < cliff.z.max() + 15


def test_far_beyond_the_points_the_surface_levels_off():
    points = scatter(1000, lambda x, y: hills(x, y) + 0.2 * x)
    cells = fit(points).on_grid(Grid(-3000, 3000, 100, 60, 60))
    assert points.z.min() - np.ptp(points.z) / 2 <= cells.min() < cells.max() <= points.z.max() + np.ptp(points.z) / 2
