"""The frame of a fit: its checks, its files and its limits. The work itself is in `steps`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rbfgrid.checks import check_points, check_settings, check_targets, input_files, output_files
from rbfgrid.intake import take_in
from rbfgrid.notes import Notes
from rbfgrid.points import Points
from rbfgrid.run.memory import Budget, peak_memory
from rbfgrid.run.progress import Progress
from rbfgrid.run.stopwatch import Stopwatch
from rbfgrid.settings import Settings, Targets
from rbfgrid.write.outputs import Outputs


def run_fit(
    inputs: Sequence[str | Points],
    targets: Targets,
    settings: Settings,
    notes: Notes,
    progress: Progress,
    command: Sequence[str] = (),
    before_commit: Callable[[dict[str, Path]], None] | None = None,
) -> dict[str, Any]:
    """Grid `inputs`, write every target or none, and return the report."""
    check_points([name if isinstance(name, str) else "arrays" for name in inputs], settings)
    check_settings(settings)
    check_targets(targets)
    files = [*(name for name in inputs if isinstance(name, str)), *input_files(settings)]
    outputs = Outputs(output_files(targets), files, targets.overwrite, notes, before_commit)
    # Scratch files go beside the DEM: the system's temporary folder may be small, in memory, or unseen by workers.
    placed = replace(settings, scratch_dir=settings.scratch_dir or str(Path(targets.dem).resolve().parent))
    clock, budget, peak_before = Stopwatch(progress), Budget.of(settings.max_memory), peak_memory()
    with outputs, take_in(inputs, placed, notes, clock, ids=bool(targets.residuals)) as intake:
        from rbfgrid import steps  # numba and GDAL load while the files are being read

        report = steps.fit(intake, targets, outputs, clock, command)
    if settings.max_memory and peak_before <= settings.max_memory:  # else the peak is not this run's doing
        budget.warn_if_exceeded(notes)
    return report
