"""What every stage of a run may use besides its data."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress, Stopwatch
from rbfgrid.numerics.threads import stream, thread_count, thread_limit
from rbfgrid.options.settings import RunSettings
from rbfgrid.system.memory import Budget
from rbfgrid.system.scratch import scratch_folder

T = TypeVar("T")
R = TypeVar("R")


class Workers:
    """Where the tasks of a run are carried out: on the threads of this process or, in a subclass, on a cluster."""

    remote = False

    def __init__(self, at_once: int) -> None:
        self.at_once = at_once

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """The results in the order of `items`, only a few of them being held at a time."""
        return stream(function, items, self.at_once)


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
