"""The figures that describe a set of errors. An error is model minus measurement."""

import math
from dataclasses import dataclass, field
from typing import TypedDict, cast

import numpy as np

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.robust import NMAD_FACTOR, weighted_quantile

EXACT_UP_TO = 65_536  # errors; of more, a tally keeps evenly spaced order statistics
_ORDER_STATISTICS = 16_384
_ONE_SIGN = ({1}, {-1})


class Figures(TypedDict):
    """Every figure is None where `n` is 0."""

    n: int
    rmse: float | None
    mae: float | None
    bias: float | None
    nmad: float | None
    p95: float | None
    max_abs: float | None


class Statistics(Figures):
    max_relative: float | None
    mean_relative: float | None


def error_statistics(errors: Floats, z: Floats) -> Statistics:
    """The report's figures for `errors` at measured heights `z`. Errors that are not finite are left out.

    `p95` is the 95th percentile of |error|. The relative errors, |error / z|, are None unless z keeps one sign.

    >>> figures = error_statistics(np.array([3.0, -4.0]), np.array([10.0, 20.0]))
    >>> figures["mae"], figures["bias"], figures["max_relative"]
    (3.5, -0.5, 0.3)
    """
    return ErrorTally.of(errors, z).statistics()


def weighted_statistics(errors: Floats, z: Floats, weights: Floats) -> Statistics:
    """`error_statistics`, with each error counting by its weight. `n` and the largest errors take no notice of that."""
    plain, known = error_statistics(errors, z), np.isfinite(errors)
    errors, z, weights = errors[known], z[known], weights[known]
    if not weights.any():
        return plain
    sizes, median = np.abs(errors), weighted_quantile(errors, weights, 0.5)
    one_sign = plain["mean_relative"] is not None
    return {
        **plain,
        "rmse": math.sqrt(np.average(errors**2, weights=weights)),
        "mae": float(np.average(sizes, weights=weights)),
        "bias": float(np.average(errors, weights=weights)),
        "nmad": NMAD_FACTOR * weighted_quantile(np.abs(errors - median), weights, 0.5),
        "p95": weighted_quantile(sizes, weights, 0.95),
        "mean_relative": float(np.average(sizes / np.abs(z), weights=weights)) if one_sign else None,
    }


@dataclass(frozen=True, eq=False)
class ErrorTally:
    """Errors summed up in bounded memory. Tallies add, and `ErrorTally()` is the empty one.

    Only `nmad` and `p95` are approximate, and only beyond `EXACT_UP_TO` errors.
    """

    n: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros(4))  # of the errors, sizes, squares and relative sizes
    largest: Floats = field(default_factory=lambda: np.zeros(2))  # size and relative size
    signs: frozenset[float] = frozenset()  # of the lowest and the highest z
    values: Floats = field(default_factory=lambda: np.empty(0))  # in rising order
    weights: Floats = field(default_factory=lambda: np.empty(0))  # the errors that each value stands for

    @staticmethod
    def of(errors: Floats, z: Floats) -> "ErrorTally":
        errors, z = np.asarray(errors, np.float64), np.asarray(z, np.float64)
        if not (known := np.isfinite(errors)).all():
            errors, z = errors[known], z[known]
        if not len(errors):
            return ErrorTally()
        sizes, signs = np.abs(errors), frozenset(np.sign([z.min(), z.max()]).tolist())
        ratios = sizes / np.abs(z) if signs in _ONE_SIGN else np.zeros(1)
        values, weights = _order_statistics(np.sort(errors), None)
        sums = np.array([errors.sum(), sizes.sum(), np.square(errors).sum(), ratios.sum()])
        return ErrorTally(len(errors), sums, np.array([sizes.max(), ratios.max()]), signs, values, weights)

    def __add__(self, other: "ErrorTally") -> "ErrorTally":
        values = np.concatenate([self.values, other.values])
        order = np.argsort(values, kind="stable")
        values, weights = _order_statistics(values[order], np.concatenate([self.weights, other.weights])[order])
        sums, largest = self.sums + other.sums, np.maximum(self.largest, other.largest)
        return ErrorTally(self.n + other.n, sums, largest, self.signs | other.signs, values, weights)

    def statistics(self) -> Statistics:
        if not self.n:
            return cast(Statistics, dict.fromkeys(Statistics.__annotations__) | {"n": 0})
        median = _quantile(self.values, self.weights, 0.5)
        bias, mae, mean_square, mean_relative = (self.sums / self.n).tolist()
        max_abs, max_relative = self.largest.tolist()
        one_sign = self.signs in _ONE_SIGN
        return {
            "n": self.n,
            "rmse": math.sqrt(mean_square),
            "mae": mae,
            "bias": bias,
            "nmad": NMAD_FACTOR * _quantile(np.abs(self.values - median), self.weights, 0.5),
            "p95": _quantile(np.abs(self.values), self.weights, 0.95),
            "max_abs": max_abs,
            "max_relative": max_relative if one_sign else None,
            "mean_relative": mean_relative if one_sign else None,
        }


def _order_statistics(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Sorted values and their weights (None for ones), cut down to order statistics where there are too many."""
    if len(values) <= EXACT_UP_TO:
        return values, np.ones(len(values)) if weights is None else weights
    total = len(values) if weights is None else weights.sum()
    share = total / _ORDER_STATISTICS
    ranks = (np.arange(_ORDER_STATISTICS) + 0.5) * share
    kept = ranks.astype(np.int64) if weights is None else np.searchsorted(np.cumsum(weights), ranks)
    return values[kept], np.full(_ORDER_STATISTICS, share)


def _quantile(values: Floats, weights: Floats, level: float) -> float:
    """Linear interpolation between ranks; with weights of one it is NumPy's default quantile."""
    order = np.argsort(values)
    ranks = np.cumsum(weights[order]) - (weights[order] + 1) / 2
    return float(np.interp(level * (weights.sum() - 1), ranks, values[order]))
