"""`info`, and the dry run of `fit`."""

from collections.abc import Sequence

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.engine.context import open_run
from rbfgrid.engine.intake import take_in
from rbfgrid.options.settings import Settings
from rbfgrid.report.fit_report import info_report
from rbfgrid.report.schema import InfoReport
from rbfgrid.workflows.preparation import lay_out
from rbfgrid.workflows.surface import checked_method


def describe(inputs: Sequence[str], settings: Settings, notes: Notes) -> InfoReport:
    """How `inputs` are read and what grid they would get."""
    checked_method(settings)
    with open_run(settings, notes, Progress()) as run, take_in(inputs, settings, settings, run) as intake:
        return info_report(*lay_out(intake, settings, run), settings, notes)
