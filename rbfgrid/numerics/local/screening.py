"""Two tests for blunders: a quick look at every point, and a careful test of the few that deserve one.

The careful test predicts a point from its neighbours, in a way that other blunders among them cannot spoil. The model
is a smoothing spline with kernel r^3 and a plane. With Q the inverse of its matrix and c = Q z, leaving point j out
gives the error -c[j] / Q[j, j] with variance 1 / Q[j, j] (Rippa's identity), and z'Qz measures how rough the ground is.
Sweeping a row takes a point into Q and sweeping it again takes it out, so one inverse serves for all.
"""

from typing import NamedTuple

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner
from rbfgrid.numerics.spatial.barriers import Barriers, blocked, segments_near
from rbfgrid.numerics.spatial.tree import Tree
from rbfgrid.numerics.threads import in_ranges

# One quadratic follows the ground less well over a larger group, and its misfit would hide small blunders.
_LARGEST_GROUP = 64
# A group has at least four points for each term, so that the quadratic cannot bend to meet a blunder.
_SMALLEST_GROUP = 24
_TERMS = 6  # of a quadratic in x and y
# This is the score of a point that the quadratic is free to pass through, such as a lone one beside a line. Nothing is
# known of it, so it ranks above most sound points for a careful test, but below a clear misfit.
_UNTESTED = 4.0
_OWN_DOUBT = 2.0  # one residual says less of the error than the mean of many does

# More neighbours would measure the roughness better, but a test takes time in the cube of their number.
NEIGHBOURS = 24
# The plane takes three neighbours and one may be set aside, so fewer would leave too little to measure roughness by.
FEWEST_NEIGHBOURS = 9
# So many of the worst neighbours are set aside, in case they are blunders too. Setting more aside would make rough
# ground look smooth.
_MOST_SET_ASIDE = 4
# A neighbour that was set aside is reported if its error is so many times the expected one. The worst few always fit
# rather badly, so a lower factor would find company for every blunder.
_SIGNIFICANT = 5.0
# A neighbour crowds another within this share of its distance from the point tested, and then adds little to it. A
# larger share would spread the neighbours more, but take them from farther off.
_CROWDED = 0.25
_PLANE_VARIANCE = 1e6  # a finite stand-in for a free plane, which keeps points on one line solvable


def misfit_scores(tree: Tree, z: Floats, around: Ints | None = None) -> Floats:
    """Each point's studentised residual from a quadratic through its group, over the group's mean absolute residual.

    The groups are nodes of the tree, so no neighbours are searched for. `z` is in the tree's order. Given the sorted
    indices `around`, only the groups that hold one of them are scored.
    """
    groups = _groups(tree)
    if around is not None:
        groups = groups[np.searchsorted(around, groups[:, 2]) < np.searchsorted(around, groups[:, 3])]
    return _screen(tree, z, groups)[0]


def roughness(tree: Tree, z: Floats) -> Floats:
    """How large an error to expect at each point, but for a factor: its own misfit and its group's, in quadrature."""
    scores, spreads = _screen(tree, z, _groups(tree))
    return spreads * np.sqrt(1 + scores**2 / _OWN_DOUBT)


def _screen(tree: Tree, z: Floats, groups: Ints) -> tuple[Floats, Floats]:
    scores, spreads = np.zeros((2, len(z)))
    _fill_scores(tree.x, tree.y, z, groups, scores, spreads, np.empty((_TERMS + 2, _LARGEST_GROUP)))
    return scores, spreads


def _groups(tree: Tree) -> Ints:
    """Rows of: the range of points to score, and the range to fit, which pads a small node from its sibling."""
    nodes = tree.nodes
    large = nodes[:, 1] - nodes[:, 0] > _LARGEST_GROUP
    if not large[0]:
        return np.tile(nodes[:1, :2], 2)
    left = nodes[large, 2]
    right = left + 1
    left, right = left[~large[left]], right[~large[right]]
    start, stop = nodes[np.concatenate([left, right]), :2].T
    groups = np.column_stack([start, stop, start, stop])
    groups[: len(left), 3] = np.maximum(stop, start + _SMALLEST_GROUP)[: len(left)]
    groups[len(left) :, 2] = np.minimum(start, stop - _SMALLEST_GROUP)[len(left) :]
    return groups


