"""The blocked factorisation against NumPy's, at sizes on every side of a block of rows and a vector of columns."""

import numpy as np
import pytest

from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.compile.simd import LANES
from rbfgrid.numerics.rbf.cholesky import BLOCK, factorise, solve_back, solve_forward

EPS = np.finfo(float).eps
SIZES = [*range(1, 18), 60, 63, 64, 65]


@compiled
def _solve(factor, size, columns, others, count, solution):
    pivot = factorise(factor, size, columns)
    if pivot > 0:
        solve_forward(factor, size, others, count)
        solve_back(factor, size, solution)
    return pivot


def padded(values):
    """A table with room for whole blocks. The room holds NaN, which would spread if it were ever used."""
    rows, columns = values.shape
    table = np.full((rows + -rows % BLOCK, columns + -columns % LANES), np.nan)
    table[:rows, :columns] = values
    return table


def solve(matrix, right):
    """The least pivot, U, U'^-1 of `right` by both routes, and the solution for the first column of `right`."""
    size, count = right.shape
    upper = np.where(np.tri(size, k=-1, dtype=bool), np.nan, matrix)
    factor, others, solution = padded(np.c_[upper, right]), padded(right), np.empty(size)
    pivot = _solve(factor, size, size + count, others, count, solution)
    return pivot, np.triu(factor[:size, :size]), factor[:size, size : size + count], others[:size, :count], solution


def system(size, condition):
    """A matrix whose eigenvalues fall from 1 to 1 / `condition`, and eleven right-hand sides."""
    rng = np.random.default_rng(size)
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    matrix = axes * np.geomspace(1, 1 / condition, size) @ axes.T
    return (matrix + matrix.T) / 2, rng.normal(size=(size, 11))


@pytest.mark.parametrize("size", SIZES)
def test_the_factor_and_the_solutions_are_those_of_numpy(size):
    matrix, right = system(size, condition=100)
    pivot, factor, beside, apart, solution = solve(matrix, right)
    lower = np.linalg.cholesky(matrix)
    forward = np.linalg.solve(lower, right)
    rounding = 100 * size * EPS  # Sums of `size` terms are rounded, and the condition number amplifies that.
    assert pivot == pytest.approx(lower.diagonal().min() ** 2, rel=rounding, abs=0)
    for found, expected in (
        (factor, lower.T),
        (beside, forward),
        (apart, forward),
        (solution, np.linalg.solve(matrix, right[:, 0])),
    ):
        np.testing.assert_allclose(found, expected, rtol=0, atol=rounding * abs(expected).max())


@pytest.mark.parametrize("size", [7, 64])
def test_an_ill_conditioned_system_is_solved_with_a_small_residual(size):
    matrix, right = system(size, condition=1e12)
    _, factor, _, _, solution = solve(matrix, right)
    rounding = (3 * size + 1) * EPS  # The backward error of Cholesky's method does not depend on the condition.
    assert abs(factor.T @ factor - matrix).max() < rounding
    assert np.linalg.norm(matrix @ solution - right[:, 0]) < rounding * np.linalg.norm(solution)


@pytest.mark.parametrize("row", [0, 3, 4, 9])
@pytest.mark.parametrize("entry", [0, -1, np.nan])
def test_a_matrix_that_is_not_positive_definite_has_no_positive_pivot(row, entry):
    matrix, right = system(10, condition=100)
    matrix[row, row] = entry
    assert solve(matrix, right)[0] == 0
