import numpy as np
import pytest
from surveys import hills

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.rbf.operators import Functionals, Kernel, LocalBasis, grid_derivatives, kernel_matrix

KERNELS = ["gaussian", "multiquadric", "inverse-multiquadric", "inverse-quadratic", "cubic", "quintic"]


def by_differences(function, row, step=4e-3):
    """One functional applied to a function of a position."""
    at, total = row.at[0], row.value[0] * function(row.at[0])
    for axis, way in enumerate(step * np.eye(2)):
        ahead, behind = function(at + way), function(at - way)
        total += row.gradient[0, axis] * (ahead - behind) / (2 * step)
        total += row.laplacian[0] * (ahead + behind - 2 * function(at)) / step**2
    return total


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(("row_order", "column_order"), [(2, 2), (2, 1), (1, 2), (1, 1), (2, 0), (0, 2), (1, 0)])
def test_functionals_on_both_arguments_match_differences(name, row_order, column_order):
    rng, kernel = np.random.default_rng(1), Kernel(name, 0.7)
    row, column = (
        Functionals.of(np.array([at]), rng.normal(), rng.normal(size=2) * (order > 0), rng.normal() * (order > 1))
        for at, order in (((0.3, -0.4), row_order), ((1.2, 0.5), column_order))
    )

    def value(x, y):
        return kernel.derivatives(np.array([np.sum((x - y) ** 2) / 2]), 0)[0][0]

    expected = by_differences(lambda x: by_differences(lambda y: value(x, y), column), row)
    assert kernel_matrix(kernel, row, column)[0, 0] == pytest.approx(expected, rel=2e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("inverse-quadratic", [1.1291, 0.1087, 1.4954e-2, 3.1223e-3, 7.4085e-4, 1.8224e-4]),
        ("gaussian", [0.2904, 3.7948e-2, 7.9406e-3, 1.8785e-3, 4.6040e-4, 1.1418e-4]),
    ],
)
def test_three_point_stencils_give_the_published_errors(name, published):
    """u'' = -cos x on [0, 2 pi] with u = 1 at both ends; epsilon 0.8 and no tail."""
    errors = []
    for count in (10, 20, 40, 80, 160, 320):
        x, step = np.linspace(0, 2 * np.pi, count, retstep=True)
        second = Functionals.of(np.zeros((1, 1)), laplacian=1.0)
        weights = LocalBasis(Kernel(name, 0.8), -1).weights(second, step * np.array([[-1.0], [0], [1]]))[0]
        matrix = sum(weight * np.eye(count, k=k) for k, weight in zip((-1, 0, 1), weights, strict=True))
        right = -np.cos(x)
        matrix[[0, -1]], right[[0, -1]] = np.eye(count)[[0, -1]], 1
        errors.append(np.abs(np.linalg.solve(matrix, right) - np.cos(x)).max())
    assert errors == pytest.approx(published, rel=5e-4)  # Some were published to four digits only.


def test_a_stencil_on_two_lines_still_gives_the_derivative_along_them():
    nodes = np.array([(x, y) for x in range(-5, 6) for y in (0.0, 0.7)])
    along = Functionals.of(np.zeros((1, 2)), gradient=np.array([1.0, 0]))
    weights = LocalBasis(Kernel("quintic"), 3).weights(along, nodes)[0]
    assert weights @ (3 * nodes[:, 0] + nodes[:, 0] ** 2 + nodes[:, 1]) == pytest.approx(3, abs=1e-5)


def test_grid_derivatives_are_exact_for_a_quadratic():
    grid = Grid(-3.0, 7.0, 0.5, 9, 6)
    x, y = (a.reshape(grid.shape) for a in grid.centres())
    dx, dy, laplacian = grid_derivatives(400 + 2 * x - 3 * y + x * x + 4 * x * y - 0.25 * y * y, grid.res)
    x, y = x[1:-1, 1:-1], y[1:-1, 1:-1]
    np.testing.assert_allclose(dx, 2 + 2 * x + 4 * y, atol=1e-7)
    np.testing.assert_allclose(dy, -3 + 4 * x - 0.5 * y, atol=1e-7)
    np.testing.assert_allclose(laplacian, 1.5, atol=1e-7)


def test_grid_derivatives_are_of_second_order():
    errors = []
    for res in (4.0, 2.0):
        grid = Grid(0.0, 200.0, res, int(300 / res), int(200 / res))
        x, y = (a.reshape(grid.shape) for a in grid.centres())
        exact = (hills(x + 1e-4, y) - hills(x - 1e-4, y))[1:-1, 1:-1] / 2e-4
        errors.append(np.abs(grid_derivatives(hills(x, y), res)[0] - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)
