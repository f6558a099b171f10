"""`fit`, step by step."""

from rbfgrid.accuracy.checkpoints import assess_raster
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.intake import Intake
from rbfgrid.report.fit_report import FitResult, fit_report
from rbfgrid.report.schema import FitReport
from rbfgrid.workflows import review
from rbfgrid.workflows.preparation import prepare_job, read_fit_checkpoints
from rbfgrid.workflows.products import Products
from rbfgrid.workflows.request import FitRequest
from rbfgrid.workflows.surface import checked_method, evaluate_cells, measure_error, plan_validation, tune
from rbfgrid.write.outputs import Outputs


def fit(request: FitRequest, intake: Intake, outputs: Outputs, run: RunContext) -> FitReport:
    """Write every output to its staged place, and return the report."""
    settings, paths, notes = request.settings, request.paths, run.notes
    method = checked_method(settings)
    job = prepare_job(intake, settings, run, request.breakline_step)
    checkpoints = read_fit_checkpoints(job, settings, settings, notes)
    products = Products(job, settings, paths, outputs, run)

    run.progress.stage("tune")
    validation = plan_validation(job, notes)
    method = tune(method, job, validation, settings, notes)

    run.progress.stage("validate")
    error = measure_error(method, job, validation, settings, paths.needs("sigma"), notes)
    with products.residual_rows() as on_rows:
        gridded = evaluate_cells(method, job, error.calibration, paths.needs("derivatives"), on_rows, run)

    run.progress.stage("write")
    heights = gridded.buffers["z"].statistics()
    review.review_surface(job, method, gridded, heights, settings, notes)
    iho = review.review_validation(job, error.withheld, settings, notes)
    review.review_blunders(job, gridded.audit, notes)
    rasters = products.write_rasters(gridded, method)
    assessment = assess_raster(outputs.staged(paths.dem), checkpoints, settings, notes) if checkpoints else None

    result = FitResult(job, method, gridded, heights, error.withheld, iho, error.check, assessment, rasters)
    report = fit_report(result, settings, request.command, run)
    products.write_documents(report, result)
    return report
