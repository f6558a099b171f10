import json
from pathlib import Path

import numpy as np
import pytest
from report_schema import validated
from surveys import scatter, write_csv

from rbfgrid.accuracy.validation.survey_error import SurveyError, TileErrors, Withheld
from rbfgrid.errors import RbfgridError
from rbfgrid.methods.tin import TinInterpolation
from rbfgrid.options.settings import METHODS
from rbfgrid.workflows.compare import close_to_best


@pytest.fixture
def survey(cli):
    return write_csv("points.csv", scatter(250, noise=0.02))


@pytest.fixture
def three_methods(monkeypatch):
    monkeypatch.setattr("rbfgrid.workflows.compare.METHODS", ("idw", "tin", "natural"))


def test_every_method_is_ranked_by_the_error_that_fit_reports(cli, survey):
    report = validated(cli("compare", survey, "--json").stdout, "comparison")
    errors = {method["name"]: method["rmse"] for method in report["methods"]}
    assert sorted(errors) == sorted(METHODS)
    assert list(errors.values()) == sorted(errors.values())
    assert {method["n"] for method in report["methods"]} == {report["withheld"]}
    assert errors["rbf"] < errors["tin"]
    fitted = json.loads(cli("fit", survey, "-o", "dem.tif", "--method", "idw", "--report", "-").stdout)
    assert fitted["validation"]["rmse"] == pytest.approx(errors["idw"])


def test_no_method_is_marked_close_to_the_best_below_one_that_is_not(cli, survey, three_methods, monkeypatch):
    verdicts = iter([True, False, True])
    monkeypatch.setattr("rbfgrid.workflows.compare.close_to_best", lambda errors, best: next(verdicts))
    methods = json.loads(cli("compare", survey, "--json").stdout)["methods"]
    assert [method["close_to_best"] for method in methods] == [True, False, False]


def test_a_failing_method_is_listed_with_its_reason(cli, survey, three_methods, monkeypatch):
    def refuse(self, points):
        raise RbfgridError("no <triangles> today")

    monkeypatch.setattr(TinInterpolation, "fit", refuse)
    result = cli("compare", survey, "--report", "r.html", "--report", "r.json")
    report, page = validated(Path("r.json").read_text(), "comparison"), Path("r.html").read_text()
    assert report["failed"] == [{"name": "tin", "reason": "no <triangles> today"}]
    assert "tin failed: no <triangles> today" in result.stdout
    assert "no &lt;triangles&gt; today" in page
    assert page.count("<img") == len(report["methods"]) == 2
    assert result.stdout.splitlines()[2].split()[:2] == ["1", report["methods"][0]["name"]]


@pytest.mark.parametrize(
    ("options", "exit_code", "words"),
    [
        (["--validation", "none"], 2, "needs withheld points"),
        (["--report", "r.pdf"], 2, ".json or .html"),
        (["--report", "old.html"], 1, "--overwrite"),
    ],
)
def test_refusals(cli, survey, options, exit_code, words):
    Path("old.html").write_text("kept")
    result = cli("compare", survey, *options)
    assert (result.exit_code, result.stdout, Path("old.html").read_text()) == (exit_code, "", "kept")
    assert words in result.stderr


def test_too_few_points(cli):
    result = cli("compare", write_csv("few.csv", scatter(4)))
    assert result.exit_code == 1
    assert "too few points" in result.stderr


def test_only_a_consistent_difference_counts():
    best = np.random.default_rng(0).normal(size=500)
    assert close_to_best(best[::-1] * 1.02, best)
    assert not close_to_best(best * 1.02, best)


@pytest.mark.parametrize(("standard_errors", "close"), [(1.9, True), (2.1, False)])
def test_close_means_within_two_standard_errors(standard_errors, close):
    excess = np.tile([1, -1], 50) + standard_errors / np.sqrt(99)
    assert close_to_best(np.sqrt(4 + excess), np.full(100, 2.0)) is close


def test_one_wild_error_ranks_a_method_below_a_steady_one(cli, survey, three_methods, monkeypatch):
    def planted(fitting, job, scheme, run):
        errors = {"idw": np.r_[30.0, np.zeros(99)], "tin": np.full(100, 2.0), "natural": np.ones(100)}[
            fitting.method.name
        ]
        return SurveyError.of(TileErrors(Withheld(*np.ones((3, 100)), errors, *np.ones((6, 100)))))

    monkeypatch.setattr("rbfgrid.workflows.compare.measure_error", planted)
    methods = json.loads(cli("compare", survey, "--json").stdout)["methods"]
    assert [(method["name"], method["rmse"]) for method in methods] == [("natural", 1), ("tin", 2), ("idw", 3)]
