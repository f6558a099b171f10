"""Which joins between successive shots of one code are not meant.

Crews leave out begin and end marks, and give both sides of a road one code. A false join puts a ridge or a trench in
the DEM, whereas a missing one leaves the shots as spot heights, so a doubtful join is left out.

A join's doubt is its length over that of the joins around it, raised where the string turns sharply at either end, and
where the crew did much else between its two shots. The constants were set on two real topographic surveys, one of them
with the lines that its surveyor drew.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view

from rbfgrid.core.source import ShotString
from rbfgrid.numerics.arrays import Flags, Floats

GAP, TURN, ZIGZAG, CROSSING = "long gap", "reversal", "zigzag step", "crossing"
_MOST_DOUBT = 4.5
_DOUBT_AT_A_CROSSING = 1.4  # two plain lines that cross were shot so, and stay
_SHARP, _BACK = np.radians(60), np.radians(130)
_SHARP_FACTOR, _RESUMED_FACTOR = 1.5, 1.5
_RESUMED = 10  # times as many rows between two shots as is usual in their string
_MIDDLE = 0.35  # of the length of a U-turn; a shot this near its middle lies between the two sides
_AROUND = 4  # joins on each side that a join is compared with


def doubtful_joins(strings: Sequence[ShotString]) -> list[np.ndarray]:
    """For each string, the reason to leave out each join, or "". The shots lie in a plane, and no join has length 0."""
    steps = [np.diff(one.shots.x + 1j * one.shots.y) for one in strings]
    usual = float(_median(np.abs(every))) if len(every := np.concatenate(steps)) else 0.0
    judged = (_judged(*one, usual) for one in zip(strings, steps, strict=True))
    doubt, reason, u_turn = map(np.concatenate, zip(*judged, strict=True))
    ends = [np.column_stack([one.shots.x, one.shots.y]) for one in strings]
    segments = np.concatenate([np.stack([xy[:-1], xy[1:]], axis=1) for xy in ends])
    standing = np.flatnonzero(reason == "")
    reason[standing[_crossing(segments[standing], doubt[standing], u_turn[standing])]] = CROSSING
    return np.split(reason, np.cumsum(list(map(len, steps)))[:-1])


def _judged(string: ShotString, steps: np.ndarray, usual: float) -> tuple[Floats, np.ndarray, Flags]:
    """The doubt of each join, the reasons that the string alone gives, and the joins that may lead to its other side.

    What the crew marked out is believed, unless a long gap after other work shows that an end mark was forgotten.
    """
    reasons, lengths = np.full(len(steps), "", object), np.abs(steps)
    u_turn = np.zeros(len(steps), np.bool_)
    if not len(steps) or not string.patterns:
        return 0 * lengths, reasons, u_turn
    turns = np.angle(steps[1:] / steps[:-1])
    sharp, rows = np.abs(turns) > _SHARP, np.diff(string.places)
    doubt = lengths / _lengths_around(lengths, usual)
    doubt[np.r_[False, sharp] | np.r_[sharp, False]] *= _SHARP_FACTOR
    resumed = rows > _RESUMED * _median(np.maximum(rows, 1))
    doubt[resumed] *= _RESUMED_FACTOR
    is_ring = string.closed and len(steps) > 2 and shapely.linestrings(string.shots.x, string.shots.y).is_simple
    gaps = doubt > _MOST_DOUBT
    if (string.bracketed or (is_ring and (string.numbered or not gaps.any()))) and not gaps[resumed].any():
        return 0 * lengths, reasons, u_turn
    if len(turns) >= 4 and not string.numbered:  # four sharp turns that lead nowhere go from side to side
        zigzags = sliding_window_view(sharp, 4).all(axis=1) & (np.abs(np.convolve(turns, np.ones(4), "valid")) < _SHARP)
        reasons[np.convolve(zigzags, np.ones(5)) > 0] = ZIGZAG
    reasons[gaps] = GAP
    for corner in np.flatnonzero(np.abs(turns) > _BACK).tolist():
        if not any(reasons[corner : corner + 2]):
            reasons[corner + np.argmax(doubt[corner : corner + 2])] = TURN
    u_turn[1:-1] = sharp[:-1] & sharp[1:] & (turns[:-1] * turns[1:] > 0) & (not string.numbered)
    return doubt, reasons, u_turn


def _lengths_around(lengths: Floats, usual: float) -> Floats:
    """The median length of the joins around each. Too few to judge by are made up with the survey's `usual` one.

    Shots crowd on a curve and spread out on a straight, so the side with the longer joins counts.
    """
    if len(lengths) <= 2:
        return np.maximum(lengths[::-1] if len(lengths) == 2 else 0 * lengths, usual)
    windows = sliding_window_view(np.pad(lengths, _AROUND, constant_values=np.median(lengths)), _AROUND)
    sides = _median(windows)
    return np.maximum(np.maximum(sides[: len(lengths)], sides[-len(lengths) :]), np.median(lengths))


def _median(values: np.ndarray) -> np.ndarray:
    """The lower of the middle two, since the higher may be a gap."""
    return np.asarray(np.quantile(values, 0.5, axis=-1, method="lower"))


def _crossing(segments: Floats, doubt: Floats, u_turn: Flags) -> Flags:
    """Of two joins that cross, the more doubtful goes, unless both are plain.

    A crew that walks up one bank and down the other makes a U-turn, which crosses the ditch or passes its last shot.
    """
    lines, gone = shapely.linestrings(segments), np.zeros(len(segments), np.bool_)
    tree, turns = shapely.STRtree(lines), np.flatnonzero(u_turn)
    shots = shapely.STRtree(shapely.points(segments.reshape(-1, 2)))
    reach = _MIDDLE * shapely.length(lines[turns])
    gone[turns[shots.query(shapely.centroid(lines[turns]), "dwithin", reach)[0]]] = True
    gone[turns[tree.query(lines[turns], "crosses")[0]]] = True
    suspects = np.flatnonzero((doubt > _DOUBT_AT_A_CROSSING) & ~gone)
    for join in suspects[np.argsort(-doubt[suspects], kind="stable")].tolist():
        gone[join] = not gone[tree.query(lines[join], "crosses")].all()
    return gone
