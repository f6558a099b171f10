"""A spline in tension on a lattice of square cells, solved by multigrid.

The surface is a quadratic B-spline with one coefficient a cell. It minimises

    STIFF * sum (s - z)^2  +  a * integral (s_xx^2 + 2 s_xy^2 + s_yy^2)  +  (1 - a) * integral (s_x^2 + s_y^2)

with lengths in cells, and a = L^2 / (1 + L^2). So it bends like a thin plate over less than the length L, and over
more it is a membrane, which has no hump or hollow away from the points. It meets the lattice's edges level.

The splines on a lattice of twice the cell size are among those on this one. The same sum therefore gives the equations
of every coarser level, and one multigrid V-cycle over them preconditions conjugate gradients.

The equations are symmetric, and each couples a cell to the 5 x 5 around it. Only a cell's couplings to itself and to
the twelve cells after it are stored; those to the cells before it are theirs. Row `row * PLANES + plane` of `stencils`
holds one coupling for a whole row of cells, so eight cells are worked at once. Every array has a margin of `PAD` zeros,
and is filled up with zeros to whole vectors.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rbfgrid.numerics.arrays import Floats, dot
from rbfgrid.numerics.compile.jit import compiled, inline
from rbfgrid.numerics.compile.simd import LANES, Vector, load, store

COARSEST = 8  # a lattice is halved until a side has no more cells than this, or an odd number
STIFF = 8.0  # the weight of a cell's points; with more, the slope between two noisy cells is carried into a void
_MOST_STEPS = 40  # about ten are needed
_STARTING_STEPS = 4  # on each coarser level, which only gives the next one its start
_COARSE_SWEEPS = 10  # enough to solve the coarsest level, which has few cells

# The integrals of the products of two quadratic B-splines that lie 0, 1 and 2 cells apart, and of their derivatives.
_PRODUCTS = np.array([[11 / 20, 13 / 60, 1 / 120], [1, -1 / 3, -1 / 6], [6, -4, 1]])

PAD, PLANES = 2, 13
_OWN_ROW, _OTHER_ROWS = 1, 3  # the first plane of each


@dataclass(frozen=True)
class _Level:
    """The equations of a lattice of `shape` cells, in the banded form that is described above."""

    shape: tuple[int, int]
    stencils: Floats
    right: Floats
    values: Floats
    residual: Floats


def solve_tension(u: Floats, v: Floats, z: Floats, shape: tuple[int, int], length: float, tolerance: float) -> Floats:
    """The coefficients of the spline through the heights `z`, at `u` cells from the west edge and `v` from the south.

    `length` is L in cells. The points of one cell count as their mean. The solver stops at a step that changes the
    coefficients by less than `tolerance` times the spread of the heights.
    """
    offset, bending = float(z.mean()), length**2 / (1 + length**2)
    u, v, z, _ = _cell_means(u, v, z - offset, np.ones(len(z)), shape)
    levels: list[_Level] = []
    weights = np.full(len(z), STIFF)
    while True:
        levels.append(_assemble(u, v, z, weights, shape, bending / 4 ** len(levels), 1 - bending))
        if min(shape) <= COARSEST or shape[0] % 2 or shape[1] % 2:
            break
        u, v, z, weights = _cell_means(u, v, z, weights, shape)
        u, v, shape = u / 2, v / 2, (shape[0] // 2, shape[1] // 2)
    rows, columns = levels[0].shape
    return _conjugate_gradients(levels, tolerance * float(z.std()))[PAD : PAD + rows, PAD : PAD + columns] + offset


def _cell_means(u: Floats, v: Floats, z: Floats, weights: Floats, shape: tuple[int, int]) -> list[Floats]:
    """The weighted mean position and height of each cell that holds points, and the sum of their weights."""
    cells = v.astype(np.int64) * shape[1] + u.astype(np.int64)
    totals = np.bincount(cells, weights).astype(np.float64)
    held = np.flatnonzero(totals)
    return [*(np.bincount(cells, weights * column)[held] / totals[held] for column in (u, v, z)), totals[held]]


@cache
def _bands(count: int) -> Floats:
    """`_PRODUCTS` along `count` cells, by derivative, offset and cell. The splines are mirrored at both ends."""
    bands, cells = np.zeros((3, 5, count)), np.arange(count)
    for offset in range(-2, 3):
        other = cells + offset
        mirrored = np.where(other < 0, -1 - other, np.where(other >= count, 2 * count - 1 - other, other))
        bands[:, mirrored - cells + 2, cells] += _PRODUCTS[:, abs(offset), None]
    return bands


def _assemble(
    u: Floats, v: Floats, z: Floats, weights: Floats, shape: tuple[int, int], bending: float, tension: float
) -> _Level:
    rows, columns = shape[0] + 2 * PAD, -(-shape[1] // LANES) * LANES + 2 * PAD
    level = _Level(shape, np.zeros((rows * PLANES, columns)), *np.zeros((3, rows, columns)))
    _fill_energy(_bands(shape[0]), _bands(shape[1]), bending, tension, level.stencils)
    _add_points(u, v, z, weights, shape, level.stencils, level.right)
    return level


def _conjugate_gradients(levels: list[_Level], enough: float, steps: int = _MOST_STEPS) -> Floats:
    """Start from the coarser levels' solution, and stop at a step whose root mean square is less than `enough`."""
    finest = levels[0]
    right, cells = finest.right.copy(), finest.shape[0] * finest.shape[1]
    solution, direction, product = np.zeros((3, *right.shape))
    if len(levels) > 1:
        _transfer(solution, _conjugate_gradients(levels[1:], enough, _STARTING_STEPS), levels[1].shape, False)
    residual, size = finest.right, 1.0  # a V-cycle reads the residual from there
    multiply(finest.stencils, solution, product, False)
    np.subtract(right, product, out=residual)
    for _ in range(steps):
        _v_cycle(levels)
        before, size = size, dot(residual, finest.values)
        if not size > 0:
            break
        direction *= size / before
        direction += finest.values
        multiply(finest.stencils, direction, product, False)
        step = size / dot(direction, product)
        if _advance(step, direction, product, solution, residual) <= enough**2 * cells:
            break
    return solution


