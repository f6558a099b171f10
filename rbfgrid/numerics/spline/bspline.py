"""Tensor-product splines on uniform knots, and quasi-interpolation by them.

With b the uniform B-spline of degree n on [0, n + 1), a spline is sum c[k, l] b(x / h - k) b(y / h - l).

The two knot rules find the smallest spacing that leaves no cell without a point. The cells are those of the lattice
through (0, 0) that lie wholly within the points' bounding box. A finer lattice can be full where a coarser one is not,
so bisection may stop above the smallest spacing, which a scan is sure to find.
"""

import bisect
import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner

# Tuples rather than arrays: their length is part of the compiled type, so the loops over a degree's terms unroll.
Pieces = tuple[tuple[float, ...], ...]

# Each spacing that is tried is this factor above the last. A finer step misses less, but lengthens the scan.
_STEP = 1.01


class Band(NamedTuple):
    """A banded matrix. Row `i` holds `weights[i]` from column `starts[i]` on, and zeros elsewhere."""

    starts: Ints
    weights: Floats


@cache
def quasi_weights(degree: int) -> Floats:
    """The weights that turn n + 1 values at consecutive cell centres into a coefficient.

    They reproduce polynomials of degree n: sum_a w[a] (a - v)^n = prod_{b = 1..n} (b - v - 1/2) for v = 0..n.

    >>> quasi_weights(2).round(12).tolist()
    [-0.125, 1.25, -0.125]
    """
    steps = np.arange(degree + 1.0)
    return np.linalg.solve((steps - steps[:, None]) ** degree, np.prod(steps[1:] - steps[:, None] - 0.5, axis=1))


@cache
def pieces(degree: int, order: int = 0) -> Pieces:
    """For each B-spline that is alive on a cell, its `order`th derivative in falling powers of t in [0, 1]."""

    def coefficient(a: int, power: int) -> float:
        rest = degree - power - order
        if rest < 0:
            return 0.0
        terms = ((-1) ** j * math.comb(degree + 1, j) * (degree - a - j) ** rest for j in range(degree - a + 1))
        return sum(terms) / (math.factorial(power) * math.factorial(rest))

    return tuple(tuple(coefficient(a, power) for power in range(degree, -1, -1)) for a in range(degree + 1))


@cache
def quasi_band(degree: int, count: int) -> Band:
    """From `count + degree` values at cell centres to `count` coefficients."""
    return Band(np.arange(count), np.tile(quasi_weights(degree), (count, 1)))


