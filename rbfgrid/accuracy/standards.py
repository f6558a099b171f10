"""Errors set against survey standards and the user's own limit. These are figures; none of them certifies anything."""

import math
from typing import TypedDict

import numpy as np

from rbfgrid.accuracy.statistics import Figures
from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.geo.crs.units import METRES
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import AccuracySettings

ASPRS_CHECKPOINTS = 30
# IHO S-44 edition 6.1: a (metres) and b of the limit sqrt(a^2 + (b * depth)^2), which holds at 95 % confidence.
IHO_ORDERS = {
    "exclusive": (0.15, 0.0075),
    "special": (0.25, 0.0075),
    "1a": (0.5, 0.013),
    "1b": (0.5, 0.013),
    "2": (1.0, 0.023),
}


class Asprs(TypedDict):
    rmse_v1: float
    rmse_v2: float | None
    rmse_v: float
    rmse_v_cm: float
    checkpoints: int
    checkpoints_required: int
    min: float
    max: float
    median: float
    standard_deviation: float | None
    accuracy_class_cm: float | None
    within_class: bool | None
    bias_within_limit: bool | None
    blunders: int | None


class Iho(TypedDict):
    order: str
    basis: str
    a: float
    b: float
    water_level: float
    n: int
    above_water: int
    share_within: float | None


class Gate(TypedDict):
    passed: bool
    basis: str
    rmse: float | None
    max_rmse: float
    message: str


def asprs_figures(errors: Floats, settings: AccuracySettings, unit: str | None, notes: Notes) -> Asprs | None:
    """The vertical accuracy of ASPRS edition 2 from errors at checkpoints, if it was asked for.

    RMSE_V = sqrt(RMSE_V1^2 + RMSE_V2^2), where V1 is the fit to the checkpoints and V2 their own survey's error.
    Keys that end in _cm are in centimetres, and the other lengths in z units.
    """
    if settings.accuracy_class is None and settings.checkpoint_rmse is None:
        return None
    centimetres = 100 * _metres(unit, notes)
    target = None if settings.accuracy_class is None else settings.accuracy_class / centimetres
    survey = settings.checkpoint_rmse
    fit = math.sqrt(np.mean(np.square(errors)))
    combined = math.hypot(fit, survey or 0.0)
    if len(errors) < ASPRS_CHECKPOINTS:
        notes.warn("few_checkpoints", f"ASPRS asks for {ASPRS_CHECKPOINTS} checkpoints; {len(errors)} could be used")
    if survey is None:
        notes.warn("checkpoint_rmse_unknown", "RMSE_V leaves out the checkpoints' own error; give --checkpoint-rmse")
    elif target is not None and survey > target / 2:
        notes.warn("coarse_checkpoints", "ASPRS asks for checkpoints at least twice as accurate as the class")
    return {
        "rmse_v1": fit,
        "rmse_v2": survey,
        "rmse_v": combined,
        "rmse_v_cm": combined * centimetres,
        "checkpoints": len(errors),
        "checkpoints_required": ASPRS_CHECKPOINTS,
        "min": float(errors.min()),
        "max": float(errors.max()),
        "median": float(np.median(errors)),
        "standard_deviation": float(errors.std(ddof=1)) if len(errors) > 1 else None,
        "accuracy_class_cm": settings.accuracy_class,
        "within_class": None if target is None else combined <= target,
        "bias_within_limit": None if target is None else bool(abs(errors.mean()) <= target / 4),
        "blunders": None if target is None else int((np.abs(errors) > 3 * target).sum()),
    }


def iho_share(
    errors: Floats,
    z: Floats,
    vertical: VerticalReference,
    settings: AccuracySettings,
    notes: Notes,
    basis: str,
    areas: Floats | None = None,
) -> Iho | None:
    """The share of submerged points whose error is within the vertical limit of `--iho-order`, if that is set.

    `basis` says where the errors come from: "checkpoints" or "validation". With `areas`, it is the share of the ground.
    """
    if settings.iho_order is None:
        return None
    level, metres = vertical.water or settings.water_level or 0.0, _metres(vertical.unit, notes)
    depth = (level - z) * vertical.sign * metres
    submerged = np.isfinite(errors) & (depth >= 0)
    if not submerged.any():
        notes.warn(
            "iho_no_depths",
            f"no IHO figure: no point lies below the water level, z = {level:g}. "
            "Give --water-level, or --depths if z is a depth",
        )
    a, b = IHO_ORDERS[settings.iho_order]
    within = np.abs(errors[submerged]) * metres <= np.hypot(a, b * depth[submerged])
    weights = None if areas is None else areas[submerged]
    return {
        "order": settings.iho_order,
        "basis": basis,
        "a": a,
        "b": b,
        "water_level": level,
        "n": len(within),
        "above_water": int((depth < 0).sum()),
        "share_within": float(np.average(within, weights=weights)) if len(within) else None,
    }


def gate(checkpoints: Figures | None, validation: Figures | None, max_rmse: float | None) -> Gate | None:
    """The verdict of `--max-rmse` on the checkpoint error, else the withheld error. With neither, the gate fails."""
    if max_rmse is None:
        return None
    basis, figures = ("checkpoints", checkpoints) if checkpoints else ("validation", validation)
    rmse = figures["rmse"] if figures else None
    passed = rmse is not None and bool(rmse <= max_rmse)
    if rmse is None:
        message = "--max-rmse cannot be checked: no point was withheld; give --checkpoints"
    else:
        where = "checkpoints" if basis == "checkpoints" else "withheld points"
        message = f"the RMSE at {where}, {rmse:.4g}, {'is within' if passed else 'exceeds'} --max-rmse {max_rmse:g}"
    return {"passed": passed, "basis": basis, "rmse": rmse, "max_rmse": max_rmse, "message": message}


def _metres(unit: str | None, notes: Notes) -> float:
    if unit is None:
        notes.warn("metres_assumed", "the standards' figures take z to be in metres; give --z-unit to say what it is")
    return METRES[unit or "m"]