@compiled
def _advance(step: float, direction: Floats, product: Floats, solution: Floats, residual: Floats) -> float:
    """Take a step, and return its sum of squares."""
    squares = 0.0
    for row in range(solution.shape[0]):
        for column in range(solution.shape[1]):
            solution[row, column] += step * direction[row, column]
            residual[row, column] -= step * product[row, column]
            squares += direction[row, column] ** 2
    return step**2 * squares


def _v_cycle(levels: list[_Level]) -> None:
    """Approximate the first level's `values` for its `right`. Sweeps go both ways, which keeps the cycle symmetric."""
    level, coarser = levels[0], levels[1:]
    level.values[:] = 0
    sweeps = 1 if coarser else _COARSE_SWEEPS
    sweep(level.stencils, level.right, level.values, level.shape[1], sweeps, False)
    if coarser:
        multiply(level.stencils, level.values, level.residual, True)
        coarser[0].right[:] = 0
        _transfer(level.residual, coarser[0].right, coarser[0].shape, True)
        _v_cycle(coarser)
        _transfer(level.values, coarser[0].values, coarser[0].shape, False)
    sweep(level.stencils, level.right, level.values, level.shape[1], sweeps, True)


@compiled
def _fill_energy(rows: Floats, columns: Floats, bending: float, tension: float, stencils: Floats) -> None:
    for row in range(rows.shape[2]):
        for plane in range(PLANES):
            up, across = offsets(plane)
            plain, slope, curve = rows[0, up + 2, row], rows[1, up + 2, row], rows[2, up + 2, row]
            with_plain, with_slope = bending * curve + tension * slope, 2 * bending * slope + tension * plain
            for column in range(columns.shape[2]):
                stencils[(row + PAD) * PLANES + plane, column + PAD] = (
                    with_plain * columns[0, across + 2, column]
                    + with_slope * columns[1, across + 2, column]
                    + bending * plain * columns[2, across + 2, column]
                )


@inline
def _basis(position: float, count: int) -> tuple[float, float, float]:
    """The three splines that reach a position, about its cell. One beyond the edge is the mirror image of the last."""
    cell = int(position)
    before, after = (cell + 1 - position) ** 2 / 2, (position - cell) ** 2 / 2
    before, after = before * (cell > 0), after * (cell < count - 1)
    return before, 1 - before - after, after


@compiled
def _add_points(
    u: Floats, v: Floats, z: Floats, weights: Floats, shape: tuple[int, int], stencils: Floats, right: Floats
) -> None:
    height, width = shape
    for point in range(len(z)):
        across, up = _basis(u[point], width), _basis(v[point], height)
        for a in range(3):
            for b in range(3):
                weight, row, column = weights[point] * up[a] * across[b], int(v[point]) + a - 1, int(u[point]) + b - 1
                if weight:
                    right[row + PAD, column + PAD] += weight * z[point]
                    for i in range(a, 3):
                        for j in range(b if i == a else 0, 3):
                            plane = 5 * (i - a) + j - b
                            stencils[(row + PAD) * PLANES + plane, column + PAD] += weight * up[i] * across[j]


@compiled
def _transfer(fine: Floats, coarse: Floats, shape: tuple[int, int], downwards: bool) -> None:
    """Add the coarse spline to the fine one or, `downwards`, add the transpose of that to the coarse one."""
    height, width = shape
    for row in range(2 * height):
        near_row, far_row = row // 2 + PAD, min(max(row // 2 + 2 * (row & 1) - 1, 0), height - 1) + PAD
        for column in range(2 * width):
            near, far = column // 2 + PAD, min(max(column // 2 + 2 * (column & 1) - 1, 0), width - 1) + PAD
            if downwards:
                value = fine[row + PAD, column + PAD] / 16
                coarse[near_row, near] += 9 * value
                coarse[near_row, far] += 3 * value
                coarse[far_row, near] += 3 * value
                coarse[far_row, far] += value
            else:
                sides = coarse[near_row, far] + coarse[far_row, near]
                fine[row + PAD, column + PAD] += (9 * coarse[near_row, near] + 3 * sides + coarse[far_row, far]) / 16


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
