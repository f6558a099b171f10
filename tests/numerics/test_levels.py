"""Wendland kernels, their sparse systems, and the nested sets of centres."""

import numpy as np
import pytest
from layouts import AWKWARD, awkward, lattice
from scipy.spatial.distance import cdist
from surveys import franke, rmse

from rbfgrid.numerics.rbf.levels import WENDLAND, Kernels, add_kernels, nested_ranks, solve_symmetric, upper_triangle
from rbfgrid.numerics.spatial.tree import build_tree

FORMULAS = {
    "wendland-c0": lambda r: (1 - r) ** 2,
    "wendland-c2": lambda r: (1 - r) ** 4 * (4 * r + 1),
    "wendland-c4": lambda r: (1 - r) ** 6 * (35 * r**2 + 18 * r + 3) / 3,
    "wendland-c6": lambda r: (1 - r) ** 8 * (32 * r**3 + 25 * r**2 + 8 * r + 1),
}
C2 = WENDLAND["wendland-c2"]


def unit_lattice(side):
    return build_tree(*lattice(side, side, 1 / (side - 1)))[1]


def dense(name, support, a, b):
    return FORMULAS[name](np.minimum(cdist(np.c_[a.x, a.y], np.c_[b.x, b.y]) / support, 1))


@pytest.mark.parametrize("name", WENDLAND)
def test_sums_and_matrices_match_the_formulas(name):
    rng = np.random.default_rng(0)
    centres, at = build_tree(*rng.random((2, 300)))[1], build_tree(*rng.uniform(-0.5, 1.5, (2, 500)))[1]
    weights, sums = rng.normal(size=300), np.ones(500)
    add_kernels(Kernels(WENDLAND[name], 0.2, centres), weights, at, sums)
    np.testing.assert_allclose(sums, 1 + dense(name, 0.2, at, centres) @ weights, atol=1e-12)
    upper = upper_triangle(Kernels(WENDLAND[name], 0.2, centres)).toarray()
    np.testing.assert_allclose(upper, np.triu(dense(name, 0.2, centres, centres), 1), atol=1e-12)


def test_the_solver_matches_lapack_and_says_when_it_stopped_short(monkeypatch):
    rng = np.random.default_rng(1)
    centres = build_tree(*rng.random((2, 200)))[1]
    upper = upper_triangle(Kernels(C2, 0.3, centres))
    diagonal, right = 1 + 10 ** rng.uniform(-2, 4, 200), rng.normal(size=200)
    matrix = (upper + upper.T).toarray() + np.diag(diagonal)
    solution = solve_symmetric(upper, diagonal, right, 1e-12)
    assert solution.converged
    np.testing.assert_allclose(solution.values, np.linalg.solve(matrix, right), atol=1e-9)
    assert solution.condition == pytest.approx(np.linalg.cond(matrix / np.sqrt(np.outer(diagonal, diagonal))), rel=0.01)
    monkeypatch.setattr("rbfgrid.numerics.rbf.levels.MOST_STEPS", 3)
    assert not solve_symmetric(upper, diagonal, right, 1e-12).converged


def franke_errors(sides):
    """Undamped residual correction on nested lattices, with supports of four spacings: the errors after each level."""
    finest, probes = unit_lattice(sides[-1]), unit_lattice(100)
    residual, errors = franke(finest.x, finest.y), franke(probes.x, probes.y)
    for side in sides:
        chosen = (finest.x * (side - 1) % 1 == 0) & (finest.y * (side - 1) % 1 == 0)
        order, centres = build_tree(finest.x[chosen], finest.y[chosen])
        support = 4 / (side - 1)
        solution = solve_symmetric(
            upper_triangle(Kernels(C2, support, centres)), np.ones(side**2), residual[chosen][order], 1e-10
        )
        add_kernels(Kernels(C2, support, centres), -solution.values, finest, residual)
        add_kernels(Kernels(C2, support, centres), -solution.values, probes, errors)
        yield np.abs(errors).max(), rmse(errors), solution.condition


def test_many_levels_converge_on_frankes_function_where_one_stalls():
    sides = [5, 9, 17, 33, 65]
    worst, typical, condition = zip(*franke_errors(sides), strict=True)
    assert worst == pytest.approx([0.07764, 0.04137, 7.205e-3, 2.315e-3, 4.595e-4], rel=1e-3)
    assert typical == pytest.approx([0.02949, 5.693e-3, 6.044e-4, 1.181e-4, 2.065e-5], rel=1e-3)
    assert condition[:3] == pytest.approx([107, 153, 180], rel=0.02)
    alone = [next(franke_errors([side]))[0] for side in sides]
    assert alone == pytest.approx([0.07764, 0.04988, 0.04776, 0.04894, 0.03613], rel=1e-3)


@pytest.mark.parametrize("name", AWKWARD)
def test_each_rank_has_one_point_in_every_occupied_cell(name):
    tree = build_tree(*awkward(name))[1]
    ranks = nested_ranks(tree, np.ones(len(tree.x)))
    for rank in range(ranks.max() + 1):
        cells = tree.keys >> (2 * rank)
        np.testing.assert_array_equal(cells[ranks >= rank], np.unique(cells))
