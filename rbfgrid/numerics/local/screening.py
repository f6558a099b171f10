"""A quick look at every point, to choose the few that deserve a careful test for a blunder."""

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner
from rbfgrid.numerics.spatial.tree import Tree

# One quadratic follows the ground less well over a larger group, and its misfit would hide small blunders.
_LARGEST_GROUP = 64
# A group has at least four points for each term, so that the quadratic cannot bend to meet a blunder.
_SMALLEST_GROUP = 24
_TERMS = 6  # of a quadratic in x and y
# This is the score of a point that the quadratic is free to pass through, such as a lone one beside a line. Nothing is
# known of it, so it ranks above most sound points for a careful test, but below a clear misfit.
_UNTESTED = 4.0
_OWN_DOUBT = 2.0  # one residual says less of the error than the mean of many does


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
