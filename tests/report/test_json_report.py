import json
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from interface import RELEASED
from jsonschema import Draft202012Validator, ValidationError
from make_report_schema import FILE, as_text, generate, undescribed
from report_schema import SCHEMA, validated
from surveys import scatter, write_csv

from rbfgrid.report.json_text import dumps
from rbfgrid.report.schema import SCHEMA_VERSION
from rbfgrid.report.wording import number, share


def test_numpy_values_and_odd_names_become_strict_json():
    report = {"a": np.float32("nan"), "b": (np.int64(3), np.array([np.inf, 1.5])), "c": np.True_, "d": Path("é\udcff")}
    assert json.loads(dumps(report)) == {"a": None, "b": [3, [None, 1.5]], "c": True, "d": "é\\udcff"}


def test_the_schema_is_valid_and_current():
    assert FILE.read_text() == as_text(generate(SCHEMA)) + "\n", "run: make schema"
    assert undescribed(SCHEMA) == []
    Draft202012Validator.check_schema(SCHEMA)
    assert SCHEMA["properties"]["schema_version"]["const"] == SCHEMA_VERSION


def test_the_schema_follows_the_types_and_asks_for_the_description_of_a_new_key():
    stale = deepcopy(SCHEMA)
    keys = stale["$defs"]["Duplicates"]["properties"]
    keys["gone"], keys["positions"]["type"] = keys.pop("distance"), "string"
    made = generate(stale)
    assert undescribed(made) == ["Duplicates.distance"]
    made["$defs"]["Duplicates"]["properties"]["distance"]["description"] = keys["gone"]["description"]
    assert made == SCHEMA


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/batch/*.report.json")), ids=lambda path: path.parts[-3])
def test_reports_of_earlier_versions_fit_the_schema(path):
    validated(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "options",
    [
        "--validation none",
        "--iho-order 1a --water-level 105 --outliers drop --uncertainty s.tif --src-crs EPSG:32633",
        "--checkpoints check.csv --accuracy-class 20 --checkpoint-rmse 0.01 --iho-order 2 --max-rmse 9",
    ],
)
def test_reports_fit_the_schema(cli, options):
    points = scatter(400, noise=0.05)
    points.z[7] += 40
    write_csv("points.csv", points, (500_000, 5_000_000))
    write_csv("check.csv", scatter(40, seed=1), (500_000, 5_000_000))
    report = validated(
        cli("fit", "points.csv", "-o", "d.tif", "--method", "tin", "--report", "-", *options.split()).stdout
    )
    assert [suspect["line"] for suspect in report["outliers"]] == [9]
    del report["residuals"]["nmad"]
    with pytest.raises(ValidationError):
        validated(json.dumps(report))


def test_the_summary_tells_residuals_from_withheld_errors(cli):
    write_csv("points.csv", scatter(400))
    result = cli("fit", "points.csv", "-o", "d.tif", "--method", "tin", "--report", "-")
    report, lines = json.loads(result.stdout), result.stderr.splitlines()
    for key, label in [("validation", "at withheld points"), ("residuals", "residuals at fitted points")]:
        (line,) = [line for line in lines if label in line]
        assert line.split()[-7:-5] == [str(report[key]["n"]), number(report[key]["rmse"])]


def test_figures_in_words():
    values = [None, 0, 0.012345, 1.2, 12345.6, 3e-14]
    assert [number(value) for value in values] == ["n/a", "0", "0.0123", "1.20", "12,346", "3.0e-14"]
    assert (share(0.94999), share(0.95), share(1)) == ("94.9%", "95%", "100%")