@cache
def halving_band(degree: int, first: int, count: int) -> Band:
    """From coefficients to those of the same spline on knots half as far apart, numbers `first` to `first + count`.

    It rests on b(x) = 2^-n sum_k binomial(n + 1, k) b(2 x - k).
    """
    fine = np.arange(first, first + count)
    starts = (fine - degree) // 2
    shifts = fine[:, None] - 2 * (starts[:, None] + np.arange((degree + 3) // 2))
    weights = [[math.comb(degree + 1, k) if k >= 0 else 0 for k in row] for row in shifts.tolist()]
    return Band(starts, np.array(weights) / 2**degree)


def add_product(rows: Band, table: Floats, columns: Band, total: Floats) -> Floats:
    """Add rows @ table @ columns.T to `total`, and return that."""
    _add_product(*rows, table, *columns, np.empty(table.shape[1]), total)
    return total


def quasi_coefficients(values: Floats, degree: int) -> Floats:
    """Coefficients from values at cell centres; each axis shrinks by `degree`."""
    rows, columns = (size - degree for size in values.shape)
    return add_product(quasi_band(degree, rows), values, quasi_band(degree, columns), np.zeros((rows, columns)))


@dataclass(frozen=True)
class Spline:
    """A spline on a rectangle of square knot cells. Beyond the rectangle it keeps the value at the edge."""

    coefficients: Floats  # row 0 is the southernmost; `degree` more rows and columns than there are cells
    west: float
    south: float
    spacing: float
    degree: int

    def at(self, x: Floats, y: Floats) -> Floats:
        x, y = np.require(x, np.float64, ["C", "W"]), np.require(y, np.float64, ["C", "W"])
        values = np.empty(len(x))
        _fill_values(self.coefficients, self.west, self.south, self.spacing, pieces(self.degree), x, y, values)
        return values

    def on_lattice(self, xs: Floats, ys: Floats, dx: int = 0, dy: int = 0) -> Floats:
        """`at` for each pair of `ys` (rows) and `xs` (columns), differentiated `dx` times in x and `dy` in y."""
        height, width = self.coefficients.shape
        rows, columns = self._band(ys - self.south, height, dy), self._band(xs - self.west, width, dx)
        values = add_product(rows, self.coefficients, columns, np.zeros((len(ys), len(xs))))
        return values / self.spacing ** (dx + dy) if dx or dy else values

    def _band(self, offsets: Floats, size: int, order: int) -> Band:
        band = Band(np.empty(len(offsets), np.int64), np.empty((len(offsets), self.degree + 1)))
        _fill_band(offsets / self.spacing, size, pieces(self.degree, order), *band)
        return band


def quasi_interpolate(values: Floats, x0: float, y0: float, spacing: float, degree: int = 2) -> Spline:
    """The quasi-interpolant of `values[row, column]`, given at (x0 + column spacing, y0 + row spacing).

    It reproduces polynomials of coordinate degree n, but only planes within n cells of the lattice's edge.
    """
    padded = np.pad(np.ascontiguousarray(values, np.float64), degree, "reflect", reflect_type="odd")
    return Spline(quasi_coefficients(padded, degree), x0 - spacing / 2, y0 - spacing / 2, float(spacing), degree)


@inner
def _place(offset: float, cells: int) -> tuple[int, float]:
    """The cell that holds an offset, given in cells, and the fraction of the way across it."""
    offset = min(offset, cells) if offset > 0 else 0.0
    cell = min(int(offset), cells - 1)
    return cell, offset - cell


@inner
def _horner(piece: tuple[float, ...], t: float) -> float:
    value = piece[0]
    for power in range(1, len(piece)):
        value = value * t + piece[power]
    return value


@compiled
def _fill_values(
    coefficients: Floats, west: float, south: float, spacing: float, basis: Pieces, x: Floats, y: Floats, values: Floats
) -> None:
    degree = len(basis) - 1
    for i in range(len(x)):
        column, s = _place((x[i] - west) / spacing, coefficients.shape[1] - degree)
        row, t = _place((y[i] - south) / spacing, coefficients.shape[0] - degree)
        total = 0.0
        for a in range(degree + 1):
            along = 0.0
            for b in range(degree + 1):
                along += _horner(basis[b], s) * coefficients[np.uint64(row + a), np.uint64(column + b)]
            total += _horner(basis[a], t) * along
        values[i] = total


@compiled
def _fill_band(offsets: Floats, size: int, basis: Pieces, starts: Ints, weights: Floats) -> None:
    for i in range(len(offsets)):
        starts[i], t = _place(offsets[i], size + 1 - len(basis))
        for a in range(len(basis)):
            weights[i, a] = _horner(basis[a], t)


@compiled
def _add_product(
    rows: Ints, row_weights: Floats, table: Floats, columns: Ints, column_weights: Floats, line: Floats, total: Floats
) -> None:
    # Unsigned indices spare the test for a negative one, which would cost more than the arithmetic.
    for i in range(len(rows)):
        for k in range(len(line)):
            line[k] = 0.0
        for a in range(row_weights.shape[1]):
            weight, row = row_weights[i, a], rows[i] + a
            for k in range(len(line)):
                line[k] += weight * table[row, k]
        for b in range(column_weights.shape[1]):
            for j in range(len(columns)):
                total[i, j] += column_weights[j, b] * line[np.uint64(columns[j] + b)]


def by_bisection(x: Floats, y: Floats) -> float:
    spacings = _spacings(x, y)
    return spacings[bisect.bisect_left(spacings, True, key=lambda spacing: fills_every_cell(x, y, spacing))]


def by_scan(x: Floats, y: Floats) -> float:
    return next(spacing for spacing in _spacings(x, y) if fills_every_cell(x, y, spacing))


def fills_every_cell(x: Floats, y: Floats, spacing: float) -> bool:
    columns, rows = (np.floor(axis / spacing) - math.ceil(axis.min() / spacing) for axis in (x, y))
    width, height = max(int(columns.max()), 0), max(int(rows.max()), 0)
    if width * height > len(x):
        return False
    inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    return bool(np.bincount((rows * width + columns)[inside].astype(np.int64), minlength=width * height).all())


def _spacings(x: Floats, y: Floats) -> list[float]:
    """Rising, from one with more cells than there are points to one with a single cell or none."""
    shorter, longer = sorted((float(np.ptp(x)), float(np.ptp(y))))
    finest = max(math.sqrt(shorter * longer / len(x)), longer / len(x)) / 2
    return [finest * _STEP**k for k in range(math.ceil(math.log(longer / finest, _STEP)) + 2)]
