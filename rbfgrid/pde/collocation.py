"""Global collocation: one dense system, whose kernels each reach the whole area."""

from dataclasses import replace

import numpy as np

from rbfgrid.geo.shapes.lines import NearestSegment
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.operators import Functionals, Kernel, kernel_matrix
from rbfgrid.pde.problem import Field, Nodes, Problem, in_batches
from rbfgrid.pde.weight import differentiate, weight_and_base


class Collocation:
    """u = G + sum a_j l_j K(x, .), with G the outline's plane.

    In Kansa's scheme l_j takes the value at centre j. In the `symmetric` one it is equation j itself, which makes the
    matrix symmetric and positive definite. The equations are set up once, and `with_kernel` solves them.
    """

    def __init__(self, problem: Problem, nodes: Nodes, symmetric: bool) -> None:
        self._problem = problem
        rows, values = problem.system(nodes)
        self._rows, known = self.reduce(rows)
        self._values = values - known
        self._columns = self._rows if symmetric else Functionals.of(nodes.centres, value=1.0)

    def reduce(self, rows: Functionals) -> tuple[Functionals, Floats]:
        """`rows` as they act on the sum of kernels, and what they give of G."""
        return rows, self._problem.of_plane(rows)

    def with_kernel(self, kernel: Kernel) -> "KernelSum":
        matrix = _by_rows(kernel, self._rows, self._columns)
        scale = np.abs(matrix).max(axis=1)  # heights and their second derivatives differ by orders of magnitude
        matrix /= scale[:, None]
        return KernelSum(self, kernel, self._columns, np.linalg.solve(matrix, self._values / scale))


class WeightedCollocation(Collocation):
    """u = G + w sum a_j l_j K(x, .), with w zero on the outline and G its heights, so that it needs no nodes."""

    def __init__(self, problem: Problem, nodes: Nodes, symmetric: bool, weight: Field | None) -> None:
        self._weight, self._segments = weight, problem.outline.off_plane()
        self._edge = NearestSegment(self._segments)
        super().__init__(problem, replace(nodes, edge=nodes.edge[:0], doubled=nodes.doubled[:0]), symmetric)

    def reduce(self, rows: Functionals) -> tuple[Functionals, Floats]:
        if rows.order:
            parts = differentiate(self._weight_and_base, rows.at, self._edge(*rows.at.T)[0])
        else:
            parts = self._weight_and_base(rows.at), np.zeros((len(rows), 2, 2)), np.zeros((len(rows), 2))
        weight, base = ([part[:, which] for part in parts] for which in (0, 1))
        return rows.through(*weight), rows.apply(*base) + self._problem.of_plane(rows)

    def _weight_and_base(self, at: Floats) -> Floats:
        found = weight_and_base(self._segments, at)
        if self._weight:
            found[:, 0] = self._weight(at[:, 0], at[:, 1])
        return found


class KernelSum:
    """A solved collocation."""

    def __init__(self, scheme: Collocation, kernel: Kernel, columns: Functionals, coefficients: Floats) -> None:
        self._scheme, self._kernel, self._columns, self._coefficients = scheme, kernel, columns, coefficients

    def measure(self, rows: Functionals) -> Floats:
        reduced, known = self._scheme.reduce(rows)
        return known + self.measure_reduced(reduced)

    def measure_reduced(self, rows: Functionals) -> Floats:
        def batch(part: slice) -> Floats:
            return kernel_matrix(self._kernel, rows[part], self._columns) @ self._coefficients

        return in_batches(batch, len(rows), _rows_a_batch(self._columns))


def _by_rows(kernel: Kernel, rows: Functionals, columns: Functionals) -> Floats:
    return in_batches(lambda part: kernel_matrix(kernel, rows[part], columns), len(rows), _rows_a_batch(columns))


def _rows_a_batch(columns: Functionals) -> int:
    return max(50_000 // len(columns), 1)
