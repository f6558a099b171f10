"""Shepard's mean: sum of w z over sum of w, with w = precision / distance^power."""

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.spatial.tree import Tree, squared_gap

_TOUCHING = 1e-200  # a squared distance; the floor that gives a point all the weight at its own position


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
