import numpy as np
import pytest

from rbfgrid.accuracy.standards import asprs_figures, gate, iho_share
from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.options.settings import Settings


def codes(notes):
    return [note.code for note in notes.items]


def test_asprs_adds_the_checkpoints_own_error():
    notes = Notes()
    figures = asprs_figures(np.tile([0.01, -0.01], 15), Settings(checkpoint_rmse=0.02, accuracy_class=5), "m", notes)
    assert figures["rmse_v_cm"] == pytest.approx(2.24, abs=0.005)
    assert (figures["within_class"], figures["bias_within_limit"], figures["blunders"]) == (True, True, 0)
    assert not notes.items


def test_an_asprs_class_is_in_centimetres_whatever_the_unit_of_z():
    notes, feet = Notes(), np.array([0.1, 0.1, 0.1, 1.0])
    figures = asprs_figures(feet, Settings(checkpoint_rmse=0.2, accuracy_class=10), "ft", notes)
    assert figures["rmse_v_cm"] == pytest.approx(30.48 * np.sqrt(1.03 / 4 + 0.04))
    assert (figures["within_class"], figures["bias_within_limit"], figures["blunders"]) == (False, False, 1)
    assert codes(notes) == ["few_checkpoints", "coarse_checkpoints"]


def test_what_is_assumed_is_said():
    notes = Notes()
    asprs_figures(np.zeros(30), Settings(accuracy_class=10), None, notes)
    assert codes(notes) == ["metres_assumed", "checkpoint_rmse_unknown"]
    assert asprs_figures(np.zeros(30), Settings(), None, notes) is None


def share(errors, z, order="1a", level=None, notes=None, unit="m", positive=None):
    settings = Settings(iho_order=order, water_level=level)
    arrays = np.array(errors, float), np.array(z, float)
    return iho_share(*arrays, VerticalReference(positive, unit), settings, notes or Notes(), "checkpoints")


@pytest.mark.parametrize(
    ("order", "limit"), [("exclusive", 0.212), ("special", 0.292), ("1a", 0.564), ("1b", 0.564), ("2", 1.101)]
)
def test_iho_limits_at_twenty_metres(order, limit):
    assert share([limit - 0.001, -limit - 0.001], [-20, -20], order)["share_within"] == 0.5


@pytest.mark.parametrize(
    ("z", "options"),
    [(-20, {}), (80, {"level": 100}), (20, {"positive": "down"}), (-2000, {"unit": "cm"})],
)
def test_iho_depth_is_found_from_heights_or_depths(z, options):
    errors = np.array([0.563, 0.565]) * (100 if "unit" in options else 1)
    assert share(errors, [z, z], **options)["share_within"] == 0.5


def test_heights_are_not_taken_for_depths():
    notes = Notes()
    figures = share([0.1, 0.1], [412, 410], notes=notes)
    assert (figures["share_within"], figures["above_water"], codes(notes)) == (None, 2, ["iho_no_depths"])


def test_the_gate_prefers_checkpoints_and_fails_without_evidence():
    withheld = {"rmse": 0.1}
    assert gate(None, withheld, None) is None
    assert gate(None, withheld, 0.1)["passed"]
    verdict = gate({"rmse": 0.3}, withheld, 0.2)
    assert (verdict["passed"], verdict["basis"]) == (False, "checkpoints")
    assert not gate(None, {"n": 0, "rmse": None}, 5)["passed"]


def test_the_checkpoints_own_error_can_put_a_dem_outside_its_class():
    errors = np.tile([0.048, -0.048], 15)
    verdicts = [
        asprs_figures(errors, Settings(checkpoint_rmse=own, accuracy_class=5), "m", Notes())["within_class"]
        for own in (0.013, 0.015)  # 4.8 cm and 1.4 cm make 5 cm.
    ]
    assert verdicts == [True, False]


@pytest.mark.parametrize(("bias", "within"), [(0.024, True), (-0.024, True), (0.026, False), (-0.026, False)])
def test_the_bias_may_be_a_quarter_of_the_class_either_way(bias, within):
    figures = asprs_figures(np.full(30, bias), Settings(accuracy_class=10), "m", Notes())
    assert figures["bias_within_limit"] is within


def test_a_blunder_is_more_than_three_times_the_class():
    errors = np.array([0.29, -0.29, 0.31, -0.31, 0])
    assert asprs_figures(errors, Settings(accuracy_class=10), "m", Notes())["blunders"] == 2


def test_asprs_describes_the_errors_as_a_sample():
    figures = asprs_figures(np.array([-3.0, 0, 0, 7]), Settings(accuracy_class=10), "m", Notes())
    assert [figures[key] for key in ("min", "median", "max")] == [-3, 0, 7]
    assert figures["standard_deviation"] == pytest.approx(np.sqrt((16 + 1 + 1 + 36) / 3))
