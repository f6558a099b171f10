"""Least-squares polynomials: about a position, of which only the value there is wanted, and as a survey's trend.

Moments are sums over points: `sums[0, a, b]` of w x^a y^b and `sums[1, a, b]` of w z x^a y^b, with x and y measured
from the position and scaled to about 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner
from rbfgrid.numerics.spatial.tree import Tree

WorkArrays = tuple[Floats, Floats, Floats]
_RIDGE = 1e-12  # of the total weight; it keeps a singular system solvable and biases no other
# A window's value may have this variance, relative to one point's. A lower limit widens more windows, which blurs the
# ground, and a higher one lets more noise through.
_MOST_VARIANCE = 3.0
# This bounds the sum of the absolute weights that a window's value gives its points. It stops a window from
# extrapolating from many points on one side, whose variance alone would pass.
_MOST_GAIN = 8.0
# A window may gain so many rings of cells. More would bridge wider gaps, but with a fit that is slower and less local.
_GROWTH = 2

_NODES = 1000  # the tree's first nodes, which spread over the ground however the points are clustered
# A curved trend must leave no more than this share of the plane's misfit. One that merely fits better would swing in
# gaps, so it is taken only where the data all but are that polynomial.
_EXPLAINED = 1e-3
# Singular values below this share of the largest count as zero, so that points on one line give no wild slope across
# it.
_FLAT = 1e-6


def coordinate_terms(degree: int) -> Ints:
    """The exponents (a, b) of every x^a y^b with a, b <= degree, by rising a + b."""
    return np.array(sorted(np.ndindex(degree + 1, degree + 1), key=sum))


def total_terms(degree: int) -> Ints:
    """The exponents (a, b) of every x^a y^b with a + b <= degree, by rising a + b."""
    return coordinate_terms(degree)[: (degree + 1) * (degree + 2) // 2].copy()


def work_arrays(terms: Ints, room: int) -> WorkArrays:
    """The `table` for up to `room` points, the `sums` and the `system` of fits with these terms."""
    size = 2 * int(terms.max()) + 1
    return np.empty((5, room)), np.empty((2, size, size)), np.empty((len(terms), len(terms) + 1))


@inner
def sum_moments(table: Floats, count: int, highest: int, sums: Floats) -> None:
    """The moments with a + b <= highest of the first `count` columns of x, y, z and weight. It uses up the weights."""
    x, y, z, weights, terms = table[0], table[1], table[2], table[3], table[4]
    for a in range(sums.shape[1]):
        for i in range(count):
            terms[i] = weights[i]
            weights[i] *= x[i]
        for b in range(min(sums.shape[2], highest + 1 - a)):
            plain, with_z = 0.0, 0.0
            for i in range(count):
                plain += terms[i]
                with_z += terms[i] * z[i]
                terms[i] *= y[i]
            sums[0, a, b], sums[1, a, b] = plain, with_z


@inner
def solve_centre(sums: Floats, terms: Ints, system: Floats) -> tuple[float, float]:
    """The fit's value at the position, and its support: the least sum of w p^2 over polynomials p that are 1 there.

    The support is the reciprocal of the value's variance where the weights are precisions. It changes continuously
    with the points, and is zero exactly when they leave the value undetermined.
    """
    size = len(terms)
    for i in range(size):
        for j in range(i + 1):
            system[i, j] = sums[0, terms[i, 0] + terms[j, 0], terms[i, 1] + terms[j, 1]]
        system[i, i] += _RIDGE * sums[0, 0, 0] if i else 0.0
        system[i, size] = sums[1, terms[i, 0], terms[i, 1]]
    for pivot in range(size - 1, 0, -1):
        if not system[pivot, pivot] > 0:
            return 0.0, 0.0
        for i in range(pivot):
            factor = system[pivot, i] / system[pivot, pivot]
            for j in range(i + 1):
                system[i, j] -= factor * system[pivot, j]
            system[i, size] -= factor * system[pivot, size]
    if not system[0, 0] > 0:
        return 0.0, 0.0
    return system[0, size] / system[0, 0], system[0, 0]


def window_reach(degree: int) -> int:
    """The most cells beyond its own that a centre's window takes in."""
    return (degree + 1) // 2 + _GROWTH


def fit_windows(u: Floats, v: Floats, z: Floats, precision: Floats, degree: int, heights: Floats) -> Ints:
    """Put into the square `heights` the value at each cell's centre of a polynomial of coordinate degree `degree`.

    It is fitted to the points within ceil(degree / 2) cells, or more where those do not determine it. Points are at
    (u, v), in cells from the corner of a square that is `window_reach` wider. Returns the rings that each window
    gained; -1 where none was enough and the height is left as it was.
    """
    side = len(heights) + 2 * window_reach(degree)
    inside = np.flatnonzero((u >= 0) & (u < side) & (v >= 0) & (v < side))
    cells = v[inside].astype(np.int64) * side + u[inside].astype(np.int64)
    by_cell = np.column_stack([u, v, z, precision])[inside[np.argsort(cells, kind="stable")]]
    starts = np.append(0, np.cumsum(np.bincount(cells, minlength=side * side)))
    gained, terms = np.full(heights.shape, -1), coordinate_terms(degree)
    _fill_windows(by_cell, starts, side, terms, work_arrays(terms, len(by_cell)), heights, gained)
    return gained


@compiled
def _fill_windows(
    by_cell: Floats, starts: Ints, side: int, terms: Ints, work: WorkArrays, heights: Floats, gained: Ints
) -> None:
    table, sums, system = work
    reach = (side - len(heights)) // 2
    for cell in range(heights.size):
        i, j = divmod(cell, len(heights))
        row, column = i + reach, j + reach
        for radius in range(reach - _GROWTH, reach + 1):
            count = 0
            for middle in range((row - radius) * side + column, (row + radius + 1) * side, side):
                for k in range(starts[middle - radius], starts[middle + radius + 1]):
                    table[0, count] = (by_cell[k, 0] - column - 0.5) / radius
                    table[1, count] = (by_cell[k, 1] - row - 0.5) / radius
                    table[2, count], table[3, count] = by_cell[k, 2], by_cell[k, 3]
                    count += 1
            if count < len(terms):
                continue
            sum_moments(table, count, 2 * sums.shape[1], sums)
            value, support = solve_centre(sums, terms, system)
            if support * min(_MOST_VARIANCE * count, _MOST_GAIN**2) >= sums[0, 0, 0]:
                heights[i, j], gained[i, j] = value, radius - reach + _GROWTH
                break


@dataclass(frozen=True)
class Trend:
    """sum coefficients[k] u^a v^b over the `terms` (a, b), where u, v are x, y centred and scaled.

    It spans a whole survey, and is taken off before local fits so that they need not carry it across gaps.
    """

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
