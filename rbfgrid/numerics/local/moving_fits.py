"""Moving least squares: a distance-weighted polynomial about each position.

The first fit takes the nearest points, with a weight that ends at the farthest of them. Where they do not determine
the height, as beside a survey line, wider supports follow, with radii that are powers of two and points thinned in
proportion; a plane stands in where widening once more does not help. Each fit takes a share of what is still open that
grows smoothly with how well it is posed, so the surface stays continuous.

The simplest such fit is Shepard's mean: sum of w z over sum of w, with w = precision / distance^power.
"""

import math
from typing import NamedTuple

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline, inner
from rbfgrid.numerics.local.local_polynomials import solve_centre, sum_moments, work_arrays
from rbfgrid.numerics.spatial.barriers import Barriers, blocked, segments_near
from rbfgrid.numerics.spatial.neighbourhoods import Neighbourhoods
from rbfgrid.numerics.spatial.tree import Tree, new_stack, squared_gap

WEIGHTS = ("gaussian", "wendland", "inverse-distance")
# The radius of a support is so many widths of the Gaussian, which has fallen to about 1e-4 there. More would leave the
# outer points no say, and fewer would smooth more.
_GAUSSIAN_WIDTHS = 3.0
_GAUSSIAN_RIM = math.exp(-(_GAUSSIAN_WIDTHS**2))
_INSIDE = 1 - 1e-9  # a squared distance; beyond it a weight is only rounding error
# This is e^2 in 1 / (d^2 + e^2), for a radius of 1. It keeps the weight finite at a point, which is still all but met.
_SOFTENING = 1e-6

# A fit's quality is the root of its support over its total weight; it amplifies errors by at most 1 / quality.
# A fit is not trusted below the first quality, and is wholly trusted above the second. Higher values would widen more
# supports, which smooths the ground, and lower ones would let more noise through.
_POOR, _SOUND = 0.1, 0.42
# About so many points are kept along the radius of a wide support, so that its cost does not grow with its area. More
# would average out more noise, and take longer.
_THINNING = 6
_SPARE = 0.3  # points are listed this much beyond a wide support, so that the list serves the next positions too
# A list of points is kept for each of so many radii, which double from one to the next. Its room is meant to be ample
# for a thinned support, since points beyond it are left out.
_LISTS, _ROOM = 16, 10_000

_TOUCHING = 1e-200  # a squared distance; the floor that gives a point all the weight at its own position


class MovingFit(NamedTuple):
    z: Floats
    precision: Floats
    terms: Ints
    weight: int  # an index into WEIGHTS
    barriers: Barriers


class _Work(NamedTuple):
    table: Floats
    sums: Floats
    system: Floats
    stack: Ints
    discs: Floats  # for each list: the x and y that it was made about, and the radius that it serves
    sizes: Ints  # for each list: its numbers of points and of segments
    points: Ints
    segments: Floats


def moving_fits(tree: Tree, model: MovingFit, near: Neighbourhoods) -> tuple[Floats, int, int]:
    """The heights, and how many of them came mostly from a wider support and from a lower degree."""
    lists = np.empty((_LISTS, _ROOM), np.int64), np.empty((_LISTS, len(model.barriers.segments), 4))
    stack, discs, sizes = new_stack(), np.zeros((_LISTS, 3)), np.empty((_LISTS, 2), np.int64)
    values = np.empty(len(near.x))
    work = _Work(*work_arrays(model.terms, max(_ROOM, near.found.shape[1])), stack, discs, sizes, *lists)
    widened, lowered = _fill(tree, model, near, work, values)
    return values, widened, lowered


