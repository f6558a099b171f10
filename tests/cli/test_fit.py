"""What `fit` and `info` print, write and exit with."""

import hashlib
import json

import numpy as np
import pytest
import rasterio
from dems import NORTH_UP, write_dem

FIT = ("fit", "points.csv", "-o", "dem.tif", "--method", "idw")
VERSION_1_CONFIG = """
format-version = 1
src-crs = "EPSG:32633"
dst-crs = "EPSG:32633"
res = 4.0
bounds = [-8.0, 0.0, 300.0, 200.0]
method = "idw"
tuned = '''
{"power": 2.5, "neighbors": 7}
'''
"""


@pytest.fixture(autouse=True)
def points(survey):
    return survey()


def names(folder):
    return {path.name for path in folder.iterdir()}


def report_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_a_fit_writes_a_dem_and_its_report_and_talks_on_standard_error(cli, tmp_path):
    result = cli(*FIT)
    assert (result.exit_code, result.stdout) == (0, "")
    assert "RMSE" in result.stderr
    assert names(tmp_path) == {"points.csv", "dem.tif", "dem.report.json"}
    report = json.loads((tmp_path / "dem.report.json").read_text())
    assert report["outputs"]["dem"]["sha256"] == hashlib.sha256((tmp_path / "dem.tif").read_bytes()).hexdigest()
    assert report["provenance"]["command"] == "rbfgrid " + " ".join(FIT)


def test_a_quiet_pipeline_prints_only_the_report(cli, points, tmp_path):
    result = cli("fit", "-", *FIT[2:], "--report", "-", "-q", stdin=points.read_bytes())
    assert (report_of(result)["input"]["points_read"], result.stderr) == (400, "")
    assert names(tmp_path) == {"points.csv", "dem.tif"}


def test_warnings_survive_quiet(cli, points):
    points.write_text(points.read_text().replace("\n", "\n1,2,oops\n", 3))
    assert cli(*FIT, "-q").stderr.startswith("Warning:")


def test_only_verbose_prints_stages_and_times(cli):
    plain, verbose = cli(*FIT).stderr, cli(*FIT, "--overwrite", "-v").stderr
    assert all(text in verbose and text not in plain for text in ("tune ...", "Seconds:"))


def test_a_failed_gate_exits_with_3_and_keeps_the_outputs(cli, tmp_path):
    result = cli(*FIT, "--max-rmse", 1e-6, "-q")
    assert (result.exit_code, "--max-rmse" in result.stderr) == (3, True)
    assert {"dem.tif", "dem.report.json"} <= names(tmp_path)


def test_replacing_a_dem_without_a_report_removes_the_earlier_report(cli, tmp_path):
    cli(*FIT)
    assert cli(*FIT, "--no-report").exit_code == 1
    assert cli(*FIT, "--no-report", "--overwrite").exit_code == 0
    assert names(tmp_path) == {"points.csv", "dem.tif"}


def test_a_dry_run_tells_the_grid_and_writes_nothing(cli, tmp_path):
    result = cli(*FIT, "--res", 10, "--dry-run")
    assert "30 x 20 cells" in result.stdout
    assert "dem.tif, dem.report.json" in result.stdout
    assert names(tmp_path) == {"points.csv"}
    assert cli(*FIT, "--co", "COLOUR=RED", "--dry-run").exit_code == 2


def test_info_shows_what_was_detected(cli, points):
    points.write_text(points.read_text().replace("x,y,z", "Easting,Northing,Höhe").replace(",", ";"), "utf-8")
    text, found = cli("info", points).stdout, report_of(cli("info", points, "--json"))
    assert all(word in text for word in ("Easting", "Höhe", "400", "delimiter"))
    assert (found["points"], found["columns"]["z"]) == (400, "Höhe")


def test_flags_beat_variables_which_beat_the_file(cli, tmp_path, monkeypatch):
    def res(*flags):
        return report_of(cli("info", "points.csv", "--json", "--config", "site.toml", *flags))["grid"]["res"]

    (tmp_path / "site.toml").write_text("res = 5")
    assert res() == 5
    monkeypatch.setenv("RBFGRID_RES", "10")
    assert (res(), res("--res", 20)) == (10, 20)


@pytest.mark.parametrize("method", ["auto", "qi", "rbf"])
def test_a_saved_config_repeats_the_dem_and_holds_for_another_survey(cli, survey, tmp_path, method):
    def fit(points, name, *flags):
        report = report_of(cli("fit", points, "-o", name, "--report", "-", *flags))
        with rasterio.open(tmp_path / name) as raster:
            return raster.read(1), (raster.transform, raster.shape, raster.crs, report["method"]["parameters"])

    first, recipe = fit("points.csv", "a.tif", "--method", method, "--src-crs", "EPSG:32633", "--save-config", "a.toml")
    np.testing.assert_array_equal(fit("points.csv", "b.tif", "--config", "a.toml")[0], first)
    assert fit(survey("later.csv", seed=1), "c.tif", "--config", "a.toml")[1] == recipe


def test_a_config_of_format_version_1_opens(cli, tmp_path):
    (tmp_path / "old.toml").write_text(VERSION_1_CONFIG)
    report = report_of(cli(*FIT[:4], "--config", "old.toml", "--report", "-"))
    assert (report["grid"]["bounds"], report["grid"]["crs"]) == ([-8, 0, 300, 200], "EPSG:32633")
    assert {"power": 2.5, "neighbors": 7}.items() <= report["method"]["parameters"].items()


@pytest.mark.parametrize(
    ("error", "cause"), [(MemoryError(), "--max-memory"), (OSError(5, "I/O error", "x"), "x: I/O")]
)
def test_failures_of_the_machine_get_a_message(cli, monkeypatch, error, cause):
    def fail(*_):
        raise error

    monkeypatch.setattr("rbfgrid.workflows.fit.launch.run_fit", fail)
    result = cli(*FIT)
    assert (result.exit_code, cause in result.stderr) == (1, True)


def test_the_survey_as_its_own_checkpoints_is_warned_of(cli):
    result = cli(*FIT, "--checkpoints", FIT[1], "-q")
    assert (result.exit_code, "its errors are residuals" in result.stderr) == (0, True)


def test_the_stand_in_that_gdal_writes_for_no_crs_is_not_taken_for_degrees(cli, tmp_path):
    undefined = (
        'GEOGCS["Undefined geographic SRS",DATUM["unknown",SPHEROID["unknown",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
    )
    write_dem(tmp_path / "old.tif", np.zeros((40, 60)), rasterio.Affine(5, 0, 0, 0, -5, 200), undefined)
    result = cli("fit", "points.csv", "-o", "dem.tif", "--method", "idw", "--like", "old.tif", "--report", "-")
    grid = json.loads(result.stdout)["grid"]
    assert (grid["crs"], grid["width"], grid["height"]) == (None, 60, 40)


def test_a_raster_given_as_points_is_named_as_one(cli, tmp_path):
    with rasterio.open(tmp_path / "whole.tif", "w", "GTiff", 40, 40, 1, dtype="int16", transform=NORTH_UP) as raster:
        raster.write(np.full((1, 40, 40), 100, "int16"))
    result = cli("info", "whole.tif")
    assert (result.exit_code, "raster" in result.stderr) == (1, True)
