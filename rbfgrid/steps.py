"""A fit, step by step: project, choose the grid, tune, validate, fit by tile, write, report."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from rbfgrid import report as reporting
from rbfgrid.accuracy.audit import Rows
from rbfgrid.accuracy.checkpoints import Checkpoints, assess_raster, load_checkpoints
from rbfgrid.accuracy.standards import gate
from rbfgrid.accuracy.uncertainty import Calibration, Uncertain, calibrate
from rbfgrid.accuracy.validation import Withheld
from rbfgrid.intake import Intake
from rbfgrid.job import Job, check_shapes, make_job, prepare
from rbfgrid.methods import make_method
from rbfgrid.methods.base import Method
from rbfgrid.notes import Notes
from rbfgrid.run.cells import Painter
from rbfgrid.run.gridding import Gridded, grid_survey
from rbfgrid.run.memory import Budget
from rbfgrid.run.progress import Progress
from rbfgrid.run.stopwatch import Stopwatch
from rbfgrid.run.tile_task import Recipe
from rbfgrid.settings import Settings, Targets
from rbfgrid.write.geotiff import check_creation_options
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.products import Products
from rbfgrid.write.terrain import LAYERS

_ROWS_AT_ONCE = 50_000  # of --residuals


def fit(intake: Intake, targets: Targets, outputs: Outputs, clock: Stopwatch, command: Sequence[str]) -> dict[str, Any]:
    """Write every target to its staged place, and return the report."""
    settings, notes = intake.settings, intake.notes
    method = _checked_method(settings)
    job = make_job(intake, clock)
    products = Products(job, targets, outputs)
    checkpoints = _checkpoints(job)
    clock.stage("tune")
    method = job.tune(method)
    clock.stage("validate")
    withheld, calibration, uncertainty = _validate(job, method, products.need_sigma)
    gridded = _grid(job, method, calibration, products, clock)
    clock.stage("write")
    report = reporting.build(job, method, gridded, withheld, uncertainty, command)
    report["outputs"] = products.write_rasters(gridded, method)
    report["checkpoints"] = checkpoints and assess_raster(outputs.staged(targets.dem), checkpoints, settings, notes)
    report["gate"] = gate(report, settings.max_rmse)
    report |= {"timings": clock.seconds(), **reporting.remarks(notes)}
    Budget.of(settings.max_memory).tidy()
    products.write_documents(report, method, withheld)
    return report


def describe(inputs: Sequence[str], settings: Settings, notes: Notes) -> dict[str, Any]:
    """How `inputs` are read and what grid they would get."""
    _checked_method(settings)
    with prepare(inputs, settings, notes, Progress()) as job:
        return reporting.description(job)


def _checked_method(settings: Settings) -> Method:
    method = make_method(settings)
    check_shapes(method, settings)
    check_creation_options(settings.co)
    return method


def _checkpoints(job: Job) -> Checkpoints | None:
    path, projection, bounds = job.settings.checkpoints, job.survey.frame.projection, job.grid.bounds
    if not path:
        return None
    checkpoints = load_checkpoints(path, job.settings, job.notes, projection.crs, projection.source_crs, bounds)
    if checkpoints.checksum in job.survey.checksums:
        job.notes.warn(
            "checkpoints_not_independent",
            f"--checkpoints {path} holds the points that are fitted, so its errors are residuals and no test",
        )
    return checkpoints


def _validate(job: Job, method: Method, sigma: bool) -> tuple[Withheld, Calibration | None, dict[str, Any] | None]:
    """The errors at the reserved points and, if `sigma` is wanted, its calibration, which is always gap-matched."""
    if not sigma:
        return job.withhold(method), None, None
    uncertain, matched = Uncertain(inner=method, spacing=job.coverage.spacing), job.settings.validation == "gap-matched"
    reserved = job.withhold(uncertain, job.folds if matched else job.validation.folds("gap-matched"), with_sigma=True)
    tuning = job.withhold(uncertain, job.trial.folds, with_sigma=True)
    calibration, check = calibrate(tuning, reserved, job.validation.on_lines)
    if not check["calibrated"]:
        job.notes.warn("uncertainty_uncalibrated", "too few points to calibrate the uncertainty; take it as rough")
    return reserved if matched else job.withhold(method), calibration, check


def _grid(job: Job, method: Method, calibration: Calibration | None, products: Products, progress: Progress) -> Gridded:
    targets, frame = products.targets, job.survey.frame
    derivatives = any(getattr(targets, name) for name in LAYERS)
    painter = Painter(frame, job.mask, job.survey.shapes, job.limits, calibration, derivatives)
    if calibration:
        method = Uncertain(inner=method, spacing=job.coverage.spacing)
    recipe = Recipe(method, job.cleaner, painter, job.grid, bool(targets.residuals))
    with ExitStack() as stack:
        writer = stack.enter_context(products.residual_writer()) if targets.residuals else None

        def on_rows(rows: Rows) -> None:
            assert writer
            for start in range(0, len(rows.points), _ROWS_AT_ONCE):
                some = slice(start, start + _ROWS_AT_ONCE)
                writer.add(frame.raster_points(rows.points[some]), rows.fitted[some], rows.suspect[some])

        return grid_survey(job, recipe, progress, on_rows)
