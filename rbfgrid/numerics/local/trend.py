"""A polynomial over a whole survey, taken off before local fits so that they need not carry it across gaps."""

import math
from dataclasses import dataclass

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.local.local_polynomials import coordinate_terms, total_terms
from rbfgrid.numerics.spatial.tree import Tree

_NODES = 1000  # the tree's first nodes, which spread over the ground however the points are clustered
# A curved trend must leave no more than this share of the plane's misfit. One that merely fits better would swing in
# gaps, so it is taken only where the data all but are that polynomial.
_EXPLAINED = 1e-3
# Singular values below this share of the largest count as zero, so that points on one line give no wild slope across
# it.
_FLAT = 1e-6


@dataclass(frozen=True)
class Trend:
    """sum coefficients[k] u^a v^b over the `terms` (a, b), where u, v are x, y centred and scaled."""

    middle_x: float
    middle_y: float
    scale: float
    terms: Ints
    coefficients: Floats

    def at(self, x: Floats, y: Floats) -> Floats:
        u, v = (x - self.middle_x) / self.scale, (y - self.middle_y) / self.scale
        values = np.zeros(len(x))
        for (a, b), coefficient in zip(self.terms.tolist(), self.coefficients, strict=True):
            values += math.prod([u] * a + [v] * b, start=coefficient)
        return values

    def on_lattice(self, xs: Floats, ys: Floats, dx: int = 0, dy: int = 0) -> Floats:
        """The trend, or a derivative, for every pair of `ys` (rows) and `xs` (columns)."""
        columns = self._powers(xs - self.middle_x, self.terms[:, 0], dx)
        return (self._powers(ys - self.middle_y, self.terms[:, 1], dy) * self.coefficients) @ columns.T

    def _powers(self, offsets: Floats, exponents: Ints, order: int) -> Floats:
        factors = np.prod(exponents - np.arange(order)[:, None], axis=0) / self.scale**order
        return factors * (offsets[:, None] / self.scale) ** np.maximum(exponents - order, 0)


def fit_trend(tree: Tree, z: Floats, precision: Floats, degree: int) -> Trend:
    """The least-squares plane, or the polynomial of the lowest coordinate degree up to `degree` that the data follow.

    One that merely fits better than the plane would swing in gaps and beyond the edge. Degree 0 gives the mean.
    """
    west, south, east, north = tree.boxes[0].tolist()
    middle_x, middle_y, scale = (west + east) / 2, (south + north) / 2, max(east - west, north - south, 1e-9) / 2
    few = len(z) <= _NODES
    chosen = np.arange(len(z)) if few else np.unique(tree.nodes[:_NODES, :2].sum(axis=1) // 2)
    u, v, roots = (tree.x[chosen] - middle_x) / scale, (tree.y[chosen] - middle_y) / scale, np.sqrt(precision[chosen])

    def fitted(terms: Ints) -> tuple[Trend, float, bool]:
        columns = np.vander(u, degree + 1, True)[:, terms[:, 0]] * np.vander(v, degree + 1, True)[:, terms[:, 1]]
        coefficients, _, rank, _ = np.linalg.lstsq(columns * roots[:, None], z[chosen] * roots, _FLAT)
        misfit = float(np.linalg.norm((columns @ coefficients - z[chosen]) * roots))
        return Trend(middle_x, middle_y, scale, terms, coefficients), misfit, rank == len(terms) <= len(chosen) / 2

    plane, plane_misfit, _ = fitted(total_terms(min(degree, 1)))
    for order in range(1, degree + 1):
        curved, misfit, determined = fitted(coordinate_terms(order))
        if determined and misfit < _EXPLAINED * plane_misfit:
            return curved
    return plane
