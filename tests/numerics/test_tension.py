import numpy as np
import pytest
from scipy.interpolate import BSpline

from rbfgrid.numerics.spline.tension import STIFF, solve_tension


def mirrored_basis(count, positions, derivative=0):
    """SciPy's quadratic B-splines, one a cell, with the one beyond each end added to its mirror image."""
    values = BSpline(np.arange(-2, count + 3), np.eye(count + 2), 2)(positions, derivative)
    values[:, [1, -2]] += values[:, [0, -1]]
    return values[:, 1:-1]


def integrals(count):
    """The products of the splines and of their first two derivatives, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    positions, weights = (np.arange(count)[:, None] + (nodes + 1) / 2).ravel(), np.tile(weights / 2, count)
    return [(basis := mirrored_basis(count, positions, order)).T * weights @ basis for order in range(3)]


@pytest.mark.parametrize("length", [0.5, 4, 40])
def test_multigrid_finds_the_minimum_that_a_dense_solve_finds(length):
    rng, (rows, columns) = np.random.default_rng(0), (32, 24)
    v, u = np.divmod(rng.choice(rows * columns, 90, replace=False), columns) + rng.random((2, 90))
    z = np.sin(u / 4) + v / 10
    (y0, y1, y2), (x0, x1, x2), bending = integrals(rows), integrals(columns), length**2 / (1 + length**2)
    plate, membrane = np.kron(y0, x2) + 2 * np.kron(y1, x1) + np.kron(y2, x0), np.kron(y0, x1) + np.kron(y1, x0)
    design = (mirrored_basis(rows, v)[:, :, None] * mirrored_basis(columns, u)[:, None]).reshape(90, -1)
    matrix = STIFF * design.T @ design + bending * plate + (1 - bending) * membrane
    expected = np.linalg.solve(matrix, STIFF * design.T @ z).reshape(rows, columns)
    np.testing.assert_allclose(solve_tension(u, v, z, (rows, columns), length, 1e-9), expected, atol=1e-5)


def test_level_points_give_a_level_surface():
    u, v = np.random.default_rng(0).uniform(0, 16, (2, 20))
    np.testing.assert_allclose(solve_tension(u, v, np.full(20, 7.0), (16, 16), 4, 1e-3), 7)
