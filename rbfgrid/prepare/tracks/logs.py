"""Putting soundings in the order in which they were taken, in bounded memory.

A log is the soundings of one file that have the same track. They are averaged in slots of time, or of rows where a file
has no usable times. The slots of the parts of a survey add up to those of the whole, however its rows were divided.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.source import SourceInfo
from rbfgrid.numerics.arrays import Flags, Floats, Ints

MOST_SLOTS = 400_000  # each takes 56 bytes; a larger survey gets longer slots
_TRACK_BITS = 32
_NEVER_TRACKS = ("las", "contours", "dxf", "landxml")  # scans and drawings
_MOST_AT_ONE_TIME = 12  # soundings on average; times in whole minutes, or a swath's, say too little about their order
_MOST_UNTIMED = 0.02  # the share of a file's soundings that may lack a time; they are then left as they are
_DETOUR = 1.5  # if going by time is this much farther than going by rows, the file holds two boats at once


@dataclass(frozen=True, eq=False)
class Ordering:
    """For each file, whether it `may_have_tracks`, and whether it goes `by_time`.

    `interval` is the usual time from one sounding to the next, which a row counts as too. It is 1 if no file has times.
    `step` is the usual distance.
    """

    may_have_tracks: Flags
    by_time: Flags
    interval: float = 1.0
    step: float = math.inf

    @staticmethod
    def of(points: Points, sources: Sequence[SourceInfo]) -> "Ordering":
        """Judged from `points`, which have to be all of the survey or parts of it at full density."""
        assert points.source is not None
        allowed = np.array([info.format not in _NEVER_TRACKS for info in sources])
        timed = allowed & np.array([info.untimed <= _MOST_UNTIMED * info.points for info in sources])
        ordering = Ordering(allowed, np.zeros(len(sources), np.bool_))
        if timed.any():
            with_times = points[timed[file_and_line(points.source)[0]]]
            seconds, distances = Ordering(allowed, timed)._steps(with_times)
            is_fine = np.count_nonzero(seconds) * _MOST_AT_ONE_TIME > len(seconds)
            if is_fine and _usual(distances) <= _DETOUR * _usual(ordering._steps(with_times)[1]):
                ordering = Ordering(allowed, timed, _usual(seconds))
        return replace(ordering, step=_usual(ordering._steps(points)[1]))

    def logs_and_times(self, points: Points) -> tuple[Ints, Floats]:
        """The number of each point's log, and its time in it. That is NaN for a point that is on no track."""
        assert points.source is not None
        files, lines = file_and_line(points.source)
        times = lines * self.interval
        if points.time is not None:
            times = np.where(self.by_time[files], points.time, times)
        times[~self.may_have_tracks[files]] = np.nan
        return (files << _TRACK_BITS) + (0 if points.track is None else points.track), times

    def is_timed(self, logs: Ints) -> Flags:
        return self.by_time[logs >> _TRACK_BITS]

    def _steps(self, points: Points) -> tuple[Floats, Floats]:
        """The times and the distances from each sounding to the next in its log."""
        logs, times = self.logs_and_times(points)
        order = np.lexsort([points.y, points.x, times, logs])
        seconds, distances = np.diff(times[order]), np.hypot(np.diff(points.x[order]), np.diff(points.y[order]))
        follows = (np.diff(logs[order]) == 0) & np.isfinite(seconds)
        return seconds[follows], distances[follows]


def _usual(steps: Floats) -> float:
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else math.inf


@dataclass(frozen=True, eq=False)
class Slots:
    """The soundings in slot `index` of a `log`: their `sums` of one, of the time into the slot, and of x, y and z.

    The slots are in order, and each is `width` long, which is a power of two.
    """

    log: Ints
    index: Ints
    sums: Floats
    width: float

    @staticmethod
    def of(points: Points, ordering: Ordering) -> "Slots":
        logs, times = ordering.logs_and_times(points)
        known = np.isfinite(times)
        width = 2.0 ** math.floor(math.log2(ordering.interval / 2))
        index, into = np.divmod(times[known], width)
        sums = np.array([np.ones(len(into)), into, points.x[known], points.y[known], points.z[known]])
        return Slots(logs[known], index.astype(np.int64), sums, width)._merged()

    def __add__(self, other: "Slots") -> "Slots":
        width = max(self.width, other.width)
        one, two = self._widened(width), other._widened(width)
        log, index = np.append(one.log, two.log), np.append(one.index, two.index)
        return Slots(log, index, np.hstack([one.sums, two.sums]), width)._merged()

    def _widened(self, width: float) -> "Slots":
        if width == self.width:
            return self
        index, rest = np.divmod(self.index, round(width / self.width))
        sums = self.sums.copy()
        sums[1] += sums[0] * rest * self.width
        return Slots(self.log, index, sums, width)

    def _merged(self) -> "Slots":
        if not len(self.log):
            return self
        order = np.lexsort([self.index, self.log])
        log, index, doublings = self.log[order], self.index[order], 0
        new_log = np.diff(log, prepend=-1) != 0
        most = max(MOST_SLOTS, 2 * int(new_log.sum()))
        while len(starts := np.flatnonzero(new_log | (np.diff(index >> doublings, prepend=0) != 0))) > most:
            doublings += 1
        wide = Slots(log, index, self.sums[:, order], self.width)._widened(self.width * 2**doublings)
        return Slots(log[starts], wide.index[starts], np.add.reduceat(wide.sums, starts, axis=1), wide.width)
