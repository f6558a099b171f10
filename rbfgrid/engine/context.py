"""What every stage of a run may use besides its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress, Stopwatch
from rbfgrid.engine.workers import Workers
from rbfgrid.numerics.threads import thread_count, thread_limit
from rbfgrid.options.settings import RunSettings
from rbfgrid.system.memory import Budget
from rbfgrid.system.scratch import scratch_folder


@dataclass(frozen=True)
class RunContext:
    """Where a run's remarks and progress go, and the workers, scratch folder and memory that it has."""

    notes: Notes
    progress: Stopwatch
    workers: Workers
    scratch: Path
    budget: Budget


@contextmanager
def open_run(settings: RunSettings, notes: Notes, progress: Progress) -> Iterator[RunContext]:
    """A context whose scratch files and workers last as long as the block."""
    budget = Budget.of(settings.max_memory)
    with scratch_folder(settings.scratch_dir) as scratch, open_workers(settings) as workers:
        yield RunContext(notes, Stopwatch(progress), workers, scratch, budget)


@contextmanager
def open_workers(settings: RunSettings) -> Iterator[Workers]:
    budget = Budget.of(settings.max_memory)
    with thread_limit(min(settings.threads or thread_count(), budget.threads)):
        if settings.scheduler is None:
            yield Workers(budget.tiles)
        else:
            from rbfgrid.engine.cluster import open_cluster

            with open_cluster(settings.scheduler, settings) as cluster:
                yield cluster
