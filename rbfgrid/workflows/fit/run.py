"""`fit`, step by step, and the finished surface that it hands on."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from rbfgrid.accuracy.audit import ResidualRows
from rbfgrid.accuracy.validation.survey_error import SurveyError
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.source import Input
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.gridding import grid_survey
from rbfgrid.engine.job import Job
from rbfgrid.engine.scan import Intake
from rbfgrid.geo.crs.locating import usable_crs
from rbfgrid.methods.base import Method
from rbfgrid.numerics.arrays import Cells
from rbfgrid.options.settings import AccuracySettings, Settings
from rbfgrid.report.fit.build import FitResult, fit_report, validation_section
from rbfgrid.report.schema import FitReport
from rbfgrid.surfaces.cells import RasterCells
from rbfgrid.surfaces.error_model import ErrorModel
from rbfgrid.surfaces.finished import FinishedSurface, Origin
from rbfgrid.workflows.fit import review
from rbfgrid.workflows.fit.channel import review_channel
from rbfgrid.workflows.fit.fitting import calibrate_sigma, checked_method, choose_fitting, correlation_of, make_recipe
from rbfgrid.workflows.fit.launch import FitRequest
from rbfgrid.workflows.fit.preparation import open_job, prepare_job, read_fit_checkpoints
from rbfgrid.workflows.fit.products import Products
from rbfgrid.workflows.fit.rasters import Rasters, check_rasters
from rbfgrid.write.outputs import Outputs


def fit(request: FitRequest, intake: Intake, outputs: Outputs, run: RunContext) -> FitReport:
    """Write every output to its staged place, and return the report."""
    settings, paths, notes = request.settings, request.paths, run.notes
    method = checked_method(settings)
    job = prepare_job(intake, settings, run, request.breakline_step)
    check_rasters(job, settings, paths, notes)
    checkpoints = read_fit_checkpoints(job, settings, settings, notes)
    products = Products(job, settings, paths, outputs, run)
    products.stage_companions()

    products.load_drawing_library()
    with products.residual_rows() as on_rows:
        result = make_cells(job, method, settings, run, paths.needs("sigma"), paths.needs("derivatives"), on_rows)
    dem = finished_surface(result, paths.dem, settings)

    run.progress.stage("write")
    written = Rasters(result, dem, settings, paths, outputs, run).write() | products.write_contours(dem)
    assessment = products.assess(dem, checkpoints) if checkpoints else None
    report = fit_report(result, assessment, written, settings, request.command, run)
    products.write_documents(report, result, dem)
    return report


def make_cells(
    job: Job,
    method: Method,
    settings: Settings,
    run: RunContext,
    with_sigma: bool,
    derivatives: bool = False,
    on_rows: Callable[[ResidualRows], None] | None = None,
) -> FitResult:
    """Tune, fit, validate and review. `on_rows` is given each tile's points with their residuals."""
    notes = run.notes
    run.progress.stage("tune")
    fitting = choose_fitting(method, job, settings, notes)
    recipe = make_recipe(fitting, job, settings.validation, with_sigma, derivatives, bool(on_rows))
    gridded = grid_survey(job, recipe, run, on_rows)  # each tile is cleaned, fitted, evaluated and validated

    run.progress.stage("validate")
    error = SurveyError.of(*gridded.errors)
    correlation = check = None
    if with_sigma:
        correlation = correlation_of(job, gridded)
        calibration, check = calibrate_sigma(job, error, settings.point_sigma, notes)
        gridded.calibrate(calibration)

    heights = gridded.buffers["z"].statistics()
    review.review_surface(job, fitting, gridded, heights, settings, notes)
    channel = review_channel(job, fitting.method, notes)
    iho = review.review_validation(job, error, settings, notes)
    review.review_blunders(job, fitting, gridded.audit, notes)
    return FitResult(job, fitting, gridded, heights, error, iho, check, correlation, channel)


@contextmanager
def gridded_surface(
    inputs: Sequence[Input],
    name: str,
    settings: Settings,
    notes: Notes,
    progress: Progress,
    with_sigma: bool = True,
    breakline_step: float | None = None,
) -> Iterator[FinishedSurface]:
    """The surface that `fit` would write. It lasts as long as the block."""
    method = checked_method(settings)
    with open_job(inputs, settings, notes, progress, breakline_step=breakline_step) as (job, run):
        yield finished_surface(make_cells(job, method, settings, run, with_sigma), name, settings)


def finished_surface(result: FitResult, name: str, settings: AccuracySettings) -> FinishedSurface:
    """The very cells that are written. They last as long as the run's scratch folder."""
    job, heights, (low, high) = result.job, result.gridded.buffers["z"], _inner_float32(*result.job.limits)

    def limited(*block: int) -> Cells:
        return np.clip(heights.read(*block), low, high)

    cells = RasterCells.on_grid(name, job.grid, heights.read if (low, high) == (-math.inf, math.inf) else limited)
    survey, projection = job.survey, job.survey.frame.projection
    origin = Origin(
        kind="points",
        files={info.name: digest for info, digest in zip(survey.sources, survey.checksums, strict=True)},
        method=result.fitting.method.name,
        source_crs=projection.source_crs,
    )
    error = _error_model(result, name, settings.validation)
    return FinishedSurface(name, cells, usable_crs(projection.crs, name), job.vertical, origin, error)


def _error_model(result: FitResult, name: str, scheme: str) -> ErrorModel:
    job, check, blunders = result.job, result.calibration, result.gridded.audit.blunders
    frame, coverage = job.survey.frame, job.coverage
    withheld = validation_section(result.error, scheme, frame)
    return ErrorModel(
        sigma=RasterCells.on_grid(name, job.grid, result.gridded.buffers["sigma"].read) if check else None,
        rmse=withheld["rmse"],
        mean_error=withheld["bias"] or 0.0,
        tests=withheld["n"],
        usual_gap=(scheme == "gap-matched" and withheld["median_distance"]) or coverage.fill_distance,
        spacing=coverage.spacing,
        on_lines=coverage.pattern == "lines",
        on_contours=coverage.levels is not None,
        calibration_points=check["calibration_points"] if check else 0,
        correlation=result.correlation,
        blunders=np.column_stack(
            [*frame.to_raster(np.array(blunders["x"]), np.array(blunders["y"])), blunders["error"]]
        ),
    )


def _inner_float32(low: float, high: float) -> tuple[np.float32, np.float32]:
    """The limits as float32, rounded inwards, so that no stored cell lies beyond them."""
    lower, upper = np.float32(low), np.float32(high)
    return (
        lower if float(lower) >= low else np.nextafter(lower, np.float32(np.inf)),
        upper if float(upper) <= high else np.nextafter(upper, np.float32(-np.inf)),
    )
