"""How points are arranged, and how wide the ordinary gaps between them are.

Two measures complement each other. `classify_pattern` finds the typical gap however small it is beside the survey;
`recurring_gap` finds the widest kind of gap, however few of the points border on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.graphs import connected_groups
from rbfgrid.numerics.spatial.tree import Tree, nearest

NEIGHBOURHOODS = (7, 32)  # the small one resolves close lines, the large one sees through jitter
# A neighbourhood is a piece of line if its variance across is below this share of its variance along. A lower share
# would miss lines that wander, and a higher one would see lines in scattered points.
SLENDERNESS = 0.1
LINE_SHARE = 0.3  # of the neighbourhoods; crossings and crowded lines hide the rest
# A ray is probed at these distances, in neighbourhood radii. Steps that grow by a fixed factor find near and far lines
# alike with few searches.
RAY_STEPS = 2.0 ** (np.arange(-1, 22) / 2)
# About so many gaps of one size make that size ordinary. With fewer, a single void would count as the usual gap.
RECURRENCE = 5.0


@dataclass(frozen=True)
class PointPattern:
    """`gap` is the radius of the typical gap; `step` is the distance to the nearest neighbour."""

    pattern: str
    gap: float
    step: float


def classify_pattern(tree: Tree, x: Floats, y: Floats) -> PointPattern:
    """Judge the pattern of distinct points from the neighbourhoods of those at (x, y)."""
    distances, found = nearest(tree, x, y, min(NEIGHBOURHOODS[-1], len(tree.x)))
    offsets = (tree.x[found] - x[:, None]) + 1j * (tree.y[found] - y[:, None])
    step = float(np.median(distances[:, 1]))
    across = np.zeros(len(x), complex)
    for count in reversed(NEIGHBOURHOODS):
        slender, normal = _line_normals(offsets[:, :count])
        radius = distances[:, :count][:, -1]
        unbroken = np.median(distances[:, :count], axis=1) > radius / 5  # two clumps are slender too
        across = np.where(slender & unbroken, normal * radius, across)
    on_line = across != 0
    # k points lie within r of a point, so that the spacing is r sqrt(pi / k).
    count = min(12, distances.shape[1] - 1)
    gap = 0.8 * float(np.median(distances[:, count])) * math.sqrt(math.pi / count)
    if on_line.mean() > LINE_SHARE:
        starts = (x + 1j * y)[on_line]
        sides = np.minimum(_clearance(tree, starts, across[on_line]), _clearance(tree, starts, -across[on_line]))
        between = float(np.median(sides))
        return PointPattern("lines", max(between, gap) if between < np.inf else gap, step)
    return PointPattern("lattice" if _is_lattice(offsets, step) else "scattered", gap, step)


def _line_normals(offsets: np.ndarray) -> tuple[Flags, np.ndarray]:
    """Which rows of complex positions are slender, and the unit normal of each row's long axis.

    About the mean, sum |p|^2 is the sum of the two principal variances; sum p^2 has their difference as its modulus,
    and twice the direction of the long axis as its argument.
    """
    centred = offsets - offsets.mean(axis=1, keepdims=True)
    total, moment = (np.abs(centred) ** 2).sum(axis=1), (centred**2).sum(axis=1)
    return total - np.abs(moment) < SLENDERNESS * (total + np.abs(moment)), 1j * np.exp(0.5j * np.angle(moment))


def _clearance(tree: Tree, starts: np.ndarray, directions: np.ndarray) -> Floats:
    """The greatest distance from the points along each ray until it nears another line; infinite if it never does."""
    places = starts[:, None] + directions[:, None] * RAY_STEPS
    clear = nearest(tree, places.real.ravel(), places.imag.ravel())[0].reshape(places.shape)
    widest = np.maximum.accumulate(clear, axis=1)
    met = clear < 0.6 * np.abs(places - starts[:, None])
    return np.where(met.any(axis=1), widest[np.arange(len(starts)), met.argmax(axis=1)], np.inf)


def _is_lattice(offsets: np.ndarray, step: float) -> bool:
    """Whether nearly every point has a neighbour one step along an axis, and others in line with it on both axes."""
    near = offsets[:, 1:9] / step
    along_x, along_y = np.abs(near.imag) < 0.002, np.abs(near.real) < 0.002
    regular = (np.abs(np.abs(near[:, 0]) - 1) < 0.1) & along_x.any(axis=1) & along_y.any(axis=1)
    return bool(regular.mean() > 0.9)


def usual_length(x: Floats, y: Floats, size: float) -> float:
    """The extent of the unbroken piece that a typical bin of this size belongs to, among the bins that hold a point."""
    bins = np.unique(x // size + 1j * (y // size))
    beside = (bins[:, None] + np.array([1j, 1 - 1j, 1, 1 + 1j])).ravel()
    found = np.minimum(np.searchsorted(bins, beside), len(bins) - 1)
    linked = np.flatnonzero(bins[found] == beside)
    piece = connected_groups(len(bins), linked // 4, found[linked])
    low, high = np.full((len(bins), 2), np.inf), np.full((len(bins), 2), -np.inf)
    np.minimum.at(low, piece, np.column_stack([bins.real, bins.imag]))
    np.maximum.at(high, piece, np.column_stack([bins.real, bins.imag]))
    return size * float(np.median(np.hypot(*(high[piece] - low[piece] + 0.5).T)))


def recurring_gap(distance: Floats, found: Ints) -> float:
    """The radius, in bins, of the widest kind of gap that recurs, from `nearest_marked`; 0 if there is none.

    A bin lies midway in an ordinary gap if there are points on its far side too, and if the place opposite it beyond
    its nearest point is as empty. So the gaps between lines and sparse points count, but not a lake or a bay, which
    has surveyed ground behind its shore. A gap's area goes as its radius d squared, so weights 1 / d^2 count gaps.
    """
    width = distance.shape[1]
    bins = np.flatnonzero(distance >= 2)
    radii = distance.ravel()[bins]
    here, site = (np.array(np.divmod(index, width)) for index in (bins, found.ravel()[bins]))
    midway = _distance_at(distance, here + (here - site) / 2) < radii
    here, site, radii = here[:, midway], site[:, midway], radii[midway]
    radii = np.sort(radii[_distance_at(distance, 2 * site - here) >= 0.8 * radii - 0.5])[::-1]
    enough = np.searchsorted(np.cumsum(radii**-2.0), RECURRENCE)
    return float(radii[enough]) if enough < len(radii) else 0.0


def _distance_at(distance: Floats, places: np.ndarray) -> Floats:
    """The distance at (row, column) places; beyond the edge, a lower bound of it."""
    rows, columns = (np.clip(np.rint(axis), 0, size - 1) for axis, size in zip(places, distance.shape, strict=True))
    inside = distance.ravel()[(rows * distance.shape[1] + columns).astype(np.int64)]
    return np.sqrt(inside**2 + (places[0] - rows) ** 2 + (places[1] - columns) ** 2)
