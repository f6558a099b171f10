"""Smoothing must keep what neighbouring points agree on, and only that."""

import json

import numpy as np
import pytest
from drawings import read_cells
from surveys import hills, rmse, scatter, write_csv

import rbfgrid
from rbfgrid.core.points import Points
from rbfgrid.methods.corrections.fitting import find_missed


def yard(x, y):
    """Level, but for one cone 5 m high, which a thousandth of the points fall on."""
    return 20 + np.maximum(5 - np.hypot(x - 211, y - 67), 0)


def fitted(points, **options):
    return rbfgrid.fit(rbfgrid.PointSet(points.x, points.y, points.z), validation="none", **options)


@pytest.fixture
def fit(cli, tmp_path):
    def run(points, *options):
        result = cli("fit", write_csv("points.csv", points), "-o", "dem.tif", "--overwrite", *options)
        assert result.exit_code == 0, result.stderr
        return *read_cells("dem.tif"), json.loads((tmp_path / "dem.report.json").read_text())

    return run


def pile_volume(x, y, z):
    return (z - 20)[np.hypot(x - 211, y - 67) < 8].sum() * (x[0, 1] - x[0, 0]) ** 2 / (np.pi * 5**3 / 3)


@pytest.mark.parametrize("method", ["auto", "qi", "multilevel", "mls"])
def test_settings_saved_on_a_bare_pad_keep_the_next_pile(fit, method):
    bare = scatter(30_000, lambda x, y: 20 + 0 * x, noise=0.02)
    fit(bare, "--method", method, "--res", 0.5, "--validation", "none", "--save-config", "pad.toml")
    x, y, z, report = fit(scatter(60_000, yard, noise=0.02, seed=1), "--config", "pad.toml")
    assert np.nanmax(z) > 24.2
    assert pile_volume(x, y, z) == pytest.approx(1, abs=0.06)
    assert report["method"]["detail"]["restored"]
    assert np.nanstd(z[x < 150]) < 0.01


def test_smoothing_that_the_user_forces_is_obeyed_with_a_warning(fit):
    *_, z, report = fit(scatter(60_000, yard, noise=0.02), "--method", "qi", "--knot-spacing", 16, "--res", 1)
    detail = report["method"]["detail"]
    assert np.nanmax(z) < 22
    assert "detail_lost" in [warning["code"] for warning in report["warnings"]]
    assert not detail["restored"]
    assert detail["max_abs"] > 3
    west, south, east, north = detail["bounds"]
    assert (west < 211 < east < west + 100, south < 67 < north < south + 100) == (True, True)


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_a_lone_spike_are_no_feature_but_three_neighbours_are(seed):
    points = scatter(20_000, seed=seed).indexed[0]
    residuals, nearest = (
        np.random.default_rng(seed).normal(size=20_000),
        np.hypot(points.x - 90, points.y - 90).argsort(),
    )
    residuals[nearest[0]] = 50
    assert not len(find_missed(points, residuals, False))
    residuals[nearest[:3]] = 50
    assert set(find_missed(points, residuals, False)) <= set(nearest[:3])
    assert len(find_missed(points, residuals, False))


def test_a_spike_is_kept_and_listed_but_hardly_pulls(fit):
    points = scatter(3000, noise=0.03)
    points.z[40] += 10
    x, y, z, report = fit(points, "--res", 1)
    assert np.nanmax(np.abs(z - hills(x, y))[np.hypot(x - points.x[40], y - points.y[40]) < 8]) < 0.5
    assert (report["input"]["points_used"], report["outliers"][0]["line"]) == (3000, 42)
    assert report["residuals"]["max_abs"] > 9.5


def test_a_stated_precision_is_honoured_and_is_suggested_without_one(fit):
    shots = scatter(800, noise=0.3)
    plain, stated = (fit(shots, *options)[3] for options in ([], ["--point-sigma", 0.01]))
    assert plain["residuals"]["rmse"] > 0.15
    assert stated["residuals"]["rmse"] < 0.02
    assert ["--point-sigma" in json.dumps(report["notes"]) for report in (plain, stated)] == [True, False]


@pytest.mark.parametrize("other", [("--sigma-column", "z"), ("--method", "rbf", "--smoothing", 1)])
def test_a_precision_cannot_be_given_twice(cli, other):
    result = cli("fit", write_csv("points.csv", scatter(50)), "-o", "dem.tif", "--point-sigma", 0.01, *other)
    assert result.exit_code == 2
    assert "--point-sigma" in result.stderr


def test_a_dense_scan_does_not_worsen_the_sparse_survey_around_it():
    sparse, cells = scatter(600, noise=0.02), scatter(3000, seed=2)
    scan = scatter(30_000, lambda x, y: hills(x + 20, y + 20), size=(10, 10), noise=0.02, seed=1).shifted(20, 20)
    alone, beside = (rmse(fitted(p).predict(cells.x, cells.y) - cells.z) for p in (sparse, Points.join([sparse, scan])))
    assert beside < 1.3 * alone


def test_deep_in_a_void_the_surface_has_no_edges_and_stays_within_its_rim():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 300, (2, 12_000))
    waves = rng.normal(size=(2, 200, 1)) * np.geomspace(0.02, 1, 200)[:, None]
    z = (np.sin(waves[0] * x + waves[1] * y + rng.uniform(0, 7, (200, 1))) / np.hypot(*waves) ** 0.7).sum(axis=0)
    model = fitted(Points(x, y, z)[np.hypot(x - 150, y - 150) > 90])
    inside = model.predict(*np.meshgrid(*[np.arange(115.0, 185, 0.5)] * 2))
    rim = z[abs(np.hypot(x - 150, y - 150) - 95) < 5]
    assert rim.min() < inside.min() < inside.max() < rim.max()
    assert max(np.abs(np.diff(inside, 2, axis)).max() for axis in (0, 1)) < 2e-4 * np.ptp(rim)