@inner
def _weigh_and_sum(weight: int, table: Floats, count: int, sums: Floats) -> None:
    """The moments of columns of x, y, z and precision within the unit disc. Every weight falls to zero at the rim."""
    for i in range(count):
        square = table[0, i] ** 2 + table[1, i] ** 2
        if weight == 0:
            table[3, i] *= math.exp(-square * _GAUSSIAN_WIDTHS**2) - _GAUSSIAN_RIM
        elif weight == 1:
            distance = math.sqrt(square)
            table[3, i] *= (1 - distance) ** 4 * (4 * distance + 1)
        else:
            table[3, i] *= 1 / (square + _SOFTENING) - 1 / (1 + _SOFTENING)
    sum_moments(table, count, sums.shape[1] - 1, sums)


@inline
def _enter(tree: Tree, model: MovingFit, i: int, x: float, y: float, radius: float, table: Floats, column: int) -> bool:
    """Write point `i` into a column, and tell whether it lies within `radius` of (x, y)."""
    point, slot = np.uint64(i), np.uint64(column)
    u, v = (tree.x[point] - x) / radius, (tree.y[point] - y) / radius
    table[0, slot], table[1, slot], table[2, slot], table[3, slot] = u, v, model.z[point], model.precision[point]
    return u * u + v * v < _INSIDE


@inline
def _sum_nearest(tree: Tree, model: MovingFit, near: Neighbourhoods, row: int, work: _Work) -> float:
    """The moments of a row's points. Returns the radius: to the farthest, or twice that if there are no more."""
    square, total, count = 1e-18, 0, 0
    for slot in range(near.found.shape[1]):
        if near.found[row, slot] >= 0:
            square, total = max(square, near.squares[row, slot]), total + 1
    radius = math.sqrt(square) * (2 if total < near.found.shape[1] or total == len(tree.x) else 1)
    for slot in range(total):
        count += _enter(tree, model, near.found[row, slot], near.x[row], near.y[row], radius, work.table, count)
    _weigh_and_sum(model.weight, work.table, count, work.sums)
    return radius


@inner
def _list_thinned(tree: Tree, x: float, y: float, radius: float, found: Ints, stack: Ints) -> int:
    """List the points about (x, y), taking one for each node that is small beside `radius`."""
    count, depth = 0, 1
    stack[0] = 0
    while depth:
        depth -= 1
        node = stack[depth]
        if squared_gap(tree.boxes, node, x, y) > ((1 + _SPARE) * radius) ** 2:
            continue
        start, stop, child = tree.nodes[node, 0], tree.nodes[node, 1], tree.nodes[node, 2]
        box = tree.boxes[node]
        if max(box[2] - box[0], box[3] - box[1]) * _THINNING <= radius:
            start = (start + stop) // 2
            stop = start + 1
        elif child:
            stack[depth], stack[depth + 1] = child + 1, child
            depth += 2
            continue
        for i in range(start, min(stop, start + len(found) - count)):
            found[count] = i
            count += 1
    return count


@inner
def _sum_wide(tree: Tree, model: MovingFit, x: float, y: float, exponent: int, work: _Work) -> None:
    """The moments of the thinned points in sight within 2^exponent."""
    radius, slot = 2.0**exponent, exponent % _LISTS
    disc, sizes, points, segments = work.discs[slot], work.sizes[slot], work.points[slot], work.segments[slot]
    if disc[2] != radius or (x - disc[0]) ** 2 + (y - disc[1]) ** 2 > (_SPARE * radius) ** 2:
        disc[0], disc[1], disc[2] = x, y, radius
        sizes[0] = _list_thinned(tree, x, y, radius, points, work.stack)
        sizes[1] = segments_near(model.barriers, x, y, (1 + _SPARE) * radius, segments)
    count = 0
    for i in points[: sizes[0]]:
        inside = _enter(tree, model, i, x, y, radius, work.table, count)
        if sizes[1] and inside:
            inside = not blocked(segments, sizes[1], x, y, tree.x[i], tree.y[i])
        count += inside
    _weigh_and_sum(model.weight, work.table, count, work.sums)


