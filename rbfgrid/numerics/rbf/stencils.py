"""RBF finite differences: the derivative of a local interpolant, as weights on its nodes."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.operators import Functionals, Kernel, kernel_matrix, monomials, polynomial_matrix


@dataclass(frozen=True)
class LocalBasis:
    """A kernel on each node of a stencil, and a polynomial tail of `degree` (-1 for none).

    `nodes` lie around the origin, about 1 apart, in the shape (..., size, dimension); leading axes count stencils.
    """

    kernel: Kernel
    degree: int

    def measure(self, rows: Functionals, nodes: Floats) -> Floats:
        """Each of `rows` applied to each basis function."""
        kernels = kernel_matrix(self.kernel, rows, Functionals.of(nodes, value=1.0))
        return np.concatenate([kernels, polynomial_matrix(rows, self.degree)], axis=-1)

    def weights(self, rows: Functionals, nodes: Floats) -> Floats:
        """For each of `rows`, the weights that give it from the values at the nodes: M [w; *] = [L b; L p]."""
        solved = _solve(self._system(nodes), self.measure(rows, nodes).swapaxes(-1, -2))
        return solved.swapaxes(-1, -2)[..., : nodes.shape[-2]]

    def coefficients(self, values: Floats, nodes: Floats) -> Floats:
        """The multiple of each basis function in the interpolant of `values`."""
        system = self._system(nodes)
        right = np.zeros(system.shape[:-1])
        right[..., : nodes.shape[-2]] = values
        return _solve(system, right[..., None])[..., 0]

    def _system(self, nodes: Floats) -> Floats:
        top = self.measure(Functionals.of(nodes, value=1.0), nodes)
        size, total = top.shape[-2:]
        system = np.zeros((*top.shape[:-2], total, total))
        system[..., :size, :] = top
        system[..., size:, :size] = top[..., size:].swapaxes(-1, -2)
        # Nodes on two or three lines, as in a narrow strip, leave some monomials undetermined. A little slack, more
        # for the higher ones, keeps such a system regular and is lost in the truncation error of any other.
        slack = [min(10.0 ** (4 * sum(powers) - 18), 1e-6) for powers in monomials(nodes.shape[-1], self.degree)]
        system[..., size:, size:] = -np.diag(slack)
        return system


def _solve(systems: Floats, right: Floats) -> Floats:
    return np.asarray(np.linalg.solve(systems, right), np.float64)


@cache
def _cell_weights() -> Floats:
    """The 3 x 3 stencils of d/dx, d/dy and the Laplacian on cells of side 1, exact for quadratics."""
    nodes = np.array([(x, y) for y in (1.0, 0.0, -1.0) for x in (-1.0, 0.0, 1.0)])
    rows = Functionals.of(np.zeros((3, 2)), gradient=np.eye(3, 2), laplacian=np.array([0.0, 0.0, 1.0]))
    return LocalBasis(Kernel("cubic"), degree=2).weights(rows, nodes).reshape(3, 3, 3)


def grid_derivatives(cells: Floats, res: float) -> tuple[Floats, Floats, Floats]:
    """dz/dx (east), dz/dy (north) and the Laplacian of a north-up raster, which loses one cell on each side."""
    height, width = cells.shape[0] - 2, cells.shape[1] - 2
    found = np.zeros((3, height, width))
    for row, column in np.ndindex(3, 3):
        # Differences from the centre make level ground exactly level, so that it gets no aspect.
        rise = cells[row : row + height, column : column + width] - cells[1:-1, 1:-1]
        for total, weight in zip(found, _cell_weights()[:, row, column], strict=True):
            if abs(weight) > 1e-8:
                total += weight * rise
    return found[0] / res, found[1] / res, found[2] / res**2
