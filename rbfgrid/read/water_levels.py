"""A gauge's levels as a curve: the readings that do not belong on it, and its course between high and low waters."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.read.screen import SENTINELS

HOUR = 3600.0
LARGEST_TIDE = 17.0  # metres, a little over that of the Bay of Fundy
_DUMMIES = np.union1d(
    SENTINELS, [0, *(sign * n for sign in (1, -1) for n in (9.99, 9.999, 99, 99.9, 99.99, 99.999, 999))]
)
_LEAST_JUMP = 0.1  # metres; waves and a sensor's noise stay below it
_JUMP_BENDS = 6.0  # a jump is so many times the usual bend of the record, which clean tides never reach
_LONGEST_SPIKE = 3  # readings
_FINE_STEP = 1.25 * HOUR  # readings so close together show the whole curve of a tide
_LEFT_BY_SPIKE = 0.12  # mending a spike leaves less than this share of it; a corner in the curve leaves a sixth
_CURVE_PARTS = 90  # straight pieces between a high and a low water, which stray from the curve by 0.08 mm a metre


def false_readings(times: Floats, levels: Floats, metre: float) -> Flags:
    """Dummies and spikes. `metre` is the length of one in the unit of the levels.

    A value such as 0 or -99 is a dummy if it lies further from all other levels than any tide reaches, or if the record
    jumps to it. A spike is a jump that a second one takes back within a few readings.
    """
    suspect = np.isin(levels, _DUMMIES)
    others = levels if suspect.all() else levels[~suspect]
    false = np.maximum(others.min(initial=np.inf) - levels, levels - others.max(initial=-np.inf)) > LARGEST_TIDE * metre
    kept = np.flatnonzero(~false)
    steps = jumps(times[kept], levels[kept], metre)
    runs = np.cumsum(np.diff(levels[kept], prepend=np.nan) != 0)
    at = np.flatnonzero(steps)
    beside = np.concatenate([at, at + 1])
    false[kept] = np.isin(runs, runs[beside[suspect[kept[beside]]]])
    kept = np.flatnonzero(~false)
    steps = jumps(times[kept], levels[kept], metre)
    at, end = np.flatnonzero(steps), -1
    for place, start in enumerate(at):
        later = at[place + 1 : place + 1 + _LONGEST_SPIKE]
        for stop in later[later <= start + _LONGEST_SPIKE] if start > end else []:
            if abs(steps[start : stop + 1].sum()) < 0.3 * abs(steps[start]):
                false[kept[start + 1 : stop + 1]], end = True, stop
                break
    kept = np.flatnonzero(~false)
    false[kept] = _off_curve(times[kept], levels[kept], suspect[kept], metre)
    return false


def _off_curve(times: Floats, levels: Floats, suspect: Flags, metre: float) -> Flags:
    """The single readings and the short runs of `suspect` ones that leave the curve through their neighbours.

    This finds what the bend of a tide hides from `jumps`. A gauge that dries stays at 0 while the curve runs below it.
    """
    if len(times) < 7:
        return np.zeros(len(times), np.bool_)
    own = np.arange(len(times))
    runs = np.cumsum(~suspect | (np.diff(levels, prepend=np.nan) != 0))
    off = _departures(times, levels, own, own)
    least = max(_LEAST_JUMP * metre, 0 if (levels % 1).any() else 2) + _JUMP_BENDS * _running_median(np.abs(off), 21)
    spikes = (np.abs(off) > least + _LEAST_JUMP * metre) & (np.abs(off) == _nearby_largest(off))
    spikes &= _nearby_largest(_departures(times, levels - off * spikes, own, own)) < _LEFT_BY_SPIKE * np.abs(off)
    levels = levels - off * spikes
    off = _departures(times, levels, np.searchsorted(runs, runs), np.searchsorted(runs, runs, "right") - 1)
    noise = np.median(np.abs(off[~suspect])) if not suspect.all() else 0.0  # which dry spells would hide from `least`
    dummies = suspect & ((np.abs(off) if levels.min() < 0 else -off) > np.maximum(least, _JUMP_BENDS * noise))
    return np.asarray(spikes | np.isin(runs, runs[dummies]))


def _departures(times: Floats, levels: Floats, first: Ints, last: Ints) -> Floats:
    """Of each level from the cubic through two readings before `first` and two after `last`; 0 unless they are near."""
    around = np.array([first - 2, first - 1, last + 1, last + 2])
    near = times.take(around, mode="clip") - times
    steps = np.diff(near, axis=0)
    judged = (steps > 0).all(axis=0) & (steps.mean(axis=0) <= 2 * _FINE_STEP) & (last - first < _LONGEST_SPIKE)
    near, curve = near[:, judged], np.zeros(np.count_nonzero(judged))
    for one, others in enumerate(~np.eye(4, dtype=np.bool_)):
        curve += levels[around[one, judged]] * np.prod(near[others] / (near[others] - near[one]), axis=0)
    off = np.zeros(len(times))
    off[judged] = levels[judged] - curve
    return off


def _nearby_largest(values: Floats) -> Floats:
    return np.asarray(sliding_window_view(np.pad(np.abs(values), 2), 5).max(axis=1))


def usual_sag(times: Floats, levels: Floats, start: float, end: float) -> float:
    """How far the water usually strays from a straight line in a span like this one, in the two days on either side.

    Six hours take in a tide's whole rise. A span that is too short to hide any of it gives 0.
    """
    half = min(end - start, 6 * HOUR) / 2
    low, high = max(start - 48 * HOUR, times[0] + half), min(end + 48 * HOUR, times[-1] - half)
    at = np.arange(*np.searchsorted(times, [low, high]))
    at = at[(times[at] <= start) | (times[at] >= end)]
    if end - start <= _FINE_STEP or len(at) < 3:
        return 0.0
    line = (np.interp(times[at] - half, times, levels) + np.interp(times[at] + half, times, levels)) / 2
    return float(np.median(np.abs(levels[at] - line) * (levels[at] != levels[at - 1])))


def jumps(times: Floats, levels: Floats, metre: float) -> Floats:
    """For each step between readings, by how much it leaves the course of those around it; 0 unless that is a jump.

    The course is the median rate of five steps. The measure of a jump is the median bend (the change of rate) of 21,
    so a steep tide or a noisy sensor is judged by its own standard. A step across a gap is not judged.
    """
    spans = np.diff(times)
    if len(spans) < 4:
        return np.zeros(len(spans))
    rates, usual = np.diff(levels) / spans, _running_median(spans, 21)
    excess = (rates - _running_median(rates, 5)) * spans
    bends = _running_median(np.abs(np.diff(rates, prepend=rates[1])), 21) * np.maximum(spans, spans**2 / usual)
    least = max(_LEAST_JUMP * metre, 0 if (levels % 1).any() else 2)
    return np.where((np.abs(excess) > least + _JUMP_BENDS * bends) & (spans <= 6 * usual), excess, 0.0)


def _running_median(values: Floats, width: int) -> Floats:
    """At either end the window stays within the values."""
    width = min(width, len(values))
    medians = np.median(sliding_window_view(values, width), axis=1)
    return np.pad(medians, ((width - 1) // 2, width // 2), "edge")


def are_turns(times: Floats, levels: Floats) -> bool:
    """Whether the readings are high and low waters: they go up and down at a tide's pace, and not by the clock."""
    spans, rises = np.diff(times), np.sign(np.diff(levels))
    if len(spans) < 2 or not 4 * HOUR < np.median(spans) < 14 * HOUR or not (spans % (HOUR / 2)).any():
        return False
    return bool(np.mean(rises[1:] * rises[:-1] < 0) >= 0.9)


def tidal_curve(times: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Levels along half a cosine from each high or low water to the next. Where one is missing, the gap stays.

    A step lacks one if it goes the same way as a shorter step beside it, or is long although the water hardly moves.
    """
    spans, rises = np.diff(times), np.diff(levels)
    lacking = (spans > 1.6 * np.median(spans)) & (np.abs(rises) < 0.5 * np.median(np.abs(rises)))
    alike = np.flatnonzero(rises[:-1] * rises[1:] >= 0)
    lacking[alike + (spans[alike + 1] > spans[alike])] = True
    joined = np.flatnonzero(~lacking & (spans < min(20 * HOUR, 2.5 * np.median(spans))))[:, None]
    share = np.arange(1, _CURVE_PARTS) / _CURVE_PARTS
    times = np.append(times, times[joined] + spans[joined] * share)
    levels = np.append(levels, levels[joined] + rises[joined] * (1 - np.cos(np.pi * share)) / 2)
    order = np.argsort(times)
    return times[order], levels[order]
