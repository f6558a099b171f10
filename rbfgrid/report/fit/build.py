"""The reports of `fit` and `info`, put together from a run's results. Nothing here has a side effect."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbfgrid.accuracy.audit import Audit
from rbfgrid.accuracy.checkpoints import Assessment
from rbfgrid.accuracy.standards import Iho, gate
from rbfgrid.accuracy.statistics import weighted_statistics
from rbfgrid.accuracy.uncertainty.calibration import CalibrationCheck
from rbfgrid.accuracy.validation.survey_error import SurveyError, Withheld, rmse, worst_areas
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import file_and_line
from rbfgrid.core.raster import CellStatistics
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.gridding import Gridded
from rbfgrid.engine.job import GridChoice, Job
from rbfgrid.engine.survey import Survey
from rbfgrid.geo.coverage import Coverage
from rbfgrid.geo.frame import Frame
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.numerics.boxes import union
from rbfgrid.numerics.robust import weighted_quantile
from rbfgrid.options.settings import GridSettings, Settings
from rbfgrid.prepare.duplicates import MergeDuplicates
from rbfgrid.prepare.outliers import BlunderTest
from rbfgrid.prepare.tracks.levelling import TrackFindings
from rbfgrid.read.codes.strings import survey_codes
from rbfgrid.report import sections
from rbfgrid.report.schema import (
    SCHEMA_VERSION,
    ChannelSection,
    DetailSection,
    FitReport,
    InfoReport,
    InputSection,
    MethodSection,
    Outlier,
    PlannedGrid,
    SamplingSection,
    TracksSection,
    ValidationSection,
    VoidSection,
    WrittenFile,
)
from rbfgrid.surfaces.error_model import Correlation


@dataclass(frozen=True)
class FitResult:
    """Everything that a fit found."""

    job: Job
    fitting: Fitting
    gridded: Gridded
    heights: CellStatistics
    error: SurveyError
    iho: Iho | None  # of the withheld errors
    calibration: CalibrationCheck | None
    correlation: Correlation | None
    channel: ChannelSection | None


def fit_report(
    result: FitResult,
    assessment: Assessment | None,
    written: dict[str, WrittenFile],
    settings: Settings,
    command: Sequence[str],
    run: RunContext,
) -> FitReport:
    job, gridded, audit = result.job, result.gridded, result.gridded.audit
    validation = validation_section(result.error, settings.validation, job.survey.frame, result.iho)
    all_cells = validation.copy()
    all_cells["rmse"] = validation["rmse_all_cells"]
    checkpoints = sections.checkpoint_section(assessment) if assessment else None
    return {
        "schema_version": SCHEMA_VERSION,
        "input": _input(job, audit),
        "projection": sections.projection_section(job.survey.frame.projection),
        "sampling": {**_sampling(job.coverage), "separation_distance": audit.closest / 2},
        "tracks": _tracks(job.tracks) if job.tracks else None,
        "channel": result.channel,
        "shapes": sections.shape_sections(job.survey.shapes) if job.survey.shapes else None,
        "grid": {
            **_planned_grid(job.survey, job.cells, settings),
            "masked_share": 1 - result.heights["cells"] / (job.grid.width * job.grid.height),
            "z_range": [result.heights["min"], result.heights["max"]],
            "cells_limited": gridded.limited,
        },
        "method": _method(result.fitting, gridded, job.survey.frame),
        "residuals": audit.residuals.statistics(),
        "validation": validation,
        "uncertainty": {**result.calibration, **gridded.buffers["sigma"].statistics()} if result.calibration else None,
        "correlation": result.correlation,
        "outlier_count": audit.blunder_count,
        "outliers": _outliers(job.survey, audit),
        "provenance": sections.provenance(settings, command),
        "outputs": written,
        "checkpoints": checkpoints,
        "gate": gate(checkpoints, all_cells, settings.max_rmse),
        "timings": run.progress.seconds(),
        **sections.remarks(run.notes),
    }


def info_report(
    survey: Survey, coverage: Coverage, cells: GridChoice, settings: GridSettings, notes: Notes
) -> InfoReport:
    sources = survey.sources
    routes = survey.frame.projection.routes
    heights = [float(z) for info in sources for z in routes[info.number].z(np.array(info.z_range))]
    return {
        "schema_version": SCHEMA_VERSION,
        "points": sum(info.points for info in sources),
        "rows_skipped": sum(info.rows_skipped for info in sources),
        "far_points": survey.filtered["far_points"],
        "filtered": dict(survey.filtered),
        "columns": sources[0].columns,
        "crs": survey.frame.projection.source_label,
        "bounds": list(union([info.bounds for info in sources if info.bounds])),
        "z_range": [min(heights), max(heights)],
        "suggested_res": cells.suggested_res,
        "codes": survey_codes(sources),
        "files": [sections.file_section(info) for info in sources],
        "projection": sections.projection_section(survey.frame.projection),
        "sampling": _sampling(coverage),
        "grid": _planned_grid(survey, cells, settings),
        **sections.remarks(notes),
    }


def validation_section(error: SurveyError, scheme: str, frame: Frame, iho: Iho | None = None) -> ValidationSection:
    withheld = error.reported
    return {
        **weighted_statistics(withheld.error, withheld.z, withheld.area),
        "scheme": scheme,
        "median_distance": _median_distance(withheld),
        "iho": iho,
        "independent_places": error.places if len(withheld) else 0,
        "supported": error.is_supported and bool(len(withheld)),
        "worst_areas": [
            {"bounds": list(frame.raster_box(area.box)), "n": area.n, "rmse": area.rmse, "share": area.share}
            for area in worst_areas(withheld)
        ],
        "voids": _voids(error) if len(withheld) and error.void_area else None,
        "rmse_all_cells": rmse(error.written) if len(withheld) else None,
    }


def _voids(error: SurveyError) -> VoidSection:
    tests, written = error.in_voids[error.in_voids.area > 0], error.void_area + float(error.reported.area.sum())
    return {
        "share": error.void_area / written,
        "untested_share": error.untested_area / written,
        "n": len(tests),
        "rmse": rmse(tests) if len(tests) else None,
        "median_distance": _median_distance(tests),
    }


def _median_distance(withheld: Withheld) -> float | None:
    return weighted_quantile(withheld.distance, withheld.area, 0.5) if len(withheld) else None


def _input(job: Job, audit: Audit) -> InputSection:
    survey = job.survey
    return {
        "points_read": sum(info.points for info in survey.sources),
        "points_used": audit.residuals.n,
        "rows_skipped": sum(info.rows_skipped for info in survey.sources),
        "duplicates_merged": audit.merged,
        "duplicates": {
            "distance": job.steps.of(MergeDuplicates).distance,
            "positions": audit.shared,
            "mean_z_spread": audit.spread_total / audit.shared if audit.shared else None,
            "max_z_spread": audit.spread_max if audit.shared else None,
        },
        "far_points": survey.filtered["far_points"],
        "outside_shapes": survey.filtered["outside_shapes"],
        "filtered": dict(survey.filtered),
        "outliers_dropped": audit.blunder_count if job.steps.of(BlunderTest).drops else 0,
        "z_range": list(survey.z_range),
        "files": sections.file_sections(survey.sources, survey.checksums),
    }


def _sampling(coverage: Coverage) -> SamplingSection:
    return {
        "pattern": coverage.pattern,
        "spacing": coverage.spacing,
        "area": coverage.area,
        "fill_distance": coverage.fill_distance,
        "contour_levels": None if coverage.levels is None else len(coverage.levels),
    }


def _tracks(found: TrackFindings) -> TracksSection:
    before, after = np.abs(found.before), np.abs(found.after[np.isfinite(found.after)])
    return {
        "count": found.count,
        "order": "time" if found.by_time else "rows",
        "crossings": len(found.crossings),
        "rms_before": float(np.sqrt(np.mean(before**2))) if len(before) else None,
        "rms_after": float(np.sqrt(np.mean(after**2))) if len(after) else None,
        "mae_before": float(before.mean()) if len(before) else None,
        "mae_after": float(after.mean()) if len(after) else None,
        "levelled": found.levelled,
        "latency": found.latency if found.by_time else None,
        "latency_rows": None if found.by_time else found.latency,
        "shared_noise": found.shared_noise,
        "max_correction": found.largest_correction,
    }


def _planned_grid(survey: Survey, cells: GridChoice, settings: GridSettings) -> PlannedGrid:
    grid, projection = cells.grid, survey.frame.projection
    return {
        "crs": projection.label,
        "res": grid.res,
        "res_reason": cells.reason,
        "bounds": list(grid.bounds),
        "width": grid.width,
        "height": grid.height,
        "xy_unit": "degree" if projection.geographic else projection.xy_unit,
        "z_unit": projection.vertical.unit,
        "mask": "boundary" if survey.shapes and survey.shapes.fills else settings.mask,
        "tiles": len(survey.tiles),
    }


def _method(fitting: Fitting, gridded: Gridded, frame: Frame) -> MethodSection:
    smoothed, detail = gridded.audit.smoothed, None
    if smoothed.box:
        bounds = list(frame.raster_box(smoothed.box))
        detail = DetailSection(
            restored=not fitting.forced_by, points=smoothed.count, max_abs=smoothed.largest, bounds=bounds
        )
    return {
        **sections.method_summary(fitting.method),
        "condition": None,
        "fallbacks": [{"what": what, "count": count} for what, count in sorted(gridded.fallbacks.items())],
        "detail": detail,
        **gridded.details,
    }


def _outliers(survey: Survey, audit: Audit) -> list[Outlier]:
    table = audit.blunders
    files, lines = file_and_line(table["source"])
    east, north = survey.frame.to_raster(np.array(table["x"]), np.array(table["y"]))
    names = {info.number: info.name for info in survey.sources}
    of_lines = survey.shapes.files.get("breaklines", "") if survey.shapes else ""
    columns = files, lines, east, north, table["z"], table["error"], table["score"]
    return [
        Outlier(file=names.get(file, of_lines), line=line, x=x, y=y, z=z, error=error, score=score)
        for file, line, x, y, z, error, score in zip(*(column.tolist() for column in columns), strict=True)
    ]