@inner
def _dot(rows: Floats, first: int, second: int, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += rows[first, i] * rows[second, i]
    return total


@compiled
def _fill_scores(x: Floats, y: Floats, z: Floats, groups: Ints, scores: Floats, spreads: Floats, rows: Floats) -> None:
    """Gram-Schmidt over the terms, then the heights. A term that adds nothing, as on a straight line, is dropped."""
    height, freedom = np.int64(_TERMS), _TERMS + 1
    for group in range(len(groups)):
        first = groups[group, 2]
        count = groups[group, 3] - first
        for i in range(count):
            u, v = x[first + i] - x[first], y[first + i] - y[first]
            rows[0, i], rows[1, i], rows[2, i], rows[3, i], rows[4, i], rows[5, i] = 1.0, u, v, u * u, u * v, v * v
            rows[height, i], rows[freedom, i] = z[first + i] - z[first], 1.0
        for term in range(height):
            square = _dot(rows, term, term, count)
            if square < 1e-18:
                continue
            for later in range(term + 1, height + 1):
                share = _dot(rows, term, later, count) / square
                for i in range(count):
                    rows[later, i] -= share * rows[term, i]
            for i in range(count):
                rows[freedom, i] -= rows[term, i] * rows[term, i] / square
        spread = 1e-9
        for i in range(count):
            rows[height, i] = abs(rows[height, i]) / np.sqrt(abs(rows[freedom, i]) + 1e-3)
            spread += rows[height, i] / count
        for i in range(groups[group, 0], groups[group, 1]):
            scores[i] = rows[height, i - first] / spread if rows[freedom, i - first] > 1e-4 else _UNTESTED
            spreads[i] = spread


class LeaveOneOut(NamedTuple):
    """For each point tested: model minus measurement, and the size of error that the ground there would explain.

    `aside` has a row for each point, with the errors of the worst-fitting neighbours, which took no part in the model,
    where those are significant, and zeros for the rest. `error` is NaN where there are too few neighbours.
    """

    error: Floats
    expected: Floats
    aside: Floats


def robust_leave_one_out(x: Floats, y: Floats, z: Floats, patches: Ints, smoothing: float) -> LeaveOneOut:
    """Test the first point of each row of `patches` against the rest: its neighbours, nearest first, or -1 for none.

    `smoothing` is added to the diagonal, with distances in units of the neighbourhood's radius.
    """
    table = np.zeros((len(patches), 2 + _MOST_SET_ASIDE))
    size = patches.shape[1]

    def test(a: int, b: int) -> None:
        _fill_checks(x, y, z, patches[a:b], smoothing, table[a:b], np.empty((size, size)), np.empty((5, size)))

    in_ranges(test, len(patches), 4096)
    return LeaveOneOut(table[:, 0], table[:, 1], table[:, 2:])


@compiled
def hide_blocked(x: Floats, y: Floats, patches: Ints, barriers: Barriers, near: Floats) -> None:
    """Put -1 for each neighbour that a segment hides from the first point of its row. `near` has room for all."""
    for row in range(len(patches)):
        centre, square = patches[row, 0], 0.0
        for other in patches[row]:
            if other >= 0:
                square = max(square, (x[other] - x[centre]) ** 2 + (y[other] - y[centre]) ** 2)
        count = segments_near(barriers, x[centre], y[centre], square**0.5, near)
        for slot in range(1, patches.shape[1]):
            other = patches[row, slot]
            if other >= 0 and blocked(near, count, x[centre], y[centre], x[other], y[other]):
                patches[row, slot] = -1


@compiled
def spread_out(x: Floats, y: Floats, patches: Ints) -> None:
    """Keep in each row the nearest `NEIGHBOURS` that do not crowd a nearer one, and put -1 after them."""
    for row in range(len(patches)):
        centre, count = patches[row, 0], 1
        for slot in range(1, patches.shape[1]):
            point, patches[row, slot] = patches[row, slot], -1
            if point < 0 or count > NEIGHBOURS:
                continue
            room = _CROWDED**2 * ((x[point] - x[centre]) ** 2 + (y[point] - y[centre]) ** 2)
            for kept in range(count - 1, 0, -1):
                if (x[point] - x[patches[row, kept]]) ** 2 + (y[point] - y[patches[row, kept]]) ** 2 < room:
                    break
            else:
                patches[row, count] = point
                count += 1


@inner
def _sweep(matrix: Floats, pivot: int, count: int, saved: Floats) -> None:
    """Exchange the roles of a point's height and its coefficient; done twice, it changes nothing."""
    inverse = 1 / matrix[pivot, pivot]
    matrix[pivot, pivot] = -1.0
    for j in range(count):
        saved[j] = -matrix[pivot, j] * inverse
        matrix[pivot, j] = saved[j]
    for i in range(count):
        if i != pivot:
            factor, matrix[i, pivot] = matrix[i, pivot], 0.0
            for j in range(count):
                matrix[i, j] += factor * saved[j]


@inner
def _row_product(matrix: Floats, row: int, count: int, heights: Floats, used: Floats) -> float:
    """The coefficient of a point in use, or the prediction at one that is not."""
    total = 0.0
    for j in range(count):
        total += matrix[row, j] * heights[j] * used[j]
    return total


@compiled
def _fill_checks(
    x: Floats, y: Floats, z: Floats, patches: Ints, smoothing: float, table: Floats, matrix: Floats, work: Floats
) -> None:
    u, v, heights, used, saved = work[0], work[1], work[2], work[3], work[4]
    for row in range(len(patches)):
        centre, count = patches[row, 0], 0
        for slot in range(patches.shape[1]):
            point = patches[row, slot]
            if point >= 0:
                u[count], v[count], used[count] = x[point] - x[centre], y[point] - y[centre], count > 0
                heights[count] = z[point] - z[centre]
                count += 1
        if count <= FEWEST_NEIGHBOURS:
            table[row, 0] = np.nan
            continue

        scale = 1 / (u[count - 1] * u[count - 1] + v[count - 1] * v[count - 1] + 1e-300)
        for i in range(count):
            for j in range(i + 1):
                square = ((u[i] - u[j]) * (u[i] - u[j]) + (v[i] - v[j]) * (v[i] - v[j])) * scale
                matrix[i, j] = square * np.sqrt(square) + _PLANE_VARIANCE * (1 + (u[i] * u[j] + v[i] * v[j]) * scale)
                matrix[j, i] = matrix[i, j]
            matrix[i, i] += smoothing
        for i in range(1, count):
            _sweep(matrix, i, count, saved)

        aside = (count - 1) * _MOST_SET_ASIDE // NEIGHBOURS
        for _ in range(aside):
            worst, largest = 0, -1.0
            for i in range(1, count):
                coefficient = _row_product(matrix, i, count, heights, used)
                if used[i] and coefficient * coefficient / matrix[i, i] > largest:
                    worst, largest = i, coefficient * coefficient / matrix[i, i]
            _sweep(matrix, worst, count, saved)
            used[worst] = 0.0

        roughness, column = 0.0, 2
        for i in range(count):
            saved[i] = _row_product(matrix, i, count, heights, used)
            roughness += used[i] * saved[i] * heights[i] / (count - aside - 4)
        table[row, 0], table[row, 1] = saved[0], np.sqrt(abs(roughness * matrix[0, 0]))
        for i in range(1, count):
            error = saved[i] - heights[i]
            if not used[i] and error * error > _SIGNIFICANT**2 * roughness * matrix[i, i]:
                table[row, column] = error
                column += 1
