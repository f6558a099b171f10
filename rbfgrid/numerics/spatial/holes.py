"""Holes cut in a point set for validation: a disc about a point and, if it lies on a line, a stretch of that line."""

import math

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.spatial.tree import Tree, find_in_box, nearest, new_stack

# So many points give a line's direction. Fewer would follow its jitter, and more would reach round bends or take in the
# next line.
_LINE_POINTS = 10
# Points whose spread across is less than this share of their spread along form a line. A lower share would miss lines
# that wander, and a higher one would see lines in scattered points.
_THIN = 0.3
_WEDGE = 0.3  # a line is taken to fan out by this slope, which allows for its bends


def local_lines(tree: Tree, centres: Ints, all_on_lines: bool) -> Floats:
    """For each point, the direction (cosine, sine) and half width of the line that it lies on; width -inf for none.

    A line that runs alone is the long axis of the nearest points. Where lines cross or crowd, and `all_on_lines` says
    that there must be one, it is the direction in which most of them lie.
    """
    distance, found = nearest(tree, tree.x[centres], tree.y[centres], min(_LINE_POINTS, len(tree.x)))
    places = tree.x[found] + 1j * tree.y[found]
    offsets = places - places.mean(axis=1, keepdims=True)
    moment, spread = (offsets**2).mean(axis=1), (abs(offsets) ** 2).mean(axis=1)
    along, across = np.sqrt((spread + abs(moment)) / 2), np.sqrt(np.maximum(spread - abs(moment), 0) / 2)
    alone = across < _THIN * along
    angle, width = np.angle(moment) / 2, np.where(alone, 3 * across + 0.1 * along, -np.inf)
    if all_on_lines:
        bearings = np.angle(places[:, 1:] - places[:, :1])
        aligned = np.maximum(1 - (np.sin(bearings[:, :, None] - bearings[:, None, :]) / _WEDGE) ** 2, 0)
        votes = aligned @ np.arange(1, found.shape[1]) ** -0.5
        angle = np.where(alone, angle, bearings[np.arange(len(centres)), votes.argmax(axis=1)])
        width = np.where(alone, width, _WEDGE * distance[:, 1])
    return np.column_stack([np.cos(angle), np.sin(angle), width])


def distance_off_line(tree: Tree, centres: Ints, lines: Floats, start: Floats, limit: float) -> Floats:
    """From each point to the nearest that is not on its line, searching from `start` out to about `limit`."""
    distances = np.maximum(start, limit / 1024)
    _search(tree, centres, lines, limit, distances, np.empty(len(tree.x), np.int64), new_stack())
    return distances


def cut_holes(tree: Tree, centres: Ints, radii: Floats, lines: Floats, lengths: Floats) -> Flags:
    """Flag each centre, its line out to `lengths`, and enough around it to leave a gap of about `radii`."""
    cut = np.zeros(len(tree.x), np.bool_)
    _cut(tree, centres, radii, lines, lengths, cut, np.empty(len(cut), np.int64), new_stack())
    return cut


def points_within(tree: Tree, x: float, y: float, radius: float) -> Ints:
    """The indices of the points in a disc."""
    found = np.empty(len(tree.x), np.int64)
    near = found[: _list_near(tree, x, y, radius, found, new_stack())]
    return near[np.hypot(tree.x[near] - x, tree.y[near] - y) < radius]


def assign_folds(x: Floats, y: Floats, radii: Floats, folds: int) -> Ints:
    """Assign discs in turn to the next fold in which they overlap no other; -1 for a disc that fits in none."""
    assigned = np.empty(len(x), np.int64)
    _assign_folds(x, y, radii, assigned, np.empty(folds + 1, np.bool_))
    return assigned


@inline
def _seen_from(tree: Tree, centre: int, line: Floats, point: int) -> tuple[float, bool]:
    """A point's distance from the centre, and whether it is on the centre's line."""
    dx, dy = tree.x[point] - tree.x[centre], tree.y[point] - tree.y[centre]
    on_line = abs(dy * line[0] - dx * line[1]) <= line[2] + _WEDGE * abs(dx * line[0] + dy * line[1])
    return math.sqrt(dx * dx + dy * dy), on_line or point == centre


@inline
def _find_around(tree: Tree, centre: int, radius: float, found: Ints, stack: Ints) -> int:
    x, y = tree.x[centre], tree.y[centre]
    return find_in_box(tree, (x - radius, y - radius, x + radius, y + radius), found, stack)


@compiled
def _list_near(tree: Tree, x: float, y: float, radius: float, found: Ints, stack: Ints) -> int:
    return find_in_box(tree, (x - radius, y - radius, x + radius, y + radius), found, stack)


@compiled
def _search(
    tree: Tree, centres: Ints, lines: Floats, limit: float, distances: Floats, found: Ints, stack: Ints
) -> None:
    for hole in range(len(centres)):
        radius, best = distances[hole], np.inf
        while True:
            radius *= 2
            for i in found[: _find_around(tree, centres[hole], radius, found, stack)]:
                distance, on_line = _seen_from(tree, centres[hole], lines[hole], i)
                best = best if on_line else min(best, distance)
            if best <= radius or radius >= limit:
                break
        distances[hole] = best


@compiled
def _cut(
    tree: Tree, centres: Ints, radii: Floats, lines: Floats, lengths: Floats, cut: Flags, found: Ints, stack: Ints
) -> None:
    for hole in range(len(centres)):
        centre, radius, edge = centres[hole], radii[hole], np.inf
        near = found[: _find_around(tree, centre, max(2 * radius, lengths[hole]), found, stack)]
        for i in near:
            distance, on_line = _seen_from(tree, centre, lines[hole], i)
            if not on_line and abs(distance - radius) < abs(edge - radius):
                edge = distance
        for i in near:
            distance, on_line = _seen_from(tree, centre, lines[hole], i)
            if distance < (lengths[hole] if on_line else min(edge * (1 - 1e-9), radius)):
                cut[i] = True
        cut[centre] = True


@compiled
def _assign_folds(x: Floats, y: Floats, radii: Floats, assigned: Ints, taken: Flags) -> None:
    folds = len(taken) - 1
    for i in range(len(x)):
        for fold in range(folds):
            taken[fold] = False
        for j in range(i):
            if (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 < (radii[i] + radii[j]) ** 2:
                taken[assigned[j]] = True  # -1 lands in the spare last slot
        assigned[i] = -1
        for turn in range(i, i + folds):
            if not taken[turn % folds]:
                assigned[i] = turn % folds
                break
