"""`compare`: every method on the same withheld points."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbfgrid.accuracy.statistics import weighted_statistics
from rbfgrid.accuracy.validation.survey_error import Withheld, rmse
from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.source import Input
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.job import Job
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.methods import make_method
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import longer_side
from rbfgrid.options.checks import check_points, check_settings, input_files
from rbfgrid.options.settings import METHODS, MethodSettings, Settings
from rbfgrid.prepare.outliers import Screened
from rbfgrid.report import sections
from rbfgrid.report.json_text import dumps
from rbfgrid.report.schema import SCHEMA_VERSION, CompareReport, FailedMethod, RankedMethod
from rbfgrid.workflows.fit.fitting import choose_fitting, measure_error
from rbfgrid.workflows.fit.preparation import open_job
from rbfgrid.write.outputs import Outputs

PREVIEW_CELLS = 400  # along the longer side
_FAILURES = (RbfgridError, np.linalg.LinAlgError, ArithmeticError, MemoryError)


@dataclass(frozen=True)
class _MethodResult:
    fitting: Fitting
    withheld: Withheld
    seconds: float


def run_compare(
    inputs: Sequence[Input],
    reports: Sequence[str],
    overwrite: bool,
    settings: Settings,
    notes: Notes,
    progress: Progress,
    command: Sequence[str] = (),
) -> CompareReport:
    """Tune each method as `fit` would, rank them by the RMSE that it would report, and write the files `reports`."""
    check_points([name if isinstance(name, str) else "table" for name in inputs], settings)
    if settings.validation == "none":
        raise UsageError("compare needs withheld points, so it cannot go with --validation none")
    check_settings(settings)
    outputs = Outputs(reports, [*(name for name in inputs if isinstance(name, str)), *input_files(settings)], overwrite)
    with outputs, open_job(inputs, settings, notes, progress) as (job, run):
        results, failed = _evaluate_methods(job, settings.validation, settings.point_sigma, run)
        methods, projection = _ranked(results), job.survey.frame.projection
        report: CompareReport = {
            "schema_version": SCHEMA_VERSION,
            "methods": methods,
            "failed": failed,
            "withheld": methods[0]["n"],
            "scheme": settings.validation,
            "points": job.survey.total,
            "res": job.grid.res,
            "crs": projection.label,
            "xy_unit": projection.xy_unit,
            "z_unit": job.vertical.unit,
            "files": sections.file_sections(job.survey.sources, job.survey.checksums),
            "provenance": sections.provenance(settings, command),
            **sections.remarks(notes),
        }
        for path in reports:
            if path.lower().endswith(".html"):
                from rbfgrid.report.html import write_comparison

                bounds, previews = _previews(job, results, progress)
                write_comparison(outputs.staged(path), report, bounds, previews, job.vertical.is_depth)
            else:
                outputs.staged(path).write_text(dumps(report), encoding="utf-8")
    return report


def _evaluate_methods(
    job: Job, scheme: str, point_sigma: float | None, run: RunContext
) -> tuple[dict[str, _MethodResult], list[FailedMethod]]:
    """The methods that could be judged, and the names and reasons of the rest."""
    results: dict[str, _MethodResult] = {}
    failed: list[FailedMethod] = []
    run.progress.stage("compare", len(METHODS))
    for name in METHODS:
        try:
            results[name] = _evaluate_method(MethodSettings(method=name, point_sigma=point_sigma), job, scheme, run)
        except _FAILURES as error:
            failed.append({"name": name, "reason": str(error) or type(error).__name__})
        if name in results and not len(results[name].withheld):
            raise RbfgridError("too few points to withhold any, so the methods cannot be compared")
        run.progress.advance()
    if not results:
        raise RbfgridError(f"every method failed; {failed[0]['name']}: {failed[0]['reason']}")
    return results, failed


def _evaluate_method(settings: MethodSettings, job: Job, scheme: str, run: RunContext) -> _MethodResult:
    method = make_method(settings)
    start = time.perf_counter()
    fitting = choose_fitting(method, job, settings, run.notes)
    withheld = measure_error(fitting, job, scheme, run).reported
    if unknown := int((~np.isfinite(withheld.error)).sum()):
        raise RbfgridError(f"it gave no height at {unknown:,} of the withheld points")
    return _MethodResult(fitting, withheld, time.perf_counter() - start)


def _ranked(results: dict[str, _MethodResult]) -> list[RankedMethod]:
    ranked = sorted(results.values(), key=lambda result: rmse(result.withheld))
    errors = [_area_weighted(result.withheld) for result in ranked]
    # A few wild errors make a method hard to tell from the best; it gets no mark that a better one lacks.
    marks = np.logical_and.accumulate([close_to_best(own, errors[0]) for own in errors]).tolist()
    return [
        {
            **sections.method_summary(result.fitting.method),
            **weighted_statistics(result.withheld.error, result.withheld.z, result.withheld.area),
            "seconds": round(result.seconds, 4),
            "close_to_best": mark,
        }
        for result, mark in zip(ranked, marks, strict=True)
    ]


def _area_weighted(withheld: Withheld) -> Floats:
    """Errors whose plain mean square is the one weighted by area."""
    return withheld.error * np.sqrt(withheld.area / withheld.area.mean())


def close_to_best(errors: Floats, best: Floats) -> bool:
    """Whether the squared errors exceed the best method's, point by point, by no more than two standard errors."""
    excess = errors**2 - best**2
    return bool(excess.mean() <= 2 * excess.std() / math.sqrt(max(len(excess) - 1, 1)))


def _previews(job: Job, results: dict[str, _MethodResult], progress: Progress) -> tuple[Box, dict[str, Floats]]:
    """The bounds of one coarse local grid, and each method's heights on it."""
    shapes, screened = job.survey.shapes, job.steps.apply(job.survey.overview).of(Screened)
    west, south, east, north = extent = (shapes and shapes.extent) or job.survey.extent
    res = longer_side(extent) / PREVIEW_CELLS
    grid = Grid(west, north, res, max(round((east - west) / res), 1), max(round((north - south) / res), 1))
    keep = job.mask.cells(grid, screened.points)
    previews = {}
    progress.stage("preview", len(results))
    for name, result in results.items():
        points = screened.for_fit(result.fitting.tempers_blunders)
        surface = result.fitting.fit(points, np.ones(len(points), np.bool_)).surface
        previews[name] = np.where(keep, np.clip(surface.on_grid(grid), *job.limits), np.nan)
        progress.advance()
    return grid.bounds, previews
