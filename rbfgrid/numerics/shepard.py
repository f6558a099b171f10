"""Shepard's mean: sum of w z over sum of w, with w = precision / distance^power."""

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.jit import kernel

_TOUCHING = 1e-200  # a squared distance; the floor that gives a point all the weight at its own position


@kernel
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
