"""Timing the stages of a run."""

import time
from itertools import pairwise

from rbfgrid.core.progress import Progress


class Stopwatch(Progress):
    """Notes when each stage begins, and passes everything on to `shown`."""

    def __init__(self, shown: Progress) -> None:
        self.shown = shown
        self.starts: list[tuple[str, float]] = []

    def stage(self, name: str, total: int | None = None) -> None:
        self.starts.append((name, time.perf_counter()))
        self.shown.stage(name, total)

    def advance(self, amount: int = 1) -> None:
        self.shown.advance(amount)

    def seconds(self) -> dict[str, float]:
        """By stage, up to now."""
        marks = pairwise([*self.starts, ("", time.perf_counter())])
        return {name: round(end - start, 3) for (name, start), (_, end) in marks}
