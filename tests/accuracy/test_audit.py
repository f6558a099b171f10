"""What a fit reports of its own points, on surveys whose answers can be counted by hand."""

import json

import numpy as np
import pytest
from layouts import lattice
from surveys import write_csv

from rbfgrid.accuracy.audit import Audit
from rbfgrid.core.points import Points


@pytest.fixture
def fit(cli):
    def run(points, *options):
        result = cli(
            "fit", write_csv("points.csv", points), "-o", "d.tif", "--method", "tin", "--report", "-", *options
        )
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return run


def ramp():
    """Ten rows of points with heights 0 to 9."""
    x, y = lattice(10, 10, 100)
    return Points(x, y, x / 100)


def test_residuals_are_the_limited_surface_minus_the_measurement(fit):
    residuals = fit(ramp(), "--z-max", 7)["residuals"]
    assert [residuals[key] for key in ("bias", "rmse", "max_abs")] == pytest.approx([-0.3, np.sqrt(0.5), 2])


@pytest.mark.parametrize(("spread", "kind"), [(0.8, "notes"), (1.0, "warnings")])
def test_duplicates_are_counted_by_position_and_warned_of_beyond_a_tenth_of_the_relief(fit, spread, kind):
    repeats = ramp()[[22, 22, 55]]
    repeats.z[:] += 0.1, 0.2, spread
    report = fit(Points.join([ramp(), repeats]))
    duplicates = report["input"]["duplicates"]
    assert (report["input"]["duplicates_merged"], duplicates["positions"]) == (3, 2)
    assert (duplicates["mean_z_spread"], duplicates["max_z_spread"]) == pytest.approx(((0.2 + spread) / 2, spread))
    assert "duplicates_merged" in [remark["code"] for remark in report[kind]]


def test_the_audits_of_tiles_add_up_in_either_order():
    first = Audit(merged=3, shared=2, spread_total=1.5, spread_max=1.0, closest=4.0, blunder_count=1)
    second = Audit(merged=1, shared=1, spread_total=0.25, spread_max=0.25, closest=2.0, blunder_count=5)
    for total in first + second, second + first:
        assert (total.merged, total.shared, total.blunder_count) == (4, 3, 6)
        assert (total.spread_total, total.spread_max, total.closest) == (1.75, 1, 2)
