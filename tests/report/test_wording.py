"""The sentences and tables that a client reads must say what the figures say."""

import json

import numpy as np
import pytest
from surveys import plane, scatter, write_csv

from rbfgrid.accuracy.statistics import error_statistics
from rbfgrid.report.fit.verdict import findings, headline
from rbfgrid.report.wording import FIGURES, box, figures


def report_of(errors):
    """As much of a fit's report as the verdict reads."""
    validation = {**error_statistics(errors, np.ones(len(errors))), "iho": None, "supported": True, "voids": None}
    return {"checkpoints": None, "validation": validation, "outlier_count": 0}


def test_the_headline_gives_the_rmse_and_the_95th_percentile():
    assert headline(report_of(np.linspace(0, 1, 101)), "m", depths=False) == (
        "The heights have an RMSE of 0.579 m, and 95% of those tested were within 0.950 m of the measurement."
    )


@pytest.mark.parametrize(
    ("bias", "depths", "side"),
    [(0.5, False, "high"), (-0.5, False, "low"), (0.5, True, "deep"), (-0.5, True, "shallow")],
)
def test_a_bias_is_named_with_its_direction(bias, depths, side):
    assert f"0.500 m too {side}" in findings(report_of(bias + np.tile([0.1, -0.1], 50)), "m", depths)[0]


def test_each_figure_stands_under_its_own_heading():
    statistics = {"n": 7, "rmse": 1.0, "mae": 2.0, "bias": 3.0, "nmad": 4.0, "p95": 5.0, "max_abs": 6.0}
    assert list(map(float, figures(statistics))) == [statistics[key] for key in ("n", *FIGURES)]


@pytest.mark.parametrize(("spike", "side"), [(20, "above"), (-20, "below")])
def test_the_summary_says_on_which_side_a_suspect_lies(cli, spike, side):
    points = scatter(200, plane)
    points.z[7] += spike
    result = cli("fit", write_csv("points.csv", points), "-o", "dem.tif", "--method", "tin", "--z-unit", "m")
    assert f"line 9, z = {points.z[7]:.7g} is 20.0 m {side} its neighbours" in result.stderr


def test_an_unsupported_figure_is_not_claimed_and_voids_are_owned_up_to():
    report = report_of(np.ones(8))
    report["validation"] |= {"supported": False, "voids": {"share": 0.4, "untested_share": 0.1, "rmse": 3.0}}
    assert "too few independent points" in headline(report, "m", depths=False)
    assert "95%" not in headline(report, "m", depths=False)
    assert all(
        part in findings(report, "m", depths=False)[1] for part in ("40% of the cells", "3.00 m", "10% of the cells")
    )


def test_the_summary_and_the_page_name_the_worst_area(cli, tmp_path):
    points = scatter(5000, lambda x, y: (np.hypot(x - 250, y - 50) < 20) * np.sin(3 * x), noise=0.01)
    reports = ("--report", "r.html", "--report", "r.json")
    result = cli("fit", write_csv("points.csv", points), "-o", "dem.tif", "--method", "tin", *reports)
    worst = box(json.loads((tmp_path / "r.json").read_text())["validation"]["worst_areas"][0]["bounds"])
    assert worst in result.stderr
    assert worst in (tmp_path / "r.html").read_text()


def test_bounds_have_the_decimals_that_their_size_needs():
    assert box([500100.26, 12.0, 500190.0, 13.0]) == "x 500100 to 500190, y 12 to 13"
    assert box([-3.12347, 51.0, -3.12, 51.001]) == "x -3.1235 to -3.1200, y 51.0000 to 51.0010"
