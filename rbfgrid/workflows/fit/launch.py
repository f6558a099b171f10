"""The frame of a fit: its checks, its files and its limits. The work itself is in `workflows.fit.run`.

This module loads neither numba nor GDAL, so that the input is already being read while they load.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.source import Input
from rbfgrid.engine.context import open_run
from rbfgrid.engine.scan import take_in
from rbfgrid.options.checks import check_points, check_products, check_settings, input_files
from rbfgrid.options.products import OutputPaths
from rbfgrid.options.settings import Settings
from rbfgrid.report.schema import FitReport
from rbfgrid.system.memory import MemoryWatch
from rbfgrid.write.outputs import Outputs


@dataclass(frozen=True)
class FitRequest:
    """`command` goes into the report. `before_commit` is shown the finished files, and may still refuse them."""

    inputs: Sequence[Input]
    settings: Settings
    paths: OutputPaths
    command: Sequence[str] = ()
    before_commit: Callable[[dict[str, Path]], None] | None = None


def run_fit(request: FitRequest, notes: Notes, progress: Progress) -> FitReport:
    """Grid the inputs, write every output or none, and return the report."""
    inputs, settings, paths = request.inputs, request.settings, request.paths
    check_points([name if isinstance(name, str) else "arrays" for name in inputs], settings)
    check_settings(settings)
    check_products(paths, settings)
    if settings.co:
        from rbfgrid.write.geotiff import check_creation_options

        check_creation_options(settings.co, paths.products)
    files = [*(name for name in inputs if isinstance(name, str)), *input_files(settings)]
    outputs = Outputs(paths.files, files, paths.overwrite, notes, request.before_commit)
    # Scratch files go beside the DEM: the system's temporary folder may be small, in memory, or unseen by workers.
    placed = replace(settings, scratch_dir=settings.scratch_dir or str(Path(paths.dem).resolve().parent))
    memory = MemoryWatch(settings.max_memory, notes)
    with (
        outputs,
        open_run(placed, notes, progress) as run,
        take_in(inputs, settings, settings, run, ids="residuals" in paths.products) as intake,
    ):
        from rbfgrid.workflows.fit.run import fit

        report = fit(request, intake, outputs, run)
    memory.review()
    return report
