from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from surveys import franke, hills, lines, plane, rmse, scatter, tuning_set_of

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods.kernel_surfaces import GLOBAL_POINTS, LOWERED, STEADIED, GlobalSurface, PatchSurface
from rbfgrid.methods.rbf import RadialBasis
from rbfgrid.options.methods import KERNELS

WHERE = scatter(500, size=(280, 180), seed=9).shifted(10, 10)
SCIPY = {
    "thin-plate": "thin_plate_spline",
    "linear": "linear",
    "cubic": "cubic",
    "quintic": "quintic",
    "gaussian": "gaussian",
    "multiquadric": "multiquadric",
    "inverse-multiquadric": "inverse_multiquadric",
    "inverse-quadratic": "inverse_quadratic",
}


def error(surface, truth=hills):
    return rmse(surface.predict(WHERE.x, WHERE.y) - truth(WHERE.x, WHERE.y))


def table(points):
    return np.column_stack([points.x, points.y])


@pytest.mark.parametrize("smoothing", [0, 0.5])
@pytest.mark.parametrize("kernel", SCIPY)
def test_agrees_with_scipy(kernel, smoothing):
    points, epsilon = scatter(200, noise=0.1), None if kernel in ("thin-plate", "linear", "cubic", "quintic") else 0.08
    ours = RadialBasis(kernel=kernel, epsilon=epsilon, smoothing=smoothing, degree=2).fit(points)
    theirs = RBFInterpolator(
        table(points), points.z, kernel=SCIPY[kernel], epsilon=epsilon or 1, smoothing=smoothing, degree=2
    )
    # The quintic's terms add up to 1e9 in size before they cancel, so one rounding of each is 2e-7. This allows fifty.
    np.testing.assert_allclose(ours.predict(WHERE.x, WHERE.y), theirs(table(WHERE)), atol=1e-5)


def test_patches_take_over_from_the_global_system_without_a_change():
    points = scatter(GLOBAL_POINTS + 1)
    whole, patched = RadialBasis().fit(points[1:]), RadialBasis().fit(points)
    assert (type(whole), type(patched)) == (GlobalSurface, PatchSurface)
    assert rmse(whole.predict(WHERE.x, WHERE.y) - patched.predict(WHERE.x, WHERE.y)) < 0.005
    assert error(patched) < 0.02


@pytest.mark.parametrize("count", [300, 2500])
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_tunes_and_keeps_a_plane(kernel, count):
    points = scatter(count)
    method = RadialBasis(kernel=kernel).tune(tuning_set_of(points))
    assert error(method.fit(points)) < 0.3
    assert error(method.fit(scatter(count, plane)), plane) < 1e-5


@pytest.mark.parametrize("points", [scatter(300, noise=0.3), scatter(3000, noise=0.3), lines(noise=0.3)])
def test_no_smoothing_interpolates(points):
    np.testing.assert_allclose(RadialBasis(smoothing=0).fit(points).predict(points.x, points.y), points.z, atol=1e-6)


def test_noise_is_smoothed_and_clean_data_are_not():
    noisy = scatter(3000, noise=0.5)
    assert error(RadialBasis().tune(tuning_set_of(noisy)).fit(noisy)) < 0.5 * error(RadialBasis(smoothing=0).fit(noisy))
    clean = scatter(3000)
    assert rmse(RadialBasis().tune(tuning_set_of(clean)).fit(clean).predict(clean.x, clean.y) - clean.z) < 1e-3


@pytest.mark.parametrize("rule", ["loo", "power"])
def test_either_rule_finds_a_good_shape_within_the_limit_of_conditioning(rule):
    points = scatter(250, franke, size=(1, 1))
    method = RadialBasis(kernel="multiquadric", shape_rule=rule, smoothing=0).tune(tuning_set_of(points))
    at = scatter(400, franke, size=(0.8, 0.8), seed=1).shifted(0.1, 0.1)
    assert rmse(method.fit(points).predict(at.x, at.y) - franke(at.x, at.y)) < 1e-3


def test_straight_lines_are_bridged_with_no_seam():
    surface, grid = RadialBasis().fit(lines(step=0.25)), Grid(20, 180, 0.5, 520, 320)
    cells = surface.on_grid(grid)
    np.testing.assert_allclose(cells.ravel(), surface.predict(*grid.centres()), atol=1e-9)
    misfit = cells - hills(*np.meshgrid(grid.xs, grid.ys))
    assert rmse(misfit) < 0.06
    assert abs(np.diff(misfit, 2, axis=0)).max() < 0.01
    assert not surface.fallbacks


@pytest.mark.parametrize("count", [600, 5000])
def test_greedy_centres_meet_the_tolerance_and_fewer_meet_a_looser_one(count):
    points, centres = scatter(count), []
    for tolerance in (0.5, 0.02):
        surface = RadialBasis(tolerance=tolerance).fit(points)
        assert abs(surface.predict(points.x, points.y) - points.z).max() <= tolerance
        centres.append(surface.details["centres"])
    assert centres[0] < centres[1] / 2 < count / 2


@pytest.mark.parametrize("neighbors", [None, 20])
def test_failed_checks_are_counted(neighbors):
    x = np.linspace(0, 100, 60)
    on_a_line = RadialBasis(neighbors=neighbors).fit(Points(x, 2 * x, np.sin(x / 20)))
    assert np.isfinite(on_a_line.predict(x, x)).all()
    assert on_a_line.fallbacks[LOWERED]
    points = scatter(60, noise=1)
    too_flat = RadialBasis(kernel="gaussian", epsilon=1e-4, neighbors=neighbors).fit(points)
    assert abs(too_flat.predict(points.x, points.y) - 100).max() < 100
    assert too_flat.fallbacks[STEADIED]


def test_precise_points_count_for_more():
    points = scatter(2000)
    sigma = np.where(np.arange(2000) % 2, 1.0, 0.01)
    points = replace(points, z=points.z + np.random.default_rng(1).normal(0, sigma))
    plain, weighted = (RadialBasis().tune(tuning_set_of(p)).fit(p) for p in (points, replace(points, sigma=sigma)))
    assert error(weighted) < error(plain) / 3


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 0},
        {"epsilon": 1},
        {"exponent": 1},
        {"kernel": "power", "exponent": 2},
        {"neighbors": 2},
        {"kernel": "x"},
    ],
)
def test_contradictory_options_are_refused(options):
    with pytest.raises(UsageError, match=f"--{list(options)[-1]}"):
        RadialBasis(**options)
