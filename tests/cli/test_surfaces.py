"""What comes out of `rbfgrid fit`, against the truth."""

import json
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from scipy.ndimage import map_coordinates
from surveys import SHARED, hills, lines, needs_shared, plane, rmse, scatter, write_csv

from rbfgrid.core.points import Points
from rbfgrid.options.settings import METHODS

UTM = 512_300, 5_401_200


def sample(path, x, y):
    with rasterio.open(path) as raster:
        t = raster.transform
        return map_coordinates(
            raster.read(1).astype(float), [(y - t.f) / t.e - 0.5, (x - t.c) / t.a - 0.5], order=1, mode="nearest"
        )


@pytest.fixture
def fit(cli, tmp_path):
    def run(points, *options):
        write_csv(tmp_path / "points.csv", points, UTM)
        result = cli("fit", "points.csv", "-o", "dem.tif", "--overwrite", "--report", "-", *options)
        assert result.exit_code == 0, result.stderr
        with rasterio.open(tmp_path / "dem.tif") as raster:
            return raster.read(1), json.loads(result.stdout)

    return run


def codes(report):
    return [warning["code"] for warning in report["warnings"]]


@pytest.mark.parametrize(("method", "tolerance"), [("qi", 0.002), ("rbf", 0.002), ("auto", 0.02), ("kriging", 0.02)])
def test_a_tilted_plane_comes_back_at_map_coordinates(fit, method, tolerance):
    bounds = UTM[0], UTM[1], UTM[0] + 300, UTM[1] + 200
    cells, report = fit(scatter(2000, plane), "--method", method, "--res", 2, "--bounds", *bounds, "--mask", "none")
    np.testing.assert_allclose(cells, plane(*np.meshgrid(np.arange(1, 300, 2), np.arange(199, 0, -2))), atol=tolerance)
    assert not codes(report)


@pytest.mark.parametrize("method", METHODS)
def test_the_uncertainty_holds_for_new_measurements(fit, tmp_path, method):
    def rough(x, y):
        return hills(x, y) + 0.8 * np.sin(x / 2.3) * np.sin(y / 2.9) * (x > 150)

    _, report = fit(scatter(3000, rough, noise=0.05), "--method", method, "--uncertainty", "sigma.tif", "--res", 1)
    new = scatter(4000, rough, noise=0.05, seed=1)
    new = new[(abs(new.x - 150) < 145) & (abs(new.y - 100) < 95)].shifted(*UTM)
    errors, sigma = sample(tmp_path / "dem.tif", new.x, new.y) - new.z, sample(tmp_path / "sigma.tif", new.x, new.y)
    assert 0.92 < np.mean(abs(errors) <= 1.96 * sigma) < 0.985
    assert np.median(sigma[new.x > UTM[0] + 170]) > 1.1 * np.median(sigma[new.x < UTM[0] + 130])
    assert 0.8 < report["validation"]["rmse"] / rmse(errors) < 1.4
    assert report["sampling"]["separation_distance"] < report["sampling"]["fill_distance"]


def test_asking_for_the_uncertainty_or_another_validation_changes_no_cell(fit):
    points = scatter(800, noise=0.05)
    cells, _ = fit(points)
    for scheme in ("leave-one-out", "k-fold", "blocks", "none"):
        again, report = fit(points, "--validation", scheme, "--uncertainty", "sigma.tif")
        np.testing.assert_allclose(again, cells, atol=1e-5)
        assert report["validation"]["scheme"] == scheme
        assert (report["validation"]["n"] > 100) == (scheme != "none")


