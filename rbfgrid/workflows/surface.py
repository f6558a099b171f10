"""The steps from a job to its cells: tune the method, measure its error, and fit and evaluate it by tile."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from rbfgrid.accuracy.audit import ResidualRows
from rbfgrid.accuracy.uncertainty import Calibration, CalibrationCheck, Uncertain, calibrate
from rbfgrid.accuracy.validation import Validation, Withheld, withhold
from rbfgrid.core.notes import Notes
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.evaluator import Evaluator
from rbfgrid.engine.gridding import Gridded, grid_survey
from rbfgrid.engine.job import Job
from rbfgrid.engine.tile_task import Recipe
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.methods import make_method
from rbfgrid.methods.base import Fold, Method, TuningSet
from rbfgrid.options.settings import AccuracySettings, MethodSettings, Settings
from rbfgrid.prepare.cleaning import ADDED
from rbfgrid.write.geotiff import check_creation_options


@dataclass(frozen=True)
class ValidationPlan:
    """The sample of a survey, and the part of it that tuning may see."""

    validation: Validation
    tuning: TuningSet


@dataclass(frozen=True)
class MeasuredError:
    """The errors at withheld points and, where sigma is wanted, its calibration and the check of that."""

    withheld: Withheld
    calibration: Calibration | None = None
    check: CalibrationCheck | None = None


def checked_method(settings: Settings) -> Method:
    """The method asked for, once the options that need numba or GDAL to be checked have been."""
    method = make_method(settings)
    _check_lines(method, bool(settings.breaklines), bool(settings.faults))
    check_creation_options(settings.co)
    return method


def _check_lines(method: Method, breaklines: bool, faults: bool) -> None:
    if (breaklines or faults) and not method.honours_barriers:
        option = "--faults" if faults else "--breaklines"
        raise UsageError(f"--method {method.name} cannot honour {option}; use auto, rbf, kriging, idw or mls")


def plan_validation(job: Job, notes: Notes) -> ValidationPlan:
    survey = job.survey
    sample = job.cleaner.clean(survey.sample()).points
    if len(sample) < 3:
        raise RbfgridError(f"too few points: {len(sample)} remain once duplicates are merged; see --merge-distance")
    focus = survey.focus(sample)
    assert sample.source is not None
    validation = Validation(
        sample, focus[sample.source[focus] != ADDED], job.coverage, survey.positions or survey.total
    )
    return ValidationPlan(validation, validation.tuning_set(notes))


def tune(method: Method, job: Job, plan: ValidationPlan, settings: MethodSettings, notes: Notes) -> Method:
    """`method`, held to the survey's shapes and with its open settings chosen, unless they were saved."""
    if plan.tuning.points.sigma is not None and not method.honours_sigma:
        notes.warn("sigma_ignored", f"--method {method.name} cannot weigh points, so --sigma-column has no effect")
    if shapes := job.survey.shapes:
        _check_lines(method, shapes.breaklines is not None, shapes.faults is not None)
        method = replace(method, barriers=job.cleaner.barriers)
        if shapes.boundary:
            from rbfgrid.methods.bounded import bounded

            method = bounded(method, shapes.boundary, job.coverage.spacing, job.survey.overview)
    return method if settings.tuned is not None else method.tune(plan.tuning)


def withheld_errors(method: Method, job: Job, folds: list[Fold], with_sigma: bool = False) -> Withheld:
    """The errors of a tuned method at the withheld points of `folds`."""
    grid, shapes = job.survey.frame.local_grid(job.grid), job.survey.shapes
    if shapes and shapes.faults is not None:  # cells must not be interpolated across a step, so the surface is read
        grid = replace(grid, res=1e-6 * job.coverage.spacing)
    return withhold(method, folds, grid, job.limits, with_sigma)


def measure_error(
    method: Method, job: Job, plan: ValidationPlan, settings: AccuracySettings, with_sigma: bool, notes: Notes
) -> MeasuredError:
    """The errors at the reserved points and, if sigma is wanted, its calibration, which is always gap-matched."""
    validation, scheme = plan.validation, settings.validation
    if not with_sigma:
        return MeasuredError(withheld_errors(method, job, validation.folds(scheme)))
    uncertain = Uncertain(inner=method, spacing=job.coverage.spacing)
    reserved = withheld_errors(uncertain, job, validation.folds("gap-matched"), with_sigma=True)
    tuning = withheld_errors(uncertain, job, plan.tuning.folds, with_sigma=True)
    calibration, check = calibrate(tuning, reserved, validation.on_lines)
    if not check["calibrated"]:
        notes.warn("uncertainty_uncalibrated", "too few points to calibrate the uncertainty; take it as rough")
    withheld = reserved if scheme == "gap-matched" else withheld_errors(method, job, validation.folds(scheme))
    return MeasuredError(withheld, calibration, check)


def evaluate_cells(
    method: Method,
    job: Job,
    calibration: Calibration | None,
    derivatives: bool,
    on_rows: Callable[[ResidualRows], None] | None,
    run: RunContext,
) -> Gridded:
    """Fit every tile and blend their cells. `on_rows` is given each tile's input rows with their residuals."""
    evaluator = Evaluator(job.survey.frame, job.mask, job.survey.shapes, job.limits, calibration, derivatives)
    if calibration:
        method = Uncertain(inner=method, spacing=job.coverage.spacing)
    return grid_survey(job, Recipe(method, job.cleaner, evaluator, job.grid, on_rows is not None), run, on_rows)
