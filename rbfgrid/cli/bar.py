"""A progress bar with the time left, for terminals."""

import sys
import threading
import time
from typing import TYPE_CHECKING

from rbfgrid.core.progress import Progress

if TYPE_CHECKING:
    import rich.progress

_PATIENCE = 1.0  # seconds; a shorter run shows no bar and does not pay for importing rich


class Bar(Progress):
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._display: rich.progress.Progress | None = None
        self._name, self._done = "", 0
        self._total: int | None = None
        self._began = time.monotonic()

    def stage(self, name: str, total: int | None = None) -> None:
        with self._lock:
            self._name, self._total, self._done = name, total, 0
            self._restart()
        self.advance(0)

    def advance(self, amount: int = 1) -> None:
        with self._lock:
            self._done += amount
            if self._display:
                self._display.update(self._display.task_ids[0], completed=self._done)
            elif time.monotonic() - self._began > _PATIENCE:
                self._display = _new_display()
                self._restart()
                self._display.start()

    def _restart(self) -> None:
        if self._display:
            for task in self._display.task_ids:
                self._display.remove_task(task)
            self._display.add_task(self._name, total=self._total, completed=self._done)

    def close(self) -> None:
        """Wipe the bar, and give the cursor back."""
        if self._display:
            self._display.stop()


def _new_display() -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(file=sys.stderr, highlight=False, markup=False, emoji=False),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
