"""Symmetric equations on a lattice, each of which couples a cell to the 5 x 5 around it.

Only a cell's couplings to itself and to the twelve cells after it are stored; those to the cells before it are theirs.
Row `row * PLANES + plane` of `stencils` holds one coupling for a whole row of cells, so eight cells are worked at once.
Every array has a margin of `PAD` zeros, and is filled up with zeros to whole vectors.
"""

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.compile.simd import LANES, Vector, load, store

PAD, PLANES = 2, 13
_OWN_ROW, _OTHER_ROWS = 1, 3  # the first plane of each


@inline
def offsets(plane: int) -> tuple[int, int]:
    """The rows and the columns from a cell to the one that a plane couples it to."""
    return (plane + 2) // 5, (plane + 2) % 5 - 2


@inline
def _less_after(total: Vector, stencils: Floats, values: Floats, row: int, column: int, first: int) -> Vector:
    for plane in range(first, PLANES):
        up, across = offsets(plane)
        total = total - load(stencils, row * PLANES + plane, column) * load(values, row + up, column + across)
    return total


@inline
def _less_before(total: Vector, stencils: Floats, values: Floats, row: int, column: int, first: int) -> Vector:
    for plane in range(first, PLANES):
        up, across = offsets(plane)
        coupling = load(stencils, (row - up) * PLANES + plane, column - across)
        total = total - coupling * load(values, row - up, column - across)
    return total


@compiled
def multiply(stencils: Floats, values: Floats, out: Floats, swept: bool) -> None:
    """The matrix times `values`. If they were `swept` forwards once from zero, their residual, at half the cost."""
    for row in range(PAD, len(values) - PAD):
        for column in range(PAD, values.shape[1] - PAD, LANES):
            own = load(stencils, row * PLANES, column) * load(values, row, column)
            rest = _less_after(0.0 * own, stencils, values, row, column, _OWN_ROW)
            if not swept:
                rest = own - _less_before(rest, stencils, values, row, column, _OWN_ROW)
            store(out, row, column, rest)


@compiled
def sweep(stencils: Floats, right: Floats, values: Floats, width: int, sweeps: int, backwards: bool) -> None:
    """Gauss-Seidel on `width` columns. Sweeps that go forwards must start from zero."""
    height = len(values) - 2 * PAD
    for i in range(sweeps * height):
        row = PAD + (height - 1 - i % height if backwards else i % height)
        diagonal, near, far = stencils[row * PLANES], stencils[row * PLANES + 1], stencils[row * PLANES + 2]
        own, last, last_but_one = values[row], 0.0, 0.0
        # First all that does not wait for a cell of this row. It takes the place of the old values as they are passed.
        if backwards:
            for column in range(values.shape[1] - PAD - LANES, 0, -LANES):
                rest = _less_before(load(right, row, column), stencils, values, row, column, _OWN_ROW)
                store(values, row, column, _less_after(rest, stencils, values, row, column, _OTHER_ROWS))
        else:
            for column in range(PAD, values.shape[1] - PAD, LANES):
                rest = _less_before(load(right, row, column), stencils, values, row, column, _OTHER_ROWS)
                if i >= height:
                    rest = _less_after(rest, stencils, values, row, column, _OWN_ROW)
                store(values, row, column, rest)
        for j in range(width):
            column, shift = (PAD + width - 1 - j, 0) if backwards else (PAD + j, 1)
            scale = 1 / diagonal[column]
            known = (own[column] - far[column - 2 * shift] * last_but_one) * scale
            last, last_but_one = known - near[column - shift] * scale * last, last
            own[column] = last
