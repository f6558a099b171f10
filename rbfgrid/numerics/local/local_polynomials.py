"""Least-squares polynomials about a position, of which only the value there is wanted.

Moments are sums over points: `sums[0, a, b]` of w x^a y^b and `sums[1, a, b]` of w z x^a y^b, with x and y measured
from the position and scaled to about 1.
"""

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner

_RIDGE = 1e-12  # of the total weight; it keeps a singular system solvable and biases no other
# A window's value may have this variance, relative to one point's. A lower limit widens more windows, which blurs the
# ground, and a higher one lets more noise through.
_MOST_VARIANCE = 3.0
# This bounds the sum of the absolute weights that a window's value gives its points. It stops a window from
# extrapolating from many points on one side, whose variance alone would pass.
_MOST_GAIN = 8.0
# A window may gain so many rings of cells. More would bridge wider gaps, but with a fit that is slower and less local.
_GROWTH = 2


def coordinate_terms(degree: int) -> Ints:
    """The exponents (a, b) of every x^a y^b with a, b <= degree, by rising a + b."""
    return np.array(sorted(np.ndindex(degree + 1, degree + 1), key=sum))


def total_terms(degree: int) -> Ints:
    """The exponents (a, b) of every x^a y^b with a + b <= degree, by rising a + b."""
    return coordinate_terms(degree)[: (degree + 1) * (degree + 2) // 2].copy()


def work_arrays(terms: Ints, room: int) -> tuple[Floats, Floats, Floats]:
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
    _fill_windows(by_cell, starts, side, terms, *work_arrays(terms, len(by_cell)), heights, gained)
    return gained


@compiled
def _fill_windows(
    by_cell: Floats,
    starts: Ints,
    side: int,
    terms: Ints,
    table: Floats,
    sums: Floats,
    system: Floats,
    heights: Floats,
    gained: Ints,
) -> None:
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
