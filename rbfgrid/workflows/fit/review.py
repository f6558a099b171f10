"""Looking a finished surface over, and saying what the user should know of it."""

import math

import numpy as np

from rbfgrid.accuracy.audit import Audit
from rbfgrid.accuracy.standards import Iho, iho_share
from rbfgrid.accuracy.validation.survey_error import SurveyError, rmse
from rbfgrid.core.notes import Notes
from rbfgrid.core.raster import CellStatistics
from rbfgrid.engine.gridding import Gridded
from rbfgrid.engine.job import Job
from rbfgrid.geo.crs.units import METRES
from rbfgrid.methods.base import Method
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.options.checks import flag
from rbfgrid.options.settings import AccuracySettings, GridSettings
from rbfgrid.prepare.outliers import BlunderTest
from rbfgrid.report.wording import box, counted, length

OVERSHOOT = 0.2  # of the data's range; a summit between points stays below this, and a ringing kernel does not
WIDE_SPREAD = 0.1  # of the data's range; duplicates that differ by more are not repeats of one measurement
ILL_CONDITIONED = 1e14  # beyond this, float64 keeps fewer than two digits of a solution
COARSE_STEP = 0.002  # of the data's range; float32 cells that move in larger steps show as terraces
TOO_COARSE = 1.5  # times the distance between two strings; a cell of about that size still shows a wall as one
VOID_EXCESS = 1.25  # voids that raise the RMSE by less are within the uncertainty of the figure
UNTESTED_SHARE = 0.02  # of the written cells
SHOT_BY_HAND = 20_000  # points; a larger survey comes from a scanner or a sounder, whose noise is meant to be smoothed
LARGE_RESIDUALS = 0.05  # metres RMS, several times the precision of a total station or of RTK


def review_surface(
    job: Job, fitting: Fitting, gridded: Gridded, heights: CellStatistics, settings: GridSettings, notes: Notes
) -> None:
    """Remark on merged points, on the cells, whose figures are `heights`, and on how the method fared."""
    _review_duplicates(job, gridded.audit, notes)
    _review_mask(job, heights, settings, notes)
    if gridded.limited:
        notes.tell("cells_limited", f"{gridded.limited:,} cell(s) were held at --z-min or --z-max")
    if heights["min"] is not None and heights["max"] is not None:
        _review_overshoot(job, heights["min"], heights["max"], notes)
    _review_precision(job, notes)
    _review_cell_size(job, notes)
    _review_method(fitting.method, gridded, notes)
    _review_detail(job, fitting, gridded.audit, notes)


def review_validation(job: Job, error: SurveyError, settings: AccuracySettings, notes: Notes) -> Iho | None:
    """Say what the withheld error cannot vouch for, and set it against the IHO's limit, if that was asked for."""
    withheld = error.reported
    if not len(withheld):
        if settings.validation != "none":
            notes.warn(
                "no_validation", "no point could be withheld where cells are written, so the DEM's error is unknown"
            )
        return None
    if not error.is_supported:
        notes.warn(
            "validation_weak",
            f"points could be withheld at only {error.places} independent place(s), too few to support the reported "
            "error or any share within it; --checkpoints tests the DEM",
        )
    _review_voids(error, bool(job.survey.shapes and job.survey.shapes.fills), notes)
    return iho_share(withheld.error, withheld.z, job.vertical, settings, notes, "validation", withheld.area)


def review_blunders(job: Job, fitting: Fitting, audit: Audit, notes: Notes) -> None:
    if audit.blunder_count:
        kept, honoured = "kept", audit.blunder_count - audit.tempered
        if fitting.tempers_blunders and audit.tempered:
            but = f" but for {honoured:,} that could be real" * bool(honoured)
            kept = f"kept, with little pull on the surface{but}"
        elif fitting.tempers_blunders:
            kept = "kept in full, since they could be real"
        fate = "left out" if job.steps.of(BlunderTest).drops else f"{kept}; if they are wrong, give --outliers drop"
        notes.tell("outliers", f"{audit.blunder_count:,} suspected blunder(s) are listed in the report and were {fate}")


def _review_voids(error: SurveyError, is_bounded: bool, notes: Notes) -> None:
    """A boundary is given in order to fill the ground inside it, so there these are notes and not warnings."""
    say, remedy = (notes.tell, "--max-distance") if is_bounded else (notes.warn, "--mask auto or --max-distance")
    written = error.reported.area.sum() + error.void_area
    if error.in_voids.area.any() and rmse(error.written) > VOID_EXCESS * rmse(error.reported):
        say(
            "voids_filled",
            f"{error.void_area / written:.0%} of the cells lie outside the surveyed ground, where the RMSE is about "
            f"{rmse(error.in_voids):.3g} against {rmse(error.reported):.3g} on it; {remedy} leaves them out",
        )
    if error.untested_area > UNTESTED_SHARE * written:
        say(
            "cells_untested",
            f"{error.untested_area / written:.0%} of the cells lie farther from the points than any that could be "
            f"withheld, so their error is unknown; {remedy} leaves them out",
        )


def _review_detail(job: Job, fitting: Fitting, audit: Audit, notes: Notes) -> None:
    smoothed, frame = audit.smoothed, job.survey.frame
    if smoothed.box:
        most, where = length(smoothed.largest, frame.projection.vertical.unit), box(frame.raster_box(smoothed.box))
        if fitting.forced_by:
            notes.warn(
                "detail_lost",
                f"{flag(fitting.forced_by)} smooths away what neighbouring points agree on: the surface misses "
                f"{smoothed.count:,} point(s), by up to {most}, within {where}; "
                "leave the option out to keep such detail",
            )
        else:
            notes.tell(
                "detail_restored",
                f"the surface keeps detail that smoothing would have missed at {counted(smoothed.count, 'point')}; "
                f"the largest is {most}, within {where}",
            )
    residuals, metres = audit.residuals, METRES[job.vertical.unit or "m"]
    size = residuals.statistics()["rmse"] or 0.0
    by_hand = job.survey.total <= SHOT_BY_HAND and job.coverage.levels is None
    if fitting.tempers_blunders and not fitting.forced_by and by_hand and size * metres > LARGE_RESIDUALS:
        notes.tell(
            "residuals_large",
            f"the surface misses the points by {size:.3g} RMS, which it takes for noise; if they are more precise than "
            "that, give their precision with --point-sigma",
        )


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
        outside = "the survey"
        if shapes and shapes.clip:
            outside, remedy = "the survey or the polygons of --clip", f"within those polygons, {remedy}"
        share = "under 0.1%" if masked < 0.001 else "over 99.9%" if masked > 0.999 else f"{masked:.1%}"
        notes.tell("masked", f"{share} of the cells lie outside {outside} and are nodata; {remedy}")


def _review_overshoot(job: Job, lowest: float, highest: float, notes: Notes) -> None:
    """The heights of a boundary and of breaklines are data too."""
    heights = [*job.survey.z_range, *(job.survey.shapes.z_range if job.survey.shapes else ())]
    low, high = min(heights), max(heights)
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


def _review_cell_size(job: Job, notes: Notes) -> None:
    cells, apart, res = job.cells, job.coverage.clearance, job.survey.frame.local_grid(job.grid).res
    if apart and res > TOO_COARSE * apart:
        finer = f"--res {cells.suggested_res:g}" if cells.suggested_res < cells.grid.res else "A smaller --res"
        notes.warn(
            "cells_blur_breaklines",
            f"breaklines run {apart:.2g} apart, which cells of {res:.3g} cannot resolve; the reported error includes "
            f"that. {finer} does better, and rbfgrid mesh keeps them exactly",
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