@inline
def _solve(terms: Ints, work: _Work) -> tuple[float, float]:
    """A fit's height, and its trust from 0 to 1."""
    value, support = solve_centre(work.sums, terms, work.system)
    if support <= _POOR**2 * work.sums[0, 0, 0]:
        return 0.0, 0.0
    rise = min((math.sqrt(support / work.sums[0, 0, 0]) - _POOR) / (_SOUND - _POOR), 1.0)
    return value, rise * rise * (3 - 2 * rise)


@compiled
def _fill(tree: Tree, model: MovingFit, near: Neighbourhoods, work: _Work, values: Floats) -> tuple[int, int]:
    widest = 8 * max(tree.boxes[0, 2] - tree.boxes[0, 0], tree.boxes[0, 3] - tree.boxes[0, 1])
    widened, lowered = 0, 0
    for row in range(len(values)):
        radius = _sum_nearest(tree, model, near, row, work)
        height, trust = _solve(model.terms, work)
        total, still_open, from_wider = trust * height, 1 - trust, 0.0
        if still_open > 0:
            mean = work.sums[1, 0, 0] / work.sums[0, 0, 0] if work.sums[0, 0, 0] > 0 else 0.0
            plane, plane_trust = _solve(model.terms[:3], work)
            exponent = math.floor(math.log2(radius)) + 1
            while still_open > 0 and 2.0**exponent <= widest:
                _sum_wide(tree, model, near.x[row], near.y[row], exponent, work)
                fade = min(2.0**exponent / radius - 1, 1.0)  # a radius comes into play gradually
                height, wide_trust = _solve(model.terms, work)
                share = still_open * fade * wide_trust
                total, still_open, from_wider = total + share * height, still_open - share, from_wider + share
                share = still_open * fade * plane_trust
                total, still_open = total + share * plane, still_open - share
                # The part of the waiting plane that was held back goes on waiting, ahead of the new one.
                height, wide_trust = _solve(model.terms[:3], work)
                held = (1 - fade) * plane_trust / max(1 - fade * plane_trust, 1e-12)
                added = (1 - held) * fade * wide_trust
                plane, plane_trust = (held * plane + added * height) / max(held + added, 1e-300), held + added
                exponent += 1
            total += still_open * (plane_trust * plane + (1 - plane_trust) * mean)
        values[row] = total
        if trust < 0.5:
            widened += 2 * from_wider >= 1 - trust
            lowered += 2 * from_wider < 1 - trust
    return widened, lowered


@compiled
def fill_shepard(squares: Floats, found: Ints, z: Floats, precision: Floats, power: float, values: Floats) -> None:
    """A mean for each row of squared distances and point indices.

    Distances are taken relative to the row's least, so that no power overflows.
    """
    for row in range(len(values)):
        least = squares[row, 0]
        for slot in range(squares.shape[1]):
            least = min(least, squares[row, slot])
        least = max(least, _TOUCHING)
        weights, total = 0.0, 0.0
        for slot in range(squares.shape[1]):
            weight = 1.0 if squares[row, slot] <= least else least / squares[row, slot]
            if power != 2:
                weight **= power / 2
            weight *= precision[found[row, slot]]
            weights += weight
            total += weight * z[found[row, slot]]
        values[row] = total / weights


@compiled
def fill_coincident(tree: Tree, x: Floats, y: Floats, found: Ints) -> None:
    """The index of the point at exactly each position, or -1. Siblings' boxes are disjoint, so one descent tells."""
    for row in range(len(x)):
        following = min(found[row - 1] + 1, len(tree.x) - 1) if row else 0  # residuals ask for the points in order
        if tree.x[following] == x[row] and tree.y[following] == y[row]:
            found[row] = following
            continue
        node = 0
        while tree.nodes[node, 2]:
            child = tree.nodes[node, 2]
            node = child + (squared_gap(tree.boxes, child, x[row], y[row]) > 0)
        found[row] = -1
        for i in range(tree.nodes[node, 0], tree.nodes[node, 1]):
            if tree.x[i] == x[row] and tree.y[i] == y[row]:
                found[row] = i
