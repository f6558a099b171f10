"""The report of a fit, and the description of a survey, as JSON values."""

import math
import shlex
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from rbfgrid.accuracy.audit import Audit
from rbfgrid.accuracy.standards import iho_share
from rbfgrid.accuracy.validation import Withheld
from rbfgrid.job import Job
from rbfgrid.methods.base import Method
from rbfgrid.notes import Notes
from rbfgrid.numerics.boxes import union
from rbfgrid.points import file_and_line
from rbfgrid.run.gridding import Gridded
from rbfgrid.settings import Settings
from rbfgrid.version import __version__
from rbfgrid.write.json_report import SCHEMA_VERSION

OVERSHOOT = 0.2  # of the data's range; a surface that leaves the range by more gets a warning
WIDE_SPREAD = 0.1  # of the data's range; duplicates that differ by more get a warning
ILL_CONDITIONED = 1e14
COARSE_STEP = 0.002  # of the data's range; float32 cells that move in larger steps get a warning


def build(
    job: Job, method: Method, gridded: Gridded, withheld: Withheld, sigma: dict[str, Any] | None, command: Sequence[str]
) -> dict[str, Any]:
    """The report as far as it is known before the rasters are written. Remarks on the result go to the job's notes."""
    audit, canvases = gridded.audit, gridded.canvases
    return {
        "schema_version": SCHEMA_VERSION,
        "input": _input(job, audit),
        "projection": job.survey.frame.projection.as_json(),
        "sampling": {**_sampling(job), "separation_distance": audit.closest / 2},
        "shapes": job.survey.shapes and job.survey.shapes.as_json(),
        "grid": {**_grid(job), **_cells(job, gridded)},
        "method": _method(job, method, gridded),
        "residuals": audit.residuals.as_json(),
        "validation": _validation(job, withheld),
        "uncertainty": sigma and {**sigma, **canvases["sigma"].statistics()},
        "outlier_count": audit.blunder_count,
        "outliers": _outliers(job, audit),
        "provenance": provenance(job.settings, command),
    }


def description(job: Job) -> dict[str, Any]:
    sources = job.survey.sources
    heights = [z for info in sources for z in info.z_range or ()]
    return {
        "schema_version": SCHEMA_VERSION,
        "points": sum(info.points for info in sources),
        "rows_skipped": sum(info.rows_skipped for info in sources),
        "far_points": job.survey.far.count,
        "columns": sources[0].columns,
        "crs": job.survey.frame.projection.source_label,
        "bounds": list(union([info.bounds for info in sources if info.bounds])),
        "z_range": [min(heights), max(heights)],
        "suggested_res": job.suggested_res,
        "files": [info.as_json() for info in sources],
        "projection": job.survey.frame.projection.as_json(),
        "sampling": _sampling(job),
        "grid": _grid(job),
        **remarks(job.notes),
    }


def provenance(settings: Settings, command: Sequence[str]) -> dict[str, Any]:
    return {
        "version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": shlex.join(command) or None,
        "settings": settings.chosen(),
    }


def remarks(notes: Notes) -> dict[str, Any]:
    return {"warnings": notes.as_json(warning=True), "notes": notes.as_json(warning=False)}


def _input(job: Job, audit: Audit) -> dict[str, Any]:
    survey = job.survey
    if audit.merged:
        wide = audit.spread_max > WIDE_SPREAD * (survey.z_range[1] - survey.z_range[0])
        spread = f"differ by up to {audit.spread_max:.4g}" if audit.spread_max else "agree"
        (job.notes.warn if wide else job.notes.tell)(
            "duplicates_merged",
            f"{audit.merged:,} duplicate point(s) were averaged into {audit.shared:,} position(s); "
            f"heights at one position {spread}",
        )
    return {
        "points_read": sum(info.points for info in survey.sources),
        "points_used": audit.residuals.n,
        "rows_skipped": sum(info.rows_skipped for info in survey.sources),
        "duplicates_merged": audit.merged,
        "duplicates": {
            "distance": job.cleaner.merge_distance,
            "positions": audit.shared,
            "mean_z_spread": audit.spread_total / audit.shared if audit.shared else None,
            "max_z_spread": audit.spread_max if audit.shared else None,
        },
        "far_points": survey.far.count,
        "outside_shapes": survey.unusable.count,
        "outliers_dropped": audit.blunder_count if job.cleaner.drop_blunders else 0,
        "z_range": list(survey.z_range),
        "files": [
            {**info.as_json(), "sha256": digest} for info, digest in zip(survey.sources, survey.checksums, strict=True)
        ],
    }


def _sampling(job: Job) -> dict[str, Any]:
    return {name: getattr(job.coverage, name) for name in ("pattern", "spacing", "area", "fill_distance")}


def _grid(job: Job) -> dict[str, Any]:
    grid, projection, shapes = job.grid, job.survey.frame.projection, job.survey.shapes
    given = "set by --like" if job.like else "set by --res" if job.settings.res else None
    return {
        "crs": projection.label,
        "res": grid.res,
        "res_reason": given or job.coverage.reason,
        "bounds": list(grid.bounds),
        "width": grid.width,
        "height": grid.height,
        "xy_unit": "degree" if projection.geographic else projection.xy_unit,
        "z_unit": projection.z_unit,
        "mask": "boundary" if shapes and shapes.fills else job.settings.mask,
        "tiles": len(job.survey.tiles),
    }


