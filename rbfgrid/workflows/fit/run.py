"""`fit`, step by step."""

from rbfgrid.accuracy.checkpoints import assess_raster
from rbfgrid.accuracy.validation.survey_error import SurveyError
from rbfgrid.accuracy.validation.withheld import TileErrors
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.gridding import grid_survey
from rbfgrid.engine.scan import Intake
from rbfgrid.report.fit.build import FitResult, fit_report
from rbfgrid.report.schema import FitReport
from rbfgrid.workflows.fit import review
from rbfgrid.workflows.fit.channel import review_channel
from rbfgrid.workflows.fit.fitting import calibrate_sigma, checked_method, choose_fitting, correlation_of, make_recipe
from rbfgrid.workflows.fit.preparation import prepare_job, read_fit_checkpoints
from rbfgrid.workflows.fit.products import Products
from rbfgrid.workflows.fit.rasters import Rasters, check_rasters
from rbfgrid.workflows.fit.request import FitRequest
from rbfgrid.write.outputs import Outputs


def fit(request: FitRequest, intake: Intake, outputs: Outputs, run: RunContext) -> FitReport:
    """Write every output to its staged place, and return the report."""
    settings, paths, notes = request.settings, request.paths, run.notes
    method, with_sigma = checked_method(settings), paths.needs("sigma")
    job = prepare_job(intake, settings, run, request.breakline_step)
    check_rasters(job, settings, paths, notes)
    checkpoints = read_fit_checkpoints(job, settings, settings, notes)
    products = Products(job, settings, paths, outputs, run)
    products.stage_companions()

    run.progress.stage("tune")
    fitting = choose_fitting(method, job, settings, notes)

    products.load_drawing_library()
    with products.residual_rows() as on_rows:  # each tile is cleaned, fitted, evaluated and validated
        recipe = make_recipe(fitting, job, settings.validation, with_sigma, paths.needs("derivatives"), bool(on_rows))
        gridded = grid_survey(job, recipe, run, on_rows)

    run.progress.stage("validate")
    error = SurveyError.of(TileErrors.join(gridded.errors))
    correlation = check = None
    if with_sigma:
        correlation = correlation_of(job, gridded)
        calibration, check = calibrate_sigma(job, error, settings.point_sigma, notes)
        gridded.calibrate(calibration)

    run.progress.stage("write")
    heights = gridded.buffers["z"].statistics()
    review.review_surface(job, fitting, gridded, heights, settings, notes)
    channel = review_channel(job, fitting.method, notes)
    iho = review.review_validation(job, error, settings, notes)
    review.review_blunders(job, fitting, gridded.audit, notes)
    rasters = Rasters(job, gridded, fitting.method, settings, paths, outputs, run)
    written = rasters.write() | products.write_contours(rasters, error)
    assessment = assess_raster(rasters.geotiff("dem"), checkpoints, settings, notes) if checkpoints else None

    result = FitResult(job, fitting, gridded, heights, error, iho, check, assessment, written, correlation, channel)
    report = fit_report(result, settings, request.command, run)
    products.write_documents(report, result, rasters)
    return report