def test_duplicates_are_merged_and_reported_and_leave_no_spike(fit):
    points = scatter(300)
    twins = replace(points[:2], x=points.x[:2] + np.array([0, 1.4e-4]), z=points.z[:2] + np.array([1.0, 0.5]))
    cells, report = fit(Points.join([points, twins]), "--method", "rbf", "--smoothing", 0)
    assert (report["input"]["points_read"], report["input"]["points_used"], report["input"]["duplicates_merged"]) == (
        302,
        300,
        2,
    )
    assert report["input"]["duplicates"]["max_z_spread"] == pytest.approx(1.0)
    assert report["residuals"]["max_abs"] < 1e-6 < report["validation"]["rmse"]
    assert np.nanmax(cells) < points.z.max() + 1
    distances = np.hypot(points.x[:, None] - points.x, points.y[:, None] - points.y)
    assert report["sampling"]["separation_distance"] == pytest.approx(distances[distances > 0].min() / 2, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_limits_hold_and_are_counted(fit, method):
    points = scatter(400)
    free, _ = fit(points, "--method", method)
    cells, report = fit(points, "--method", method, "--z-min", 99.1, "--z-max", 104.3)
    np.testing.assert_allclose(cells, np.clip(free, 99.1, 104.3), atol=1e-4)
    assert 99.1 <= float(np.nanmin(cells)) < float(np.nanmax(cells)) <= 104.3
    assert report["grid"]["cells_limited"] == pytest.approx(np.sum((free < 99.1) | (free > 104.3)), abs=2)


def test_overshoot_and_ill_conditioning_are_warned_of(fit):
    points = scatter(150, noise=1)
    assert "overshoot" in codes(
        fit(points, "--method", "rbf", "--kernel", "quintic", "--smoothing", 0, "--mask", "none")[1]
    )
    assert "ill_conditioned" in codes(
        fit(points, "--method", "rbf", "--kernel", "gaussian", "--epsilon", 0.002, "--smoothing", 0)[1]
    )


def test_a_fallback_is_counted(fit):
    _, report = fit(scatter(100), "--method", "tin", "--mask", "none")
    assert report["method"]["fallbacks"][0]["count"] > 0


def test_dropping_blunders_mends_the_surface(fit):
    points = scatter(2000, noise=0.05)
    clean, _ = fit(points)
    points.z[[10, 500, 1200]] += [6, -12, 30]
    cells, report = fit(points, "--outliers", "drop")
    assert [row["line"] for row in report["outliers"][:3]] == [1202, 502, 12]
    assert report["input"]["points_used"] == 2000 - report["input"]["outliers_dropped"]
    assert np.nanmax(abs(cells - clean)) < 0.3
    assert report["validation"]["rmse"] < 0.08


@pytest.mark.parametrize("method", METHODS)
def test_a_sigma_column_is_honoured_or_declared_idle(cli, tmp_path, method):
    points, sigma = scatter(1500), np.where(np.arange(1500) % 2, 2.0, 0.02)
    table = np.column_stack([points.x, points.y, points.z + np.random.default_rng(0).normal(0, sigma), sigma])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="x,y,z,s", comments="")
    check, errors = scatter(500, size=(260, 160), seed=1).shifted(20, 20), []
    for options in ((), ("--sigma-column", "s")):
        result = cli("fit", "a.csv", "-o", "dem.tif", "--overwrite", "--method", method, *options)
        errors.append(rmse(sample(tmp_path / "dem.tif", check.x, check.y) - hills(check.x, check.y)))
    assert (
        "--sigma-column has no effect" in result.stderr if method in ("tin", "natural") else errors[1] < 0.7 * errors[0]
    )


@pytest.mark.parametrize(
    ("text", "options", "code", "cause"),
    [
        (None, (), 1, "points.csv"),
        ("", (), 1, "empty"),
        ("x,y,z\n0,0,1\n1,1,2\n", (), 1, "too few points"),
        ("x,y,z\n" + "5,5,1\n" * 2000, (), 1, "too few points"),
        ("x,y,z\n" + "".join(f"{500000 + i / 3:.3f},{5e6 + i / 7:.3f},{i}\n" for i in range(200)), (), 1, "one line"),
        ("x,y,z\n0,0,1\n9,1,2\n3,8,2\n", ("--src-crs", "EPSG:999999"), 1, "999999"),
        ("x,y,z\n0,0,1\n9,1,2\n3,8,2\n", ("--res", 1e-6), 1, "--res"),
        ("x,y,z\n0,0,1\n9,1,2\n3,8,2\n", ("--method", "qi", "--power", 2), 2, "--power"),
    ],
    ids=["missing", "empty", "two points", "one position", "one line", "unknown CRS", "absurd grid", "idle option"],
)
def test_a_hopeless_job_names_the_cause_and_leaves_nothing(cli, tmp_path, text, options, code, cause):
    if text is not None:
        (tmp_path / "points.csv").write_text(text)
    result = cli("fit", "points.csv", "-o", "dem.tif", *options)
    assert (result.exit_code, cause in result.stderr) == (code, True), result.stderr
    assert {path.name for path in tmp_path.iterdir()} <= {"points.csv"}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("points", [scatter(3), scatter(6), lines(gap=300, step=5)], ids=["3", "6", "two lines"])
def test_the_smallest_surveys_are_gridded(fit, method, points):
    cells, _ = fit(points, "--method", method, "--uncertainty", "sigma.tif", "--mask", "hull")
    assert points.z.min() - 10 < np.nanmin(cells) <= np.nanmax(cells) < points.z.max() + 10


@needs_shared
def test_qi_beats_the_published_residuals_on_the_glacier(cli):
    result = cli(
        "fit", SHARED / "terrain/cases/glacier_contours/points.csv", "-o", "dem.tif", "--method", "qi", "--report", "-"
    )
    residuals = json.loads(result.stdout)["residuals"]
    assert residuals["mae"] < 5.10
    assert residuals["max_abs"] < 37.98


@needs_shared
@pytest.mark.parametrize("name", ["forest_lidar", "hummock_lines", "hills_scatter"])
def test_on_real_surveys_auto_beats_the_peers_and_knows_its_error(cli, tmp_path, name):
    folder = SHARED / "terrain/cases" / name
    case, (x, y, z) = (
        json.loads((folder / "case.json").read_text()),
        np.loadtxt(folder / "check.csv", delimiter=",", skiprows=1).T,
    )
    grid = "--res", case["res"], "--bounds", *case["bounds"], "--mask", "none"
    result = cli("fit", folder / "points.csv", "-o", "dem.tif", *grid, "--report", "-")
    true = rmse(sample(tmp_path / "dem.tif", x, y) - z)
    assert true < min(case["peers"].values())
    assert 0.7 < json.loads(result.stdout)["validation"]["rmse"] / true < 1.45
