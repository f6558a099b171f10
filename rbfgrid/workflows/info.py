"""`info`, and the dry run of `fit`."""

from collections.abc import Sequence

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.engine.context import open_run
from rbfgrid.engine.scan import take_in
from rbfgrid.options.checks import input_files
from rbfgrid.options.products import OutputPaths
from rbfgrid.options.settings import Settings
from rbfgrid.report.fit.build import info_report
from rbfgrid.report.schema import InfoReport
from rbfgrid.workflows.fit.fitting import checked_method, sample_for_tuning
from rbfgrid.workflows.fit.preparation import lay_out, open_job, read_fit_checkpoints
from rbfgrid.workflows.fit.products import write_survey_strings
from rbfgrid.workflows.fit.rasters import check_rasters
from rbfgrid.write.geotiff import check_creation_options
from rbfgrid.write.outputs import Outputs


def describe(
    inputs: Sequence[str], settings: Settings, notes: Notes, strings: str | None = None, overwrite: bool = False
) -> InfoReport:
    """How `inputs` are read and what grid they would get. `strings` is the file to write their strings to."""
    checked_method(settings)
    with (
        Outputs([strings] if strings else [], [*inputs, *input_files(settings)], overwrite, notes) as outputs,
        open_run(settings, notes, Progress()) as run,
        take_in(inputs, settings, settings, run, codes=True) as intake,
    ):
        survey, coverage, cells, _ = lay_out(intake, settings, run)
        if strings:
            write_survey_strings(strings, survey, outputs, notes)
        return info_report(survey, coverage, cells, settings, notes)


def rehearse(inputs: Sequence[str], settings: Settings, paths: OutputPaths, notes: Notes) -> InfoReport:
    """The same, after every step of a fit that comes before the tuning, so that it fails where the fit would."""
    check_creation_options(settings.co, paths.products)
    checked_method(settings)
    with open_job(inputs, settings, notes, Progress()) as (job, _):
        check_rasters(job, settings, paths, notes)
        read_fit_checkpoints(job, settings, settings, notes)
        sample_for_tuning(job, tempered=False, for_voids=False, notes=notes)
        return info_report(job.survey, job.coverage, job.cells, settings, notes)
