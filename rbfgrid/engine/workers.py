"""Where the tasks of a run are carried out: on this process's threads, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from rbfgrid.numerics.threads import stream

T = TypeVar("T")
R = TypeVar("R")


class Workers:
    """The threads of this process."""

    remote = False

    def __init__(self, at_once: int) -> None:
        self.at_once = at_once

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """The results in the order of `items`, only a few of them being held at a time."""
        return stream(function, items, self.at_once)
