"""An error that wanders along a path, found from its differences between pairs of places.

The error is taken to be an Ornstein-Uhlenbeck process of variance one: its values a distance d apart have the
correlation exp(-d / length). Over much less than that length it is a random walk, and with a vast length it is a
constant. The likeliest values minimise

    c[0]^2  +  sum of (c[i + 1] - r c[i])^2 / (1 - r^2)  +  sum of weight * (c[a] - c[b] - difference)^2,

where r is the correlation of neighbouring places. All but the links between a and b is tridiagonal, which makes a good
preconditioner for conjugate gradients, so time and memory grow only in proportion to the pairs.
"""

from dataclasses import dataclass

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inner
from rbfgrid.numerics.robust import typical_size

_OUTLYING = 2.5  # a residual of so many times the usual has half the weight
_LEAST_STEP = 1e-9  # of the length; two places that coincide would make the system singular
_TOLERANCE = 1e-5  # of the first residual; the differences are never known nearly so well
_MOST_ITERATIONS = 400  # what is left by then is a shift shared by all passes at a place, which no difference shows


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of places along a path, in units of the length. `places` holds both ends of them all, in rising order."""

    places: Floats
    first: Ints
    second: Ints

    @staticmethod
    def of(first: Floats, second: Floats) -> "Pairs":
        places = np.concatenate([first, second])
        order, ranks = np.argsort(places, kind="stable"), np.empty(len(places), np.int64)
        ranks[order] = np.arange(len(places))
        return Pairs(places[order], ranks[: len(first)], ranks[len(first) :])

    def solve(self, weights: Floats, loads: Floats) -> Floats:
        """The likeliest error at `places`. The `loads` are the weights times the differences."""
        count = len(self.places)
        steps = np.maximum(np.diff(self.places), _LEAST_STEP)
        precision = -1 / np.expm1(-2 * steps)
        beside = np.append(-np.exp(-steps) * precision, 0)
        ends, mates, right = np.empty(count), np.empty(count, np.int64), np.empty(count)
        ends[self.first] = ends[self.second] = weights
        mates[self.first], mates[self.second] = self.second, self.first
        right[self.first], right[self.second] = loads, -loads
        diagonal = np.append(1, precision) + np.append(precision - 1, 0) + ends
        values = np.zeros(count)
        _conjugate_gradients(diagonal, beside, ends, mates, right, values, np.empty((4, count)))
        return values

    def adjust(self, differences: Floats, weights: Floats, rounds: int) -> tuple[Floats, Floats, Floats]:
        """The errors at `places`, the weights that the pairs had in the end, and their residuals.

        It is least squares, in which each round after the first takes weight from outlying pairs (Cauchy's weights).
        """
        used, residuals = weights, differences
        for number in range(rounds):
            sizes = residuals * np.sqrt(weights)
            if number and (usual := typical_size(sizes[weights > 0])):
                used = weights / (1 + (sizes / (_OUTLYING * usual)) ** 2)
            values = self.solve(used, used * differences)
            residuals = differences - self.differences(values)
        return values, used, residuals

    def differences(self, values: Floats) -> Floats:
        return values[self.first] - values[self.second]

    def at(self, values: Floats, places: Floats) -> Floats:
        """The likeliest error at other places. Far from every pair, it returns to zero."""
        known, values = np.concatenate([[-np.inf], self.places, [np.inf]]), np.pad(values, 1)
        after = np.searchsorted(known, places)
        back, ahead = (np.maximum(gap, _LEAST_STEP) for gap in (places - known[after - 1], known[after] - places))
        from_back = values[after - 1] * np.exp(-back) * np.expm1(-2 * ahead)
        return (from_back + values[after] * np.exp(-ahead) * np.expm1(-2 * back)) / np.expm1(-2 * (back + ahead))


@inner
def _solve_tridiagonal(pivots: Floats, beside: Floats, right: Floats, out: Floats) -> None:
    """`pivots` are the reciprocals of those of the elimination."""
    carried = 0.0
    for i in range(len(out)):
        out[i] = (right[i] - carried) * pivots[i]
        carried = beside[i] * out[i]
    for i in range(len(out) - 2, -1, -1):
        out[i] -= beside[i] * pivots[i] * out[i + 1]


@inner
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _conjugate_gradients(
    diagonal: Floats, beside: Floats, ends: Floats, mates: Ints, residual: Floats, values: Floats, work: Floats
) -> None:
    count, pivots, step, direction, product = len(values), work[0], work[1], work[2], work[3]
    carried = 0.0
    for i in range(count):
        pivots[i] = 1 / (diagonal[i] - carried)
        carried = beside[i] ** 2 * pivots[i]
    _solve_tridiagonal(pivots, beside, residual, direction)
    size = first = _dot(residual, direction)
    for _ in range(_MOST_ITERATIONS):
        if size <= _TOLERANCE**2 * first:
            return
        carried = 0.0
        for i in range(count):
            onward = beside[i] * direction[min(i + 1, count - 1)]
            product[i] = carried + diagonal[i] * direction[i] + onward - ends[i] * direction[mates[i]]
            carried = beside[i] * direction[i]
        share = size / _dot(direction, product)
        for i in range(count):
            values[i] += share * direction[i]
            residual[i] -= share * product[i]
        _solve_tridiagonal(pivots, beside, residual, step)
        before, size = size, _dot(residual, step)
        for i in range(count):
            direction[i] = step[i] + size / before * direction[i]
