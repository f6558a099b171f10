"""The tracks of a survey as one path of nodes, and the places where it crosses itself.

The soundings are first put in the order in which they were taken, in bounded memory. A log is the soundings of one file
that have the same track. They are averaged in slots of time, or of rows where a file has no usable times. The slots of
the parts of a survey add up to those of the whole, however its rows were divided.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.source import SourceInfo
from rbfgrid.numerics.arrays import Columns, Flags, Floats, Ints
from rbfgrid.numerics.drift import Pairs
from rbfgrid.numerics.spatial.paths import self_crossings, stretches

MOST_SLOTS = 400_000  # each takes 56 bytes; a larger survey gets longer slots
_TRACK_BITS = 32
_NEVER_TRACKS = ("las", "contours", "dxf", "landxml")  # scans and drawings
_MOST_AT_ONE_TIME = 12  # soundings on average; times in whole minutes, or a swath's, say too little about their order
_MOST_UNTIMED = 0.02  # the share of a file's soundings that may lack a time; they are then left as they are
_DETOUR = 1.5  # if going by time is this much farther than going by rows, the file holds two boats at once

# A node holds the soundings along this share of the usual gap between tracks, which evens out a boat at rest and the
# jitter of its fix. It is held between these multiples of the usual step, so that it neither splits nor blurs much.
_NODE_GAPS, _NODE_STEPS = 1 / 8, (0.7, 4.0)
_JUMP = 5.0  # a step this many times those around it is a break in the track
_FASTEST = 4.0  # the steps around it count as no more than this many usual ones, so that scattered rows never join
_LOOP_NODES = 12  # a track that meets itself sooner has only turned on the spot
_AROUND = 7  # nodes, over which the roughness at a crossing is judged
_TWIN_NODES = 4  # two passes that weave around each other count as crossing once in so many nodes
_MOST_BY_HAND = 3000  # nodes, which is some days of work
# The usual change from one step to the next, in short runs and in those of so many nodes. Real logs of boats had up to
# 0.2 in long runs, and real surveys by hand 0.27 or more, or 0.13 in short ones.
_UNEVEN, _LONG_RUN = (0.1, 0.25), 40
MOST_CROSSINGS = 100_000  # of more, so many are drawn by lot, which bounds the time and the memory of the adjustment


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


@dataclass(frozen=True, eq=False)
class NodeIndex:
    """Finds the node of a sounding. Each of the `logs` has its slots shifted by `shifts`, so that they all run on.

    `starts` is the first such slot of each node.
    """

    ordering: Ordering
    width: float
    logs: Ints
    shifts: Ints
    starts: Ints

    def __call__(self, points: Points) -> Ints:
        """The node of each point, or -1."""
        logs, times = self.ordering.logs_and_times(points)
        slots = np.floor(np.nan_to_num(times) / self.width).astype(np.int64)
        log = np.minimum(np.searchsorted(self.logs, logs), len(self.logs) - 1)
        nodes = np.searchsorted(self.starts, slots + self.shifts[log], "right") - 1
        return np.where(np.isfinite(times) & (self.logs[log] == logs), nodes, -1)


@dataclass(frozen=True, eq=False)
class Tracks:
    """The nodes in the order in which they were sounded. Each is the mean of `count` soundings.

    `clock` is in seconds, or in rows, and runs on from one `log` to the next. A `run` is an unbroken part of a log.
    `step` is the usual distance between two nodes of a run.
    """

    x: Floats
    y: Floats
    z: Floats
    count: Floats
    clock: Floats
    log: Ints
    run: Ints
    step: float
    index: NodeIndex

    @staticmethod
    def of(slots: Slots, ordering: Ordering, gap: float) -> "Tracks":
        """`gap` is the usual distance from the surveyed ground to a sounding."""
        logs, first, log = np.unique(slots.log, return_index=True, return_inverse=True)
        spans = np.maximum.reduceat(slots.index, first) - slots.index[first] + 2
        shifts = np.cumsum(spans) - spans - slots.index[first]
        running = slots.index + shifts[log]
        sums = slots.sums.copy()
        sums[1] += sums[0] * running * slots.width
        step = ordering.step * max(float(np.median(sums[0])), 1)
        size = max(min(_NODE_GAPS * gap, _NODE_STEPS[1] * ordering.step), _NODE_STEPS[0] * step)
        starts = stretches(sums[2] / sums[0], sums[3] / sums[0], np.diff(log, prepend=-1) != 0, size)
        count, *totals = np.add.reduceat(sums, starts, axis=1)
        clock, x, y, z = (total / count for total in totals)
        steps = np.hypot(np.diff(x), np.diff(y))
        joined = _joined(steps, max(step, size)) & (np.diff(log[starts]) == 0)
        usual = float(np.median(steps[joined])) if joined.any() else size
        index = NodeIndex(ordering, slots.width, logs, shifts, running[starts])
        return Tracks(x, y, z, count, clock, log[starts], np.append(0, np.cumsum(~joined)), usual, index)

    @property
    def joined(self) -> Flags:
        """Whether the track leads on from each node to the next."""
        return np.diff(self.run) == 0

    @property
    def passes(self) -> int:
        """The runs that are long enough to call a track."""
        return int(np.count_nonzero(np.bincount(self.run) >= _LOOP_NODES))

    @property
    def may_be_by_hand(self) -> bool:
        """Whether these may be strings of shots with a pole, which are few, and unevenly spaced or in short runs.

        Shots are taken at the breaks of slope, so two strings that cross may differ there and both be right.
        """
        steps, joined = np.hypot(np.diff(self.x), np.diff(self.y)) + 1e-9 * self.step, self.joined
        if len(self.x) > _MOST_BY_HAND or not (within := joined[1:] & joined[:-1]).any():
            return False
        unevenness = np.median(np.abs(np.diff(np.log(steps)))[within])
        return bool(unevenness > _UNEVEN[int(np.median(np.bincount(self.run)[self.run]) >= _LONG_RUN)])

    def later(self, values: Floats, places: Floats, delay: Floats) -> Floats:
        """The `values` of the nodes, so long after the fractional indices `places`. They are carried on past a run."""
        clock, run = along(self.clock, places) + delay, self.run[places.astype(np.int64)]
        first, last = np.searchsorted(self.run, run), np.searchsorted(self.run, run, "right") - 1
        before = np.clip(np.searchsorted(self.clock, clock, "right") - 1, first, np.maximum(last - 1, first))
        after = np.minimum(before + 1, last)
        share = (clock - self.clock[before]) / np.maximum(self.clock[after] - self.clock[before], 1e-9)
        return values[before] + (values[after] - values[before]) * np.clip(share, -_LOOP_NODES, _LOOP_NODES)


def along(values: Floats, places: Floats) -> Floats:
    """The values of the nodes at fractional indices."""
    nodes = places.astype(np.int64)
    return values[nodes] + (values[np.minimum(nodes + 1, len(values) - 1)] - values[nodes]) * (places - nodes)


def _joined(steps: Floats, usual: float) -> Flags:
    long = np.flatnonzero(steps > _JUMP * usual)
    around = np.median(steps.take(long[:, None] + np.arange(-2, 3), mode="clip"), axis=1)
    joined = np.ones(len(steps), np.bool_)
    joined[long] = steps[long] <= _JUMP * np.minimum(around, _FASTEST * usual)
    return joined


@dataclass(frozen=True, eq=False)
class Crossings(Columns):
    """Where the tracks cross, at the fractional indices `first` and `second` of their nodes.

    `relief` is the variance of the steps in z from node to node there, summed over both passes. `noise` is the variance
    that the scatter of the soundings, and the bends of the bed between them, give a difference.
    """

    first: Floats
    second: Floats
    x: Floats
    y: Floats
    relief: Floats
    noise: Floats

    @staticmethod
    def of(tracks: Tracks) -> "Crossings":
        joined = tracks.joined
        first, second = self_crossings(tracks.x, tracks.y, joined, _LOOP_NODES)
        kept = np.unique(first // _TWIN_NODES + 1j * (second // _TWIN_NODES), return_index=True)[1]
        if len(kept) > MOST_CROSSINGS:
            kept = np.sort(np.random.default_rng(0).permutation(kept)[:MOST_CROSSINGS])
        first, second = first[kept], second[kept]
        rises = np.append(np.diff(tracks.z) * joined, 0)
        # The second difference of white noise has six times its variance.
        bends = np.diff(rises, prepend=0) * (np.append(joined, False) & np.append(False, joined)) / np.sqrt(6)
        near = np.concatenate([first, second]).astype(np.int64)[:, None] + np.arange(_AROUND) - _AROUND // 2

        def variance(values: Floats) -> Floats:
            return (values.take(near, mode="clip") ** 2).mean(axis=1).reshape(2, -1).sum(axis=0)

        x, y = along(tracks.x, first), along(tracks.y, first)
        return Crossings(first, second, x, y, variance(rises), variance(bends))

    def pairs(self, places: Floats) -> Pairs:
        """Both ends of each crossing, where the nodes lie at these `places` along the path of an error."""
        return Pairs.of(along(places, self.first), along(places, self.second))

    def differences(self, tracks: Tracks, delays: Floats | None = None) -> Floats:
        """The first pass minus the second. The soundings of a log belong where the boat was logged its delay later."""

        def heights(places: Floats) -> Floats:
            if delays is None:
                return along(tracks.z, places)
            return tracks.later(tracks.z, places, -delays[tracks.log[places.astype(np.int64)]])

        return heights(self.first) - heights(self.second)
