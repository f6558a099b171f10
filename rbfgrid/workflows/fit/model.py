"""A surface that stays in memory, by the same steps as `fit` takes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rbfgrid.accuracy.uncertainty.calibration import Calibration
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.source import Input
from rbfgrid.engine.context import RunContext
from rbfgrid.engine.gridding import TiledSurface, fit_without_cells
from rbfgrid.engine.job import Job
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.options.checks import check_settings
from rbfgrid.options.settings import Settings
from rbfgrid.report.fit.build import validation_section
from rbfgrid.report.schema import MethodSummary, ValidationSection
from rbfgrid.report.sections import method_summary
from rbfgrid.workflows.fit.fitting import calibrate_sigma, checked_method, choose_fitting, make_recipe, measure_error
from rbfgrid.workflows.fit.preparation import open_job


@dataclass(frozen=True)
class FittedModel:
    """The surface and its figures. A later fit needs `method` to give the same surface."""

    surface: TiledSurface
    method: MethodSummary
    validation: ValidationSection


def fit_model(points: Input, settings: Settings, notes: Notes) -> FittedModel:
    check_settings(settings)
    method = checked_method(settings)
    with open_job([points], settings, notes, Progress()) as (job, run):
        fitting = choose_fitting(method, job, settings, notes)
        error = measure_error(fitting, job, settings.validation, run)
        validation = validation_section(error, settings.validation, job.survey.frame)
        surface = TiledSurface(job, fitting)
        return FittedModel(surface, method_summary(fitting.method), validation)


def calibration_of(model: FittedModel, points: Input, settings: Settings, notes: Notes) -> Calibration:
    """The calibration that an uncertainty raster of the model would get."""
    with _reopened(model, points, settings) as (job, fitting, run):
        error = measure_error(fitting, job, "gap-matched", run, with_sigma=True)
        return calibrate_sigma(job, error, settings.point_sigma, notes)[0]


def residuals_of(model: FittedModel, points: Input, settings: Settings) -> Any:
    """The Arrow table that --residuals would write, in the order of the input."""
    import pyarrow

    from rbfgrid.write.residuals import residual_table

    with _reopened(model, points, settings, ids=True) as (job, fitting, run):
        names, tables = [info.name for info in job.survey.sources], []
        for result in fit_without_cells(job, make_recipe(fitting, job, "none", keep_rows=True), run):
            if (rows := result.audit and result.audit.rows) and len(rows.points):
                own = job.survey.frame.raster_points(rows.points)
                tables.append(residual_table(names, own, rows.fitted, rows.suspect, job.corrections(own)))
    return pyarrow.concat_tables(tables).sort_by([("file", "ascending"), ("line", "ascending")])


@contextmanager
def _reopened(
    model: FittedModel, points: Input, settings: Settings, ids: bool = False
) -> Iterator[tuple[Job, Fitting, RunContext]]:
    """The model's job once more, from `settings` that hold its tuning. Its remarks are not made a second time."""
    with open_job([points], settings, Notes(), Progress(), ids) as (job, run):
        yield job, choose_fitting(checked_method(settings), job, settings, run.notes), run
