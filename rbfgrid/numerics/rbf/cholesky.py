"""Cholesky factorisation of small matrices, four rows and one vector of columns at a time.

Tables need room for whole blocks: rows to a multiple of four, columns to a multiple of eight.
"""

import math

import numpy as np

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.compile.jit import inline, inner
from rbfgrid.numerics.compile.simd import LANES, load, store

BLOCK = 4


@inline
def _subtract_above(factor: Floats, table: Floats, top: int, first: int, last: int) -> None:
    """From the four rows of `table` that begin at `top`, take the share of all the finished rows above them."""
    for column in range(first, last, LANES):
        a, b = load(table, top, column), load(table, top + 1, column)
        c, d = load(table, top + 2, column), load(table, top + 3, column)
        for k in range(top):
            above = load(table, k, column)
            a, b = a - factor[k, top] * above, b - factor[k, top + 1] * above
            c, d = c - factor[k, top + 2] * above, d - factor[k, top + 3] * above
        store(table, top, column, a)
        store(table, top + 1, column, b)
        store(table, top + 2, column, c)
        store(table, top + 3, column, d)


@inline
def _finish_row(factor: Floats, table: Floats, top: int, row: int, scale: float, first: int, last: int) -> None:
    for column in range(first, last, LANES):
        value = load(table, row, column)
        for k in range(top, row):
            value = value - factor[k, row] * load(table, k, column)
        store(table, row, column, value * scale)


@inner
def factorise(matrix: Floats, size: int, columns: int) -> float:
    """Overwrite the upper triangle with U, where U'U is the matrix, and the columns `size:columns` with U'^-1 of them.

    Returns the smallest pivot; if that is not positive, the matrix is not positive definite and is left half done.
    """
    smallest = math.inf
    for top in range(0, size, BLOCK):
        first = top - top % LANES
        _subtract_above(matrix, matrix, top, first, columns)
        for row in range(top, min(top + BLOCK, size)):
            pivot = matrix[row, row]
            for k in range(top, row):
                pivot -= matrix[k, row] ** 2
            if not pivot > 0:
                return 0.0
            smallest = min(smallest, pivot)
            _finish_row(matrix, matrix, top, row, 1 / math.sqrt(pivot), first, columns)
    return smallest


@inner
def solve_forward(factor: Floats, size: int, table: Floats, columns: int) -> None:
    """Overwrite the first `columns` columns of `table` with U'^-1 of them."""
    for top in range(0, size, BLOCK):
        _subtract_above(factor, table, top, 0, columns)
        for row in range(top, min(top + BLOCK, size)):
            _finish_row(factor, table, top, row, 1 / factor[row, row], 0, columns)


@inline
def solve_back(factor: Floats, size: int, out: Floats) -> None:
    """U^-1 of the factor's column `size`. Going by columns, each step waits for only one product of the last."""
    for row in range(size):
        out[row] = factor[row, size]
    for column in range(size - 1, -1, -1):
        value = out[np.uint64(column)] = out[np.uint64(column)] / factor[np.uint64(column), np.uint64(column)]
        for row in range(np.uint64(column)):
            out[row] -= factor[row, np.uint64(column)] * value