def _cells(job: Job, gridded: Gridded) -> dict[str, Any]:
    cells, notes, shapes = gridded.canvases["z"].statistics(), job.notes, job.survey.shapes
    masked = 1 - cells["cells"] / (job.grid.width * job.grid.height)
    if not cells["cells"]:
        notes.warn("all_masked", "every cell is nodata; check --bounds, --clip and --max-distance, or use --mask none")
    elif masked and not (shapes and shapes.fills) and (job.settings.mask != "none" or job.settings.max_distance):
        remedy = "--mask none fills them" if job.settings.max_distance is None else "see --max-distance and --mask none"
        share = "under 0.1%" if masked < 0.001 else "over 99.9%" if masked > 0.999 else f"{masked:.1%}"
        notes.tell("masked", f"{share} of the cells lie outside the survey and are nodata; {remedy}")
    if gridded.limited:
        notes.tell("cells_limited", f"{gridded.limited:,} cell(s) were held at --z-min or --z-max")
    if cells["cells"] and not shapes:
        _check_overshoot(job, cells["min"], cells["max"])
    _check_precision(job)
    return {"masked_share": masked, "z_range": [cells["min"], cells["max"]], "cells_limited": gridded.limited}


def _check_overshoot(job: Job, lowest: float, highest: float) -> None:
    low, high = job.survey.z_range
    if job.limits[0] > high or job.limits[1] < low:
        job.notes.warn(
            "limits_exclude_data",
            f"the data, from {low:.6g} to {high:.6g}, lie wholly beyond --z-min or --z-max; both apply after --z-scale",
        )
    elif max(low - lowest, highest - high) > OVERSHOOT * (high - low) + 1e-6 * max(abs(low), abs(high)):
        job.notes.warn(
            "overshoot",
            f"the surface runs from {lowest:.6g} to {highest:.6g}, well beyond the data's {low:.6g} to {high:.6g}; "
            "--z-min and --z-max limit it",
        )


def _check_precision(job: Job) -> None:
    low, high = job.survey.z_range
    step = float(np.spacing(np.float32(max(abs(low), abs(high)))))
    if low < high and step > max(COARSE_STEP * (high - low), 0.001):
        job.notes.warn(
            "coarse_cells",
            f"float32 cells hold heights near {high:.6g} only in steps of {step:.2g}, which the withheld error leaves "
            "out; subtract a constant from z",
        )


def _method(job: Job, method: Method, gridded: Gridded) -> dict[str, Any]:
    details = dict(gridded.details)
    condition = details.pop("condition", None)
    for what, count in sorted(gridded.fallbacks.items()):
        job.notes.tell("fallback", f"{count:,} {what}")
    if condition and condition > ILL_CONDITIONED and "epsilon" in method.parameters():
        figure = f"{condition:.0e}" if math.isfinite(condition) else "infinite"
        remedy = "--epsilon or --smoothing" if method.parameters()["epsilon"] else "--smoothing"
        job.notes.warn(
            "ill_conditioned",
            f"the system is ill-conditioned (estimate {figure}), so rounding may show in the surface; raise {remedy}",
        )
    return {
        "name": method.name,
        "parameters": method.parameters(),
        "explanation": method.explain(),
        "condition": condition,
        "fallbacks": [{"what": what, "count": count} for what, count in sorted(gridded.fallbacks.items())],
        **details,
    }


def _validation(job: Job, withheld: Withheld) -> dict[str, Any]:
    survey, settings, iho = job.survey, job.settings, None
    if len(withheld.error):
        z_metres, is_depth = survey.frame.projection.z_metres, survey.sources[0].is_depth
        iho = iho_share(
            withheld.error, withheld.z, settings, job.notes, basis="validation", z_metres=z_metres, is_depth=is_depth
        )
    elif settings.validation != "none":
        job.notes.warn("no_validation", "too few points to withhold any, so the DEM's error is unknown")
    return {**withheld.as_json(settings.validation), "iho": iho}


def _outliers(job: Job, audit: Audit) -> list[dict[str, Any]]:
    table, sources = audit.blunders, job.survey.sources
    if audit.blunder_count:
        fate = "left out" if job.cleaner.drop_blunders else "kept; --outliers drop leaves them out"
        job.notes.tell(
            "outliers", f"{audit.blunder_count:,} suspected blunder(s) are listed in the report and were {fate}"
        )
    files, lines = file_and_line(table["source"])
    x, y = job.survey.frame.to_raster(np.array(table["x"]), np.array(table["y"]))
    columns = {"line": lines, "x": x, "y": y, "z": table["z"], "error": table["error"], "score": table["score"]}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [
        {"file": sources[number].name, **dict(zip(columns, row, strict=True))}
        for number, row in zip(files, rows, strict=True)
    ]
