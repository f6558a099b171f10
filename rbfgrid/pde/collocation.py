"""Global collocation: one dense system, whose kernels each reach the whole area.

Weighted collocation needs a weight and a base with second derivatives, and the spline of `geo.shapes.weight` is only
once differentiable. So here they are integrals along the outline, smooth at every inner point: w = pi / integral(ds /
r^2), and G the mean of the outline's heights with the weights ds / r^2. Near the outline w tends to the distance from
it. On a disc w is a paraboloid and G is harmonic.
"""

from collections.abc import Callable, Sized
from dataclasses import replace

import numpy as np

from rbfgrid.geo.shapes.lines import NearestSegment, lengths
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.operators import Functionals, Kernel, kernel_matrix
from rbfgrid.pde.problem import Field, Nodes, Problem, in_batches


class Collocation:
    """u = G + sum a_j l_j K(x, .), with G the outline's plane.

    In Kansa's scheme l_j takes the value at centre j. In the `symmetric` one it is equation j itself, which makes the
    matrix symmetric and positive definite. The equations are set up once, and solved for each kernel.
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

    def solve(self, kernel: Kernel) -> Floats:
        """The coefficients a_j."""
        rows, columns = self._rows, self._columns
        matrix = in_batches(lambda part: kernel_matrix(kernel, rows[part], columns), len(rows), _rows_a_batch(columns))
        scale = np.abs(matrix).max(axis=1)  # heights and their second derivatives differ by orders of magnitude
        matrix /= scale[:, None]
        return np.linalg.solve(matrix, self._values / scale)

    def measure(self, kernel: Kernel, coefficients: Floats, rows: Functionals) -> Floats:
        reduced, known = self.reduce(rows)
        return known + self.measure_reduced(kernel, coefficients, reduced)

    def measure_reduced(self, kernel: Kernel, coefficients: Floats, rows: Functionals) -> Floats:
        columns, size = self._columns, _rows_a_batch(self._columns)
        return in_batches(lambda part: kernel_matrix(kernel, rows[part], columns) @ coefficients, len(rows), size)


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
        """A row of w and G for each position."""
        found = in_batches(lambda part: _integrate(self._segments, at[part]), len(at), _rows_a_batch(self._segments))
        if self._weight:
            found[:, 0] = self._weight(at[:, 0], at[:, 1])
        return found


def _rows_a_batch(columns: Sized) -> int:
    return max(50_000 // len(columns), 1)


def differentiate(function: Callable[[Floats], Floats], at: Floats, distance: Floats) -> tuple[Floats, Floats, Floats]:
    """The value, gradient and Laplacian of a function that is smooth within `distance`, by central differences."""
    step = 2.0 ** np.floor(np.log2(np.maximum(distance, 1e-3 * distance.max()) / 256))  # adds without rounding
    value = function(at)
    east, west, north, south = (function(at + np.outer(step, way)) for way in ((1, 0), (-1, 0), (0, 1), (0, -1)))
    per_step = 1 / step[:, None]
    gradient = np.stack([(east - west) * per_step / 2, (north - south) * per_step / 2], axis=-1)
    return value, gradient, (east + west + north + south - 4 * value) * per_step**2


def _integrate(segments: Floats, at: Floats) -> Floats:
    (ax, ay), (bx, by) = ([segments[:, end, axis] - at[:, axis, None] for axis in (0, 1)] for end in (0, 1))
    size = lengths(segments)
    cross, dot = np.maximum(np.abs(ax * by - ay * bx), 1e-100), ax * bx + ay * by
    plain = size * np.arctan2(cross, dot) / cross  # the angle that a segment fills, over its perpendicular distance
    total, base = plain.sum(axis=1), plain @ segments[:, 0, 2]
    if (rises := segments[:, 1, 2] - segments[:, 0, 2]).any():
        start, end = ax * ax + ay * ay + 1e-200, bx * bx + by * by + 1e-200
        # The same integral with a factor that grows from 0 to 1 along the segment.
        base += (np.log(end / start) / (2 * size) - (dot - start) / size**2 * plain) @ rises
    return np.column_stack([np.pi / total, base / total])
