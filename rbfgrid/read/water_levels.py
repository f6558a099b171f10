"""A gauge's levels as a curve: the readings that do not belong on it, and its course between high and low waters."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.read.screen import SENTINELS

HOUR = 3600.0
LARGEST_TIDE = 17.0  # metres, a little over that of the Bay of Fundy
_DUMMIES = np.union1d(
    SENTINELS, [0, *(sign * n for sign in (1, -1) for n in (9.99, 9.999, 99, 99.9, 99.99, 99.999, 999))]
)
_LEAST_JUMP = 0.1  # metres; waves and a sensor's noise stay below it
_JUMP_BENDS = 6.0  # a jump is so many times the usual bend of the record, which clean tides never reach
_LONGEST_SPIKE = 3  # readings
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
    return false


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
    """Levels along half a cosine from each high or low water to the next. Where one is missing, the gap stays."""
    spans, rises = np.diff(times), np.diff(levels)
    joined = np.flatnonzero(spans < min(20 * HOUR, 2.5 * np.median(spans)))[:, None]
    share = np.arange(1, _CURVE_PARTS) / _CURVE_PARTS
    times = np.append(times, times[joined] + spans[joined] * share)
    levels = np.append(levels, levels[joined] + rises[joined] * (1 - np.cos(np.pi * share)) / 2)
    order = np.argsort(times)
    return times[order], levels[order]
