"""Many lines in one array, with distances along them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Polylines:
    """Line `i` has the rows `offsets[i]` to `offsets[i + 1]` of `xy`. A closed line ends on its first vertex."""

    xy: Floats
    offsets: Ints

    @staticmethod
    def of(lines: Sequence[Floats]) -> "Polylines":
        return Polylines(np.concatenate([np.empty((0, 2)), *lines]), np.cumsum([0, *map(len, lines)]))

    @staticmethod
    def join(groups: Sequence["Polylines"]) -> "Polylines":
        counts = np.concatenate([[0], *(group.counts for group in groups)])
        return Polylines(np.concatenate([np.empty((0, 2)), *(group.xy for group in groups)]), np.cumsum(counts))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[Floats]:
        return (self.xy[start:stop] for start, stop in pairwise(self.offsets.tolist()))

    def __getitem__(self, which: Ints | Flags | slice) -> "Polylines":
        counts = self.counts[which]
        return Polylines(self.xy[ranges(self.offsets[:-1][which], counts)], np.r_[0, np.cumsum(counts)])

    @property
    def counts(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def closed(self) -> Flags:
        return np.all(self.xy[self.offsets[:-1]] == self.xy[self.offsets[1:] - 1], axis=1)

    @cached_property
    def along(self) -> Floats:
        """The distance of each vertex along all the lines in turn, with a step of 1 from each line to the next."""
        steps = np.hypot(*np.diff(self.xy, axis=0, prepend=self.xy[:1]).T)
        steps[self.offsets[1:-1]] = 1
        return np.cumsum(steps)

    @property
    def starts(self) -> Floats:
        """The value of `along` at each line's first vertex."""
        return self.along[self.offsets[:-1]]

    @property
    def lengths(self) -> Floats:
        return self.along[self.offsets[1:] - 1] - self.starts

    def at(self, along: Floats) -> Floats:
        """The positions at these values of `along`, with x and y in the last axis."""
        return np.stack([np.interp(along, self.along, axis) for axis in self.xy.T], axis=-1)

    def reversed(self) -> "Polylines":
        """The same lines in the same order, each from its end to its start."""
        return Polylines(self.xy[::-1], self.offsets[-1] - self.offsets[::-1])[::-1]


@dataclass(frozen=True)
class StationedLine:
    """`stations` are those of the `vertices`, and `bends` those of the ones that are more than the end of a chord."""

    name: str
    vertices: Floats
    stations: Floats
    bends: Floats

    @staticmethod
    def of(name: str, vertices: Floats, bends: Floats | None = None) -> "StationedLine":
        """An alignment keeps the stations of its `bends`, on any map. Any other line is measured from its start."""
        along = Polylines.of([vertices]).along
        if bends is None:
            return StationedLine(name, vertices, along, along)
        return StationedLine(name, vertices, np.interp(along, along[[0, -1]], bends[[0, -1]]), np.unique(bends))

    def at(self, stations: Floats) -> Floats:
        return np.column_stack([np.interp(stations, self.stations, axis) for axis in self.vertices.T])


def ranges(starts: Ints, counts: Ints) -> Ints:
    """So many whole numbers from each start, one run after the other."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
