"""A surface that stays in memory, by the same steps as `fit` takes."""

from dataclasses import dataclass

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.progress import Progress
from rbfgrid.engine.tiled_surface import TiledSurface
from rbfgrid.options.checks import check_settings
from rbfgrid.options.settings import Settings
from rbfgrid.report.fit_report import validation_section
from rbfgrid.report.schema import MethodSummary, ValidationSection
from rbfgrid.report.sections import method_summary
from rbfgrid.workflows.preparation import open_job
from rbfgrid.workflows.surface import checked_method, measure_error, plan_validation, tune


@dataclass(frozen=True)
class FittedModel:
    """The surface and its figures. A later fit needs `method` and `breakline_step` to give the same surface."""

    surface: TiledSurface
    method: MethodSummary
    validation: ValidationSection
    breakline_step: float | None


def fit_model(points: Points, settings: Settings, notes: Notes) -> FittedModel:
    check_settings(settings)
    method = checked_method(settings)
    with open_job([points], settings, notes, Progress()) as (job, _):
        plan = plan_validation(job, notes)
        method = tune(method, job, plan, settings, notes)
        error = measure_error(method, job, plan, settings, with_sigma=False, notes=notes)
        validation = validation_section(error.withheld, settings.validation)
        return FittedModel(TiledSurface(job, method), method_summary(method), validation, job.cleaner.breakline_step)
