import json
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import hills, rmse, scatter, write_csv

from rbfgrid.errors import UsageError
from rbfgrid.options.checks import check_settings
from rbfgrid.options.config import make_settings, read_config, save_config
from rbfgrid.options.settings import Settings

SAVED = {"method": "idw", "power": 3, "tuned": {"neighbors": 9}, "res": 2, "bounds": [0, 0, 10, 10]}

# What users have on disk. These must keep working as they stand; a new format gets new entries.
STORED_FILE = """format-version = 1
res = 5.0
bounds = [20.0, 20.0, 280.0, 180.0]
method = "{method}"
tuned = '''{tuned}'''
"""
STORED = {
    "auto": """{
      "members": [
        {"kernel": "generalized-multiquadric", "exponent": 0.5, "epsilon": 0.0132, "noise": 3.465e-07,
         "weight": 0.6, "pooled": true, "steered": true},
        {"kernel": "matern", "exponent": 2.5, "epsilon": 0.0079, "noise": 4.162e-08,
         "weight": 0.0, "pooled": true, "steered": false},
        {"kernel": "power", "exponent": 1.5, "epsilon": 0.0132, "noise": 1e-06,
         "weight": 0.1, "pooled": false, "steered": false}
      ],
      "pool": 0.2, "natural": 0.1,
      "probe": {"kernel": "thin-plate", "exponent": 0, "epsilon": 1.58e-08, "noise": 4.836e-16,
                "weight": 0.0, "pooled": false, "steered": false},
      "tail_degree": 0, "patch_points": 64, "support_points": 28, "overlap": 2.0, "typical_sigma": null
    }""",
    "qi": '{"degree": 2, "knot_spacing": null, "finest_spacing": 4.0, "finest_share": 1.0, "unit_sigma": null}',
    "rbf": """{
      "kernel": "thin-plate", "exponent": null, "epsilon": null, "shape_rule": null, "smoothing": 0.0, "degree": 1,
      "neighbors": null, "tolerance": null, "typical_sigma": null
    }""",
}


def load_config(path):
    return make_settings(read_config(path))


def loaded(folder, text):
    (folder / "site.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_config(folder / "site.toml")


def test_a_typed_file_takes_the_spellings_of_the_command_line(tmp_path):
    text = """\ufeff
        src-crs = 32633
        z_scale = -1
        missing = [-9999, "n/a"]
        co = "LEVEL=9"
        max-memory = "1.5 GB"
        kernel = "Thin_Plate_Spline"
        iho-order = 2
        clip = "site.gpkg"
    """
    assert loaded(tmp_path, text) == Settings(
        src_crs="32633",
        z_scale=-1.0,
        missing=("-9999", "n/a"),
        co=("LEVEL=9",),
        max_memory=3 * 2**29,
        kernel="thin-plate",
        iho_order="2",
        clip=str(tmp_path / "site.gpkg"),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("neighbours = 3", "did you mean 'neighbors'"),
        ("overwrite = true", "command line"),
        ('res = "2"', "--res takes a number"),
        ("res = true", "--res takes a number"),
        ("res = inf", "finite"),
        ("res = 1" + "0" * 400, "--res"),
        ("degree = 2.5", "whole number"),
        ('strict = "no"', "true or false"),
        ("bounds = [1, 2, 3]", "four"),
        ('tuned = "{"', "JSON"),
        ("format-version = 2", "format version 2"),
        ("res 2", "line 1"),
        (b"\xff\xfe", "not valid TOML"),
    ],
    ids=lambda text: str(text[:20]),
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, cause):
    with pytest.raises(UsageError, match=f"site.toml: .*{cause}"):
        loaded(tmp_path, text)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(text=st.text(), number=st.floats(1e-300, 1e300))
def test_saved_settings_come_back_exactly(tmp_path_factory, text, number):
    path = tmp_path_factory.getbasetemp() / "saved.toml"
    tuned = {"parts": [{"name": text + "'''", "weight": number, "open": None}]}
    saved = Settings(columns=text, missing=(text,), res=np.float64(number), strict=True, tuned=tuned)
    save_config(path, replace(saved, threads=3, scheduler="local"))
    assert load_config(path) == saved


def test_a_saved_grid_stands_in_for_its_template(tmp_path):
    save_config(tmp_path / "site.toml", Settings(like="old.tif", res=2.0, bounds=(0.0, 0.0, 8.0, 8.0)))
    assert load_config(tmp_path / "site.toml") == Settings(res=2, bounds=(0, 0, 8, 8))


@pytest.mark.parametrize(
    ("later", "changes"),
    [
        ({"method": "idw", "res": 4}, {"res": 4}),
        ({"like": "old.tif"}, {"like": "old.tif", "res": None, "bounds": None}),
        ({"method": "qi"}, {"method": "qi", "power": None, "tuned": None}),
        ({"power": 2}, {"power": 2, "tuned": None}),
    ],
)
def test_a_later_layer_displaces_what_it_contradicts(later, changes):
    assert make_settings(SAVED, later) == replace(make_settings(SAVED), **changes)


@pytest.mark.parametrize("bad", [{"res": -1}, {"mask": "tight"}, {"bounds": (0, 0, 0, 1)}, {"boundary_z": 0}])
def test_settings_made_in_python_get_the_same_checks(bad):
    with pytest.raises(UsageError, match=next(iter(bad)).replace("_", "-")):
        check_settings(Settings(**bad))


@pytest.mark.parametrize("method", STORED)
def test_a_stored_file_of_format_1_still_fits(cli, tmp_path, method):
    write_csv(tmp_path / "p.csv", scatter(1500))
    (tmp_path / "old.toml").write_text(STORED_FILE.format(method=method, tuned=STORED[method]))
    result = cli("fit", "p.csv", "-o", "dem.tif", "--config", "old.toml", "--report", "-")
    report = json.loads(result.stdout)
    assert json.loads(STORED[method]).items() <= report["method"]["parameters"].items()
    with rasterio.open(tmp_path / "dem.tif") as raster:
        x, y = np.meshgrid(np.arange(22.5, 280, 5), np.arange(177.5, 20, -5))
        assert rmse(raster.read(1) - hills(x, y)) < 0.1


@pytest.mark.parametrize(
    ("method", "tuned", "cause"),
    [
        ("auto", '{"members": [{"kernel": "power"}]}', "'exponent' is missing"),
        ("auto", '{"members": [1]}', "does not describe a kernel"),
        ("auto", '{"members": []}', "'members'"),
        ("auto", '{"members": [{"kernel": "x", "exponent": 1, "epsilon": 1, "noise": 0}]}', "not a kernel"),
        ("auto", '{"patch_points": -5}', "'patch_points'"),
        ("auto", '{"pool": "all"}', "'pool'"),
        ("auto", '{"barriers": [1]}', "not one of its settings"),
        ("auto", "[1]", "JSON object"),
        ("qi", '{"finest_spacing": 0}', "'finest_spacing'"),
        ("qi", '{"kernel": "cubic"}', "not one of its settings"),
        ("rbf", '{"smoothing": NaN}', "'smoothing'"),
    ],
)
def test_a_malformed_tuned_entry_is_a_usage_error(cli, tmp_path, method, tuned, cause):
    (tmp_path / "bad.toml").write_text(STORED_FILE.format(method=method, tuned=tuned))
    result = cli("fit", "absent.csv", "-o", "dem.tif", "--config", "bad.toml")
    assert (result.exit_code, cause in result.stderr) == (2, True)
