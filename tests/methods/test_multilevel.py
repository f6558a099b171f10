import json
from dataclasses import replace

import numpy as np
import pytest
from layouts import AWKWARD, awkward, lattice
from surveys import franke, hills, lines, plane, rmse, scatter

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Fold, TuningSet
from rbfgrid.methods.multilevel import UNCONVERGED, Multilevel
from rbfgrid.numerics.rbf import levels
from rbfgrid.numerics.rbf.levels import WENDLAND
from rbfgrid.numerics.threads import thread_limit

PROBES = scatter(2000, size=(280, 180), seed=9).shifted(10, 10)


def error_of(surface, truth=hills):
    return rmse(surface.predict(PROBES.x, PROBES.y) - truth(PROBES.x, PROBES.y))


def tuning_set_of(points):
    spacing = np.sqrt(300 * 200 / len(points))
    return TuningSet(points, np.arange(len(points)), [Fold(points[400:], points[:400])], len(points), spacing)


@pytest.mark.parametrize("smoothing", [0, 5, 1e6])
@pytest.mark.parametrize("points", [scatter(3, plane), scatter(400, plane), lines(surface=plane)], ids=len)
def test_a_plane_is_reproduced_far_beyond_the_points(points, smoothing):
    grid = Grid(-500, 700, 50, 26, 24)
    cells = Multilevel(smoothing=smoothing).fit(points).on_grid(grid)
    np.testing.assert_allclose(cells.ravel(), plane(*grid.centres()), atol=1e-8, rtol=0)


@pytest.mark.parametrize("name", AWKWARD)
def test_without_smoothing_the_points_are_met(name):
    x, y = awkward(name, 300)
    surface = Multilevel(smoothing=0).fit(Points(x, y, hills(x, y)))
    np.testing.assert_allclose(surface.predict(x, y), hills(x, y), atol=1e-5, rtol=0)
    assert not surface.fallbacks
    assert 1 <= surface.details["condition"] < 1e4


@pytest.mark.parametrize("kernel", WENDLAND)
def test_every_kernel_follows_hills(kernel):
    assert error_of(Multilevel(kernel=kernel).fit(scatter(2000))) < 0.05


def test_the_error_falls_with_the_spacing():
    probes = np.random.default_rng(0).random((2, 2000))
    errors = []
    for side in (9, 17, 33, 65):
        x, y = lattice(side, side, 1 / (side - 1))
        errors.append(rmse(Multilevel().fit(Points(x, y, franke(x, y))).predict(*probes) - franke(*probes)))
    assert (np.divide(errors[1:], errors[:-1]) < 0.5).all()


def test_gaps_between_lines_and_around_a_cluster_do_not_sag():
    assert error_of(Multilevel().fit(lines())) < 0.05
    cluster = scatter(3000, size=(3, 3)).shifted(150, 100)
    cluster = replace(cluster, z=hills(cluster.x, cluster.y))
    assert error_of(Multilevel().fit(Points.join([scatter(300), cluster]))) < 1.2 * error_of(
        Multilevel().fit(scatter(300))
    )


@pytest.mark.parametrize("wobble", [0, 0.05])
def test_a_single_line_sets_no_slope_across_it(wobble):
    x = np.arange(300.0)
    points = Points(x, x / 2 + wobble * np.sin(x / 31), hills(x, 0))
    cells = Multilevel(smoothing=1).fit(points).on_grid(Grid(0, 200, 5, 60, 40))
    assert points.z.min() - 3 < cells.min() < cells.max() < points.z.max() + 3


def test_coincident_points_are_averaged():
    surface = Multilevel().fit(Points([0, 4, 0, 4, 3], [0, 0, 4, 0, 3], [1, 2, 3, 4, 9]))
    assert surface.predict(np.array([4.0]), np.array([0.0])) == pytest.approx(3)


def test_tuning_smooths_noise_and_only_noise():
    noisy = scatter(3000, noise=0.5)
    tuned = Multilevel().tune(tuning_set_of(noisy))
    assert error_of(tuned.fit(noisy)) < 0.5 * error_of(Multilevel(smoothing=0).fit(noisy))
    assert Multilevel().tune(tuning_set_of(scatter(3000))).smoothing < tuned.smoothing / 4
    assert Multilevel(smoothing=0.7).tune(tuning_set_of(noisy)).smoothing == 0.7
    assert Multilevel().tune(replace(tuning_set_of(noisy), folds=[])).smoothing == 0
    assert Multilevel(**json.loads(json.dumps(tuned.parameters()))) == tuned
    assert f"{tuned.smoothing:g}" in tuned.explain()


def test_a_withheld_blunder_does_not_choose_the_smoothing():
    points = scatter(3000, noise=0.1)
    clean = Multilevel().tune(tuning_set_of(points))
    points.z[0] += 1000
    assert clean.smoothing / 2.1 < Multilevel().tune(tuning_set_of(points)).smoothing < 2.1 * clean.smoothing


def test_poor_points_count_for_less():
    sigma = np.tile([0.02, 0.02, 2.0], 1000)
    points, method = scatter(3000, noise=sigma), Multilevel(smoothing=3)
    assert error_of(method.fit(replace(points, sigma=sigma))) < 0.2 * error_of(method.fit(points))


def test_each_level_is_described():
    points = scatter(1500, noise=0.1)
    surface = Multilevel(smoothing=8).fit(points)
    counts, supports, residuals = np.array([list(level.values()) for level in surface.details["levels"]]).T
    assert list(surface.details["levels"][0]) == ["points", "support", "residual"]
    assert (np.diff(counts) > 0).all()
    assert (supports[1:] == supports[:-1] / 2).all()
    assert residuals[-1] == pytest.approx(rmse(surface.predict(points.x, points.y) - points.z))


def test_an_unfinished_solve_is_counted(monkeypatch):
    monkeypatch.setattr(levels, "MOST_STEPS", 2)
    assert Multilevel().fit(scatter(300)).fallbacks[UNCONVERGED] > 0


def test_cells_do_not_depend_on_threads_or_row_order():
    points, grid = lines(noise=0.1), Grid(0, 200, 0.6, 500, 330)
    with thread_limit(1):
        expected = Multilevel(smoothing=2).fit(points).on_grid(grid)
    with thread_limit(3):
        np.testing.assert_array_equal(Multilevel(smoothing=2).fit(points[::-1]).on_grid(grid), expected)


@pytest.mark.parametrize(
    ("option", "value"), [("kernel", "gaussian"), ("smoothing", -1), ("smoothing", np.nan), ("smoothing", np.inf)]
)
def test_bad_options_name_their_flag(option, value):
    with pytest.raises(UsageError, match=f"--{option}"):
        Multilevel(**{option: value})
