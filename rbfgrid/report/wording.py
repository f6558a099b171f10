"""A report's figures in words, the same for the terminal and for HTML."""

import math
from collections.abc import Sequence
from typing import cast

from rbfgrid.accuracy.standards import Asprs, Iho
from rbfgrid.accuracy.statistics import Figures
from rbfgrid.report.schema import CheckpointSection, PlannedGrid, ValidationSection

FIGURES = {"rmse": "RMSE", "mae": "MAE", "bias": "bias", "nmad": "NMAD", "p95": "95%", "max_abs": "max"}


def number(value: float | None, signed: bool = False, like: float | None = None) -> str:
    """Three significant digits, or the decimals of `like`; an exponent only for the very small and the very large."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    sign, size = "+z" if signed else "", like or abs(value)
    if not 1e-4 <= size < 1e9:
        return f"{value:{sign}.1e}"
    return f"{value:{sign},.{max(2 - math.floor(math.log10(size)), 0)}f}"


def length(value: float | None, unit: str | None, signed: bool = False) -> str:
    return f"{number(value, signed)} {unit or ''}".rstrip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(value: float) -> str:
    """A percentage rounded down, so that it never reaches a mark that it falls short of."""
    return f"{math.floor(value * 1000 + 1e-9) / 10:g}%"


def figures(statistics: Figures) -> list[str]:
    """The count, then each of `FIGURES`."""
    texts = {key: number(cast("float | None", statistics.get(key))) for key in FIGURES}
    texts["bias"] = number(statistics["bias"], signed=True, like=statistics["rmse"])
    return [f"{statistics['n']:,}", *texts.values()]


def grid_size(grid: PlannedGrid) -> str:
    return f"{grid['width']:,} x {grid['height']:,} cells of {grid['res']:g} {grid['xy_unit'] or ''}".rstrip()


def crs_name(label: str | None) -> str:
    """An authority's code as it stands, or the name within a WKT."""
    return "no CRS" if not label else label.split('"')[1] if '"' in label else label


def box(bounds: Sequence[float]) -> str:
    """Bounds with as many decimals as their size calls for."""
    west, south, east, north = bounds
    decimals = max(1 - math.floor(math.log10(max(east - west, north - south, 1e-9))), 0)
    return f"x {west:.{decimals}f} to {east:.{decimals}f}, y {south:.{decimals}f} to {north:.{decimals}f}"


def standards(statistics: CheckpointSection | ValidationSection | None) -> list[str]:
    """What the ASPRS and IHO figures of a report's `checkpoints` or `validation` say, a sentence or two each."""
    if not statistics:
        return []
    asprs, iho = cast("Asprs | None", statistics.get("asprs")), statistics["iho"]
    return [*([_asprs(asprs)] if asprs else []), *([_iho(iho)] if iho and iho["n"] else [])]


def _asprs(asprs: Asprs) -> str:
    survey = "without" if asprs["rmse_v2"] is None else "with"
    text = (
        f"ASPRS edition 2: RMSE_V is {number(asprs['rmse_v_cm'])} cm, {survey} the checkpoints' own error, "
        f"from {counted(asprs['checkpoints'], 'checkpoint')} ({asprs['checkpoints_required']} required)."
    )
    if asprs["accuracy_class_cm"] is None:
        return text
    return text + (
        f" That is {'within' if asprs['within_class'] else 'above'} the {asprs['accuracy_class_cm']:g} cm of the class;"
        f" the bias is {'within' if asprs['bias_within_limit'] else 'above'} a quarter of it,"
        f" with {counted(asprs['blunders'] or 0, 'error')} above three times it."
    )


def _iho(iho: Iho) -> str:
    points = counted(iho["n"], "checkpoint" if iho["basis"] == "checkpoints" else "withheld point")
    caution = "" if iho["basis"] == "checkpoints" else " This is an estimate from the survey itself."
    within = share(iho["share_within"] or 0)
    return (
        f"IHO S-44 order {iho['order']}: {within} of {points} under water are within the vertical "
        f"limit, which is set at 95% confidence.{caution}"
    )
