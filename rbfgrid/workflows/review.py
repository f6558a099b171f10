"""Looking a finished surface over, and saying what the user should know of it."""

import math

import numpy as np

from rbfgrid.accuracy.audit import Audit
from rbfgrid.accuracy.standards import Iho, iho_share
from rbfgrid.accuracy.validation import Withheld
from rbfgrid.core.notes import Notes
from rbfgrid.core.raster import CellStatistics
from rbfgrid.engine.gridding import Gridded
from rbfgrid.engine.job import Job
from rbfgrid.methods.base import Method
from rbfgrid.options.settings import AccuracySettings, GridSettings

OVERSHOOT = 0.2  # of the data's range; a summit between points stays below this, and a ringing kernel does not
WIDE_SPREAD = 0.1  # of the data's range; duplicates that differ by more are not repeats of one measurement
ILL_CONDITIONED = 1e14  # beyond this, float64 keeps fewer than two digits of a solution
COARSE_STEP = 0.002  # of the data's range; float32 cells that move in larger steps show as terraces


def review_surface(
    job: Job, method: Method, gridded: Gridded, heights: CellStatistics, settings: GridSettings, notes: Notes
) -> None:
    """Remark on merged points, on the cells, whose figures are `heights`, and on how the method fared."""
    _review_duplicates(job, gridded.audit, notes)
    _review_mask(job, heights, settings, notes)
    if gridded.limited:
        notes.tell("cells_limited", f"{gridded.limited:,} cell(s) were held at --z-min or --z-max")
    if heights["min"] is not None and heights["max"] is not None and not job.survey.shapes:
        _review_overshoot(job, heights["min"], heights["max"], notes)
    _review_precision(job, notes)
    _review_method(method, gridded, notes)


def review_validation(job: Job, withheld: Withheld, settings: AccuracySettings, notes: Notes) -> Iho | None:
    """Warn if nothing could be withheld; else set the errors against the IHO's limit, if that was asked for."""
    if not len(withheld.error):
        if settings.validation != "none":
            notes.warn("no_validation", "too few points to withhold any, so the DEM's error is unknown")
        return None
    z_metres, is_depth = job.survey.frame.projection.z_metres, job.survey.sources[0].is_depth
    return iho_share(
        withheld.error, withheld.z, settings, notes, basis="validation", z_metres=z_metres, is_depth=is_depth
    )


def review_blunders(job: Job, audit: Audit, notes: Notes) -> None:
    if audit.blunder_count:
        fate = "left out" if job.cleaner.drop_blunders else "kept; --outliers drop leaves them out"
        notes.tell("outliers", f"{audit.blunder_count:,} suspected blunder(s) are listed in the report and were {fate}")


def _review_duplicates(job: Job, audit: Audit, notes: Notes) -> None:
    if audit.merged:
        low, high = job.survey.z_range
        spread = f"differ by up to {audit.spread_max:.4g}" if audit.spread_max else "agree"
        (notes.warn if audit.spread_max > WIDE_SPREAD * (high - low) else notes.tell)(
            "duplicates_merged",
            f"{audit.merged:,} duplicate point(s) were averaged into {audit.shared:,} position(s); "
            f"heights at one position {spread}",
        )


def _review_mask(job: Job, heights: CellStatistics, settings: GridSettings, notes: Notes) -> None:
    masked, shapes = 1 - heights["cells"] / (job.grid.width * job.grid.height), job.survey.shapes
    if not heights["cells"]:
        notes.warn("all_masked", "every cell is nodata; check --bounds, --clip and --max-distance, or use --mask none")
    elif masked and not (shapes and shapes.fills) and (settings.mask != "none" or settings.max_distance):
        remedy = "--mask none fills them" if settings.max_distance is None else "see --max-distance and --mask none"
        share = "under 0.1%" if masked < 0.001 else "over 99.9%" if masked > 0.999 else f"{masked:.1%}"
        notes.tell("masked", f"{share} of the cells lie outside the survey and are nodata; {remedy}")


def _review_overshoot(job: Job, lowest: float, highest: float, notes: Notes) -> None:
    low, high = job.survey.z_range
    if job.limits[0] > high or job.limits[1] < low:
        notes.warn(
            "limits_exclude_data",
            f"the data, from {low:.6g} to {high:.6g}, lie wholly beyond --z-min or --z-max; both apply after --z-scale",
        )
    elif max(low - lowest, highest - high) > OVERSHOOT * (high - low) + 1e-6 * max(abs(low), abs(high)):
        notes.warn(
            "overshoot",
            f"the surface runs from {lowest:.6g} to {highest:.6g}, well beyond the data's {low:.6g} to {high:.6g}; "
            "--z-min and --z-max limit it",
        )


def _review_precision(job: Job, notes: Notes) -> None:
    low, high = job.survey.z_range
    step = float(np.spacing(np.float32(max(abs(low), abs(high)))))
    if low < high and step > max(COARSE_STEP * (high - low), 0.001):
        notes.warn(
            "coarse_cells",
            f"float32 cells hold heights near {high:.6g} only in steps of {step:.2g}, which the withheld error leaves "
            "out; subtract a constant from z",
        )


def _review_method(method: Method, gridded: Gridded, notes: Notes) -> None:
    for what, count in sorted(gridded.fallbacks.items()):
        notes.tell("fallback", f"{count:,} {what}")
    condition = gridded.details.get("condition")
    if condition and condition > ILL_CONDITIONED and "epsilon" in method.parameters():
        figure = f"{condition:.0e}" if math.isfinite(condition) else "infinite"
        remedy = "--epsilon or --smoothing" if method.parameters()["epsilon"] else "--smoothing"
        notes.warn(
            "ill_conditioned",
            f"the system is ill-conditioned (estimate {figure}), so rounding may show in the surface; raise {remedy}",
        )
