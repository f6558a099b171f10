"""A surface that stays in memory, by the same steps as `fit` takes."""

from dataclasses import dataclass

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.progress import Progress
from rbfgrid.engine.tiled_surface import TiledSurface
from rbfgrid.options.checks import check_settings
from rbfgrid.options.settings import Settings
from rbfgrid.report.schema import MethodSummary, ValidationSection
from rbfgrid.report.sections import method_summary
from rbfgrid.report.validation_section import validation_section
from rbfgrid.workflows.preparation import open_job
from rbfgrid.workflows.surface import checked_method, choose_fitting, measure_error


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
    with open_job([points], settings, notes, Progress()) as (job, run):
        fitting = choose_fitting(method, job, settings, notes)
        error = measure_error(fitting, job, settings.validation, run)
        validation = validation_section(error, settings.validation, job.survey.frame)
        surface = TiledSurface(job, fitting)
        return FittedModel(surface, method_summary(fitting.method), validation, job.cleaner.breakline_step)
