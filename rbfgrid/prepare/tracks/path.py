"""The tracks of a survey as one path of nodes, and the places where it crosses itself."""

from dataclasses import dataclass, fields

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.drift import Pairs
from rbfgrid.numerics.spatial.paths import self_crossings, stretches
from rbfgrid.prepare.tracks.logs import Ordering, Slots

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
class Crossings:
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

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Ints | Flags) -> "Crossings":
        return Crossings(*(getattr(self, column.name)[which] for column in fields(self)))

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
