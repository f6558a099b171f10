"""Differential operators applied to radial kernels and to polynomials, in any dimension.

RBF finite differences follow from them: the derivative of a local interpolant, as weights on its nodes.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from rbfgrid.numerics.arrays import Columns, Floats
from rbfgrid.numerics.rbf.kernels import radial

_POWERS_OF_R = {"cubic": 3, "quintic": 5}
_POWERS_OF_QUADRIC = {"multiquadric": 0.5, "inverse-multiquadric": -0.5, "inverse-quadratic": -1.0}


@dataclass(frozen=True)
class Kernel:
    """A radial kernel, written as F(t) with t = r^2 / 2: a Gaussian, a quadric or an odd power of r."""

    name: str
    epsilon: float = 1.0

    @property
    def has_shape(self) -> bool:
        """Whether `epsilon` matters."""
        return self.name not in _POWERS_OF_R

    def derivatives(self, t: Floats, order: int) -> list[Floats]:
        """F, F', ... up to `order`. Each is a simple multiple of the one before."""
        found = [radial(self.name, np.sqrt(2 * t), self.epsilon, None)]
        rate = 2 * self.epsilon**2
        for n in range(order):
            if self.name == "gaussian":
                found.append(-rate * found[-1])
            elif self.has_shape:
                found.append((_POWERS_OF_QUADRIC[self.name] - n) * rate * found[-1] / (1 + rate * t))
            else:  # at r = 0 this gives 0, the limit of every product in which it is used
                found.append((_POWERS_OF_R[self.name] / 2 - n) * found[-1] / np.maximum(t, 1e-200))
        return found


@dataclass(frozen=True)
class Functionals(Columns):
    """The measurements `value` u + `gradient` . grad u + `laplacian` Laplace(u), each taken `at` a position.

    `at` and `gradient` have the shape (..., n, dimension), the others (..., n).
    """

    at: Floats
    value: Floats
    gradient: Floats
    laplacian: Floats

    @classmethod
    def of(cls, at: Floats, value: Any = 0.0, gradient: Any = 0.0, laplacian: Any = 0.0) -> "Functionals":
        """Functionals from coefficients that may be the same everywhere."""
        shape = at.shape[:-1]
        return cls(
            at, np.broadcast_to(value, shape), np.broadcast_to(gradient, at.shape), np.broadcast_to(laplacian, shape)
        )

    @property
    def order(self) -> int:
        return 2 if self.laplacian.any() else int(self.gradient.any())

    def apply(self, value: Floats, gradient: Floats, laplacian: Floats) -> Floats:
        """The measurements of a function whose derivatives at the positions are given."""
        return self.value * value + (self.gradient * gradient).sum(axis=-1) + self.laplacian * laplacian

    def through(self, value: Floats, gradient: Floats, laplacian: Floats) -> "Functionals":
        """The functionals that give, of v, what these give of w v. The arguments are the derivatives of w."""
        first = self.gradient * value[..., None] + 2 * self.laplacian[..., None] * gradient
        return Functionals(self.at, self.apply(value, gradient, laplacian), first, self.laplacian * value)


def kernel_matrix(kernel: Kernel, rows: Functionals, columns: Functionals) -> Floats:
    """Each of `rows` applied to the first argument of K(x, y), and each of `columns` to the second.

    With e = x - y in d dimensions, grad K = F' e and Laplace K = d F' + 2 t F'' = H(t). Derivatives in y flip signs.
    """
    dimension = rows.at.shape[-1]
    gaps = [rows.at[..., :, None, axis] - columns.at[..., None, :, axis] for axis in range(dimension)]
    t = sum(gap * gap for gap in gaps) / 2
    order = rows.order + columns.order
    f = kernel.derivatives(np.asarray(t), order)
    row_value, column_value = rows.value[..., :, None], columns.value[..., None, :]
    matrix = row_value * column_value * f[0]
    if order == 0:
        return matrix

    def h(n: int) -> Floats:
        return (dimension + 2 * n) * f[n + 1] + 2 * t * f[n + 2]

    row_laplacian, column_laplacian = rows.laplacian[..., :, None], columns.laplacian[..., None, :]
    row_slope = sum(rows.gradient[..., :, None, axis] * gap for axis, gap in enumerate(gaps))
    column_slope = sum(columns.gradient[..., None, :, axis] * gap for axis, gap in enumerate(gaps))
    matrix += f[1] * (column_value * row_slope - row_value * column_slope)
    if order >= 2:
        matrix += (row_value * column_laplacian + row_laplacian * column_value) * h(0)
    if rows.order and columns.order:
        matrix -= f[1] * (rows.gradient @ columns.gradient.swapaxes(-1, -2)) + f[2] * row_slope * column_slope
    if order >= 3:
        matrix += h(1) * (column_laplacian * row_slope - row_laplacian * column_slope)
    if order == 4:
        matrix += row_laplacian * column_laplacian * (dimension * h(1) + 2 * t * h(2))
    return matrix


def monomials(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """The exponents of the monomials of total degree up to `degree`; there are none for degree -1."""
    return [powers for powers in itertools.product(range(degree + 1), repeat=dimension) if sum(powers) <= degree]


def polynomial_matrix(rows: Functionals, degree: int) -> Floats:
    """Each of `rows` applied to each of the `monomials`."""
    axes = range(rows.at.shape[-1])
    exponents = monomials(len(axes), degree)
    powers = [[rows.at[..., axis] ** power for power in range(degree + 1)] for axis in axes]

    def derivative(exponent: tuple[int, ...], along: int, order: int) -> Any:
        lowered = (powers[axis][max(exponent[axis] - order * (axis == along), 0)] for axis in axes)
        return math.perm(exponent[along], order) * math.prod(lowered)

    matrix, differentiates = np.empty((*rows.value.shape, len(exponents))), rows.order > 0
    for column, exponent in enumerate(exponents):
        matrix[..., column] = rows.value * derivative(exponent, 0, 0)
        for axis in axes if differentiates else ():
            matrix[..., column] += rows.gradient[..., axis] * derivative(exponent, axis, 1)
            matrix[..., column] += rows.laplacian * derivative(exponent, axis, 2)
    return matrix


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
        solved = np.asarray(np.linalg.solve(self._system(nodes), self.measure(rows, nodes).swapaxes(-1, -2)))
        return solved.swapaxes(-1, -2)[..., : nodes.shape[-2]]

    def coefficients(self, values: Floats, nodes: Floats) -> Floats:
        """The multiple of each basis function in the interpolant of `values`."""
        system = self._system(nodes)
        right = np.zeros(system.shape[:-1])
        right[..., : nodes.shape[-2]] = values
        return np.asarray(np.linalg.solve(system, right[..., None]))[..., 0]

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
