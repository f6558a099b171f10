"""What was written against a release, or stored by one, still works.

Each release has a folder here, which is never edited. It holds the release's flags, report keys and Python names
(`interface.json`), a survey (`points.csv`), the settings file and the DEM that each method made of that survey, and
the outputs of a batch with their ledger.
"""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio

import rbfgrid

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/interface.json"))
CONFIGS = [config for release in RELEASES for config in sorted(release.glob("*.toml"))]
POINTS, CHECKPOINTS = HERE / "utm.csv", HERE / "utm_chk.csv"
# What lies under these keys depends on the run.
OPEN_KEYS = ("parameters", "settings", "fallbacks", "timings", "warnings", "notes", "outliers", "failed")

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.fixture
def run(cli):
    def output(*words):
        result = cli(*words)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    return output


def gone(kind, present):
    """The items of that kind which some release had, and which are not among `present`."""
    interfaces = [json.loads((release / "interface.json").read_text()) for release in RELEASES]
    promised = {item for interface in interfaces for item in interface.get(kind, ())}
    assert promised, f"no release lists its {kind}"
    return sorted(promised - set(present))


def key_paths(value, at=""):
    if at.endswith(OPEN_KEYS) or not isinstance(value, list | dict):
        return {at}
    if isinstance(value, list):
        return set().union(*(key_paths(item, at) for item in value))
    return {at}.union(*(key_paths(item, f"{at}.{key}") for key, item in value.items()))


@pytest.mark.parametrize("command", ["fit", "info", "compare", "assess", "batch", "solve"])
def test_no_flag_is_gone(run, command):
    assert gone(f"{command} flags", re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", run(command, "--help"))) == []


def test_no_python_name_is_gone():
    assert gone("names", [name for name in rbfgrid.__all__ if hasattr(rbfgrid, name)]) == []


def test_no_key_of_fit_or_assess_is_gone(run):
    options = "--src-crs EPSG:32633 --z-unit m --accuracy-class 10 --max-rmse 9 --uncertainty s.tif --report -"
    fitted = run("fit", POINTS, "-o", "dem.tif", "--checkpoints", CHECKPOINTS, *options.split())
    assert gone("fit keys", key_paths(json.loads(fitted))) == []
    assert gone("assess keys", key_paths(json.loads(run("assess", "dem.tif", CHECKPOINTS, "--json")))) == []


@pytest.mark.parametrize("command", ["info", "compare"])
def test_no_key_is_gone(run, command):
    assert gone(f"{command} keys", key_paths(json.loads(run(command, POINTS, "--json")))) == []


@pytest.mark.parametrize("config", CONFIGS, ids=lambda config: f"{config.parent.name}-{config.stem}")
def test_saved_settings_give_their_dem_again(run, config):
    run("fit", config.with_name("points.csv"), "-o", "dem.tif", "--config", config)
    with rasterio.open("dem.tif") as now, rasterio.open(config.with_suffix(".tif")) as then:
        assert (now.transform, now.shape, now.crs) == (then.transform, then.shape, then.crs)
        assert now.tags().keys() >= then.tags().keys()
        # A method may improve, but not by so much that a series of surveys would show it. This is a tenth of the
        # noise in the points.
        assert np.nanmedian(abs(now.read(1) - then.read(1))) <= 0.005


@each_release
def test_a_finished_survey_of_a_batch_is_skipped(run, release):
    shutil.copytree(release / "batch", "out")
    shutil.copy(release / "points.csv", "points.csv")
    summary = run("batch", "points.csv", "--out-dir", "out", "--method", "qi", "--summary", "-")
    assert [row["status"] for row in csv.DictReader(summary.splitlines())] == ["skipped"]
