"""`fit`, step by step."""

from collections.abc import Callable

from rbfgrid.accuracy.audit import ResidualRows
from rbfgrid.accuracy.validation.survey_error import SurveyError, TileErrors
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.gridding import grid_survey
from rbfgrid.engine.job import Job
from rbfgrid.engine.scan import Intake
from rbfgrid.methods.base import Method
from rbfgrid.options.settings import Settings
from rbfgrid.report.fit.build import FitResult, fit_report
from rbfgrid.report.schema import FitReport
from rbfgrid.workflows.fit import review
from rbfgrid.workflows.fit.channel import review_channel
from rbfgrid.workflows.fit.fitting import calibrate_sigma, checked_method, choose_fitting, correlation_of, make_recipe
from rbfgrid.workflows.fit.preparation import prepare_job, read_fit_checkpoints
from rbfgrid.workflows.fit.products import Products
from rbfgrid.workflows.fit.rasters import Rasters, check_rasters
from rbfgrid.workflows.fit.request import FitRequest
from rbfgrid.workflows.fit.surface import finished_surface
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
    error = SurveyError.of(TileErrors.join(gridded.errors))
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
