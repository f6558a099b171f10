"""How a run says where it is, and how long each stage took."""

import time
from itertools import pairwise


class Progress:
    """Hears of each stage of a run. This base class shows nothing."""

    def stage(self, name: str, total: int | None = None) -> None:
        """A stage of `total` steps begins, and the one before it is over."""

    def advance(self, amount: int = 1) -> None:
        """Steps of the present stage are done. Any thread may call this."""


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
