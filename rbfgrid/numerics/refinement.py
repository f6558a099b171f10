"""A smooth function on a fine raster, from few of its values.

It is evaluated on a coarse lattice, which is then halved again and again. Each new node is predicted by the cubic
through its four neighbours (Deslauriers and Dubuc, 1989). It is evaluated only where it leans on a node at which the
last such prediction missed by more than the tolerance, or beside a marked position, where the function may have a peak
too narrow for the lattice to notice. This is the adaptive wavelet collocation of Holmström (1999).

The lattices are fixed to the cells' numbers, so a cell gets the same value in whichever window it is asked for.
"""

from collections.abc import Callable

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints

_MARGIN = 4  # nodes around the window, which are all that those within it depend on


def refine(
    function: Callable[[Ints, Ints], Floats],
    corner: tuple[int, int],
    wanted: Flags,
    coarsest: int,
    tolerance: Callable[[Floats], Floats | float],
    marks: Floats,
) -> Floats:
    """`function(rows, columns)` at the `wanted` cells of a window; its other cells get meaningless values.

    `corner` is the row and column of the window's first cell, and `marks` has a row and a column for each marked
    position. `coarsest` is the first step, a power of two. `tolerance` gives the miss that is allowed at some values.
    """
    ends = [(start, start + size - 1) for start, size in zip(corner, wanted.shape, strict=True)]
    totals = np.pad(wanted.cumsum(0, np.int32).cumsum(1), ((1, 0), (1, 0)))
    values: Floats = np.empty(0)
    misses: Floats = np.empty(0)  # in tolerances
    step, axes = coarsest, [np.empty(0, np.int64)] * 2
    while step:
        margin = _MARGIN * (step > 1)
        before, axes = axes, [np.arange(low // step - margin, -(-high // step) + margin + 1) for low, high in ends]
        due = _near_wanted(totals, corner, axes, step) if step > 1 else wanted.copy()
        if step == coarsest:
            values = np.zeros(due.shape)
        else:
            _mark(misses, before, marks / (2 * step))
            for axis in (0, 1):
                first = axes[axis][0] - 2 * before[axis][1]
                kept, (values, misses) = slice(first, first + len(axes[axis])), _subdivided(values, misses)
                values, misses = values[kept].T, misses[kept].T
            due &= (misses >= 1) & ((axes[0] & 1)[:, None] | (axes[1] & 1)).astype(bool)
        rows, columns = np.nonzero(due)
        exact = function(axes[0][rows] * step, axes[1][columns] * step) if len(rows) else np.empty(0)
        misses = np.full(due.shape, float(step == coarsest))
        if step < coarsest:
            misses[rows, columns] = np.abs(exact - values[rows, columns]) / (tolerance(exact) + 1e-100)
        values[rows, columns] = exact
        step //= 2
    return np.ascontiguousarray(values)


def _subdivided(values: Floats, misses: Floats) -> tuple[Floats, Floats]:
    """Rows at half the step, from the second to the last but one, and the largest miss that each may inherit."""
    finer, beside = np.empty((2, 2 * len(values) - 5, values.shape[1]))
    finer[::2], beside[::2] = values[1:-1], misses[1:-1]
    inner = values[1:-2] + values[2:-1]
    finer[1::2] = inner / 2 + (inner - values[:-3] - values[3:]) / 16
    beside[1::2] = np.maximum(np.maximum(misses[1:-2], misses[2:-1]), np.maximum(misses[:-3], misses[3:]) / 16)
    return finer, beside


def _mark(misses: Floats, axes: list[Ints], marks: Floats) -> None:
    nodes = np.floor(marks + 0.4999).astype(np.int64) - [axes[0][0], axes[1][0]]  # so that no half is a tie
    marked = tuple(nodes[((nodes >= 0) & (nodes < misses.shape)).all(axis=1)].T)
    misses[marked] = np.maximum(misses[marked], 1)


def _near_wanted(totals: Ints, corner: tuple[int, int], axes: list[Ints], step: int) -> Flags:
    """The nodes that a wanted cell may depend on. `totals` is the table of sums of those cells."""
    (top, bottom), (left, right) = (
        [(axis * step - start + reach).clip(0, size - 1) for reach in (-(_MARGIN + 1) * step, (_MARGIN + 1) * step + 1)]
        for axis, start, size in zip(axes, corner, totals.shape, strict=True)
    )
    across = totals[bottom] - totals[top]
    return across[:, right] > across[:, left]
