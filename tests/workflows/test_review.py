import json
from pathlib import Path

import pytest
from report_schema import validated
from surveys import scatter, write_csv

from rbfgrid.core.points import Points


def fit(cli, points, *options):
    write_csv("points.csv", points)
    result = cli("fit", "points.csv", "-o", "dem.tif", "--method", "idw", "--report", "-", *options)
    assert result.exit_code == 0, result.stderr
    return validated(result.stdout)


def warnings_of(report):
    return [warning["code"] for warning in report["warnings"]]


@pytest.mark.parametrize(
    ("offset", "relief", "expected"),
    [(1e7, 1, ["coarse_cells"]), (-6.4e6, 1, ["coarse_cells"]), (8000, 1, []), (3800, 0.001, []), (1e7, 0, [])],
)
def test_heights_that_float32_cannot_resolve_are_warned_of(cli, offset, relief, expected):
    points = scatter(200)
    assert warnings_of(fit(cli, Points(points.x, points.y, offset + relief * points.z))) == expected


@pytest.mark.parametrize("limit", [("--z-min", 500), ("--z-max", 0)])
def test_limits_that_exclude_all_the_data_are_not_called_overshoot(cli, limit):
    assert warnings_of(fit(cli, scatter(200), *limit)) == ["limits_exclude_data"]


def test_a_boundary_is_named_as_the_mask(cli):
    ring = [[-9, -9], [309, -9], [309, 209], [-9, 209], [-9, -9]]
    Path("area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    assert fit(cli, scatter(200), "--boundary", "area.geojson", "--boundary-z", 100)["grid"]["mask"] == "boundary"


def test_a_kernel_without_a_shape_is_not_told_to_change_it(cli):
    pair = Points.join([scatter(100, size=(10, 10)), scatter(100, size=(10, 10), seed=1).shifted(2000, 1500)])
    report = fit(cli, pair, "--method", "rbf", "--kernel", "cubic", "--smoothing", 0, "--res", 5)
    (message,) = [warning["message"] for warning in report["warnings"] if warning["code"] == "ill_conditioned"]
    assert message.endswith("raise --smoothing")


def test_a_raster_with_a_few_cells_is_not_called_wholly_masked(cli):
    notes = fit(cli, scatter(20), "--res", 1, "--max-distance", 0.7)["notes"]
    assert any(note["message"].startswith("over 99.9% of the cells") for note in notes)


@pytest.mark.parametrize("sign", [1, -1], ids=["above", "below"])
def test_overshoot_is_warned_of_on_either_side(cli, sign):
    """A plane is carried on for half the survey's width beyond one edge."""
    points = scatter(100, lambda x, y: sign * x)
    options = "--method", "rbf", "--kernel", "thin-plate", "--mask", "none", "--bounds", 0, 0, 450, 200
    assert "overshoot" in warnings_of(fit(cli, points, *options))
