import numba
import numpy as np
import pytest

from rbfgrid.numerics.local.local_polynomials import (
    coordinate_terms,
    solve_centre,
    sum_moments,
    total_terms,
    work_arrays,
)


@numba.njit
def _solve(table, terms, sums, system):
    sum_moments(table, table.shape[1], 2 * sums.shape[1], sums)
    return solve_centre(sums, terms, system)


def fit_at(position, sites, z, terms, weights=1.0):
    table, sums, system = work_arrays(terms, len(z))
    table[:2], table[2], table[3] = (np.array(sites) - position).T, z, weights
    return _solve(table, terms, sums, system)


def test_the_nine_site_quadratic():
    sites = [(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]
    z = [1, -0.5, 1, 1, -1, 0, 0, 0, 0]
    for x, y in np.random.default_rng(0).uniform(-1, 1, (8, 2)):
        expected = np.dot([-5 / 6, -1 / 4, 1 / 4, 3 / 4, 3 / 8, 3 / 4], [1, x, y, x * x, x * y, y * y])
        assert fit_at((x, y), sites, z, total_terms(2))[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("terms", [total_terms(0), total_terms(3), coordinate_terms(2)])
def test_agrees_with_the_normal_equations(terms):
    rng = np.random.default_rng(1)
    sites, z, weights = rng.uniform(-1, 1, (40, 2)), rng.normal(size=40), rng.uniform(0.1, 1, 40)
    columns = np.prod(sites[:, None] ** terms, axis=2)
    inverse = np.linalg.inv(columns.T * weights @ columns)
    expected = inverse[0] @ (columns.T @ (weights * z)), 1 / inverse[0, 0]
    assert fit_at((0, 0), sites, z, terms, weights) == pytest.approx(expected)


@pytest.mark.parametrize("sites", [[(0, 0), (0.5, -1), (1, 1), (2, 0.5)], [(t, 2 * t + 1) for t in range(-3, 4)]])
def test_points_on_the_zeros_of_a_polynomial_give_no_support(sites):
    assert fit_at((1, 0), sites, np.arange(len(sites)), coordinate_terms(1))[1] < 1e-9
