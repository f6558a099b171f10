"""A smooth weight that is one well inside a union of discs, and zero outside it."""

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.spatial.tree import Tree, find_in_box, new_stack

RING = np.exp(2j * np.pi * np.arange(7) / 7)  # seven small creases, a little apart, look like none

_FULL = 0.4  # a sum of bumps that gives the full weight; one disc alone reaches it at 0.6 of its radius


def cover_at(discs: Floats, tree: Tree) -> Floats:
    """The weight at the points of `tree`. A row of `discs` is x, y and the radius."""
    sums = np.zeros(len(tree.x))
    _add_at(discs, tree, sums, np.empty(len(sums), np.int64), new_stack())
    return _levelled(sums)


def cover_on(discs: Floats, xs: Floats, ys: Floats) -> Floats:
    """The weight on a raster whose `xs` rise and whose `ys` fall."""
    x, y, radius = discs.T
    columns, rows = np.searchsorted(xs, [x - radius, x + radius]), np.searchsorted(-ys, [-y - radius, radius - y])
    sums = np.zeros((len(ys), len(xs)))
    _add_on(discs, np.column_stack([*rows, *columns]), xs, ys, sums)
    return _levelled(sums)


def smooth_step(share: Floats) -> Floats:
    """From 0 at 0 to 1 at 1, and level at both ends."""
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)


def _levelled(sums: Floats) -> Floats:
    covered = sums > 0
    sums[covered] = smooth_step(sums[covered] / _FULL)
    return sums


@inline
def _bump(disc: Floats, x: float, y: float) -> float:
    rest = max(1 - ((x - disc[0]) ** 2 + (y - disc[1]) ** 2) / disc[2] ** 2, 0.0)
    return float(rest * rest)


@compiled
def _add_at(discs: Floats, tree: Tree, sums: Floats, found: Ints, stack: Ints) -> None:
    for disc in discs:
        box = disc[0] - disc[2], disc[1] - disc[2], disc[0] + disc[2], disc[1] + disc[2]
        for i in found[: find_in_box(tree, box, found, stack)]:
            sums[i] += _bump(disc, tree.x[i], tree.y[i])


@compiled
def _add_on(discs: Floats, spans: Ints, xs: Floats, ys: Floats, sums: Floats) -> None:
    for i in range(len(discs)):
        for row in range(spans[i, 0], spans[i, 1]):
            for column in range(spans[i, 2], spans[i, 3]):
                sums[row, column] += _bump(discs[i], xs[column], ys[row])
