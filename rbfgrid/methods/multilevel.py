"""Multilevel fitting with Wendland kernels: a plane, then ever finer corrections. See `numerics.rbf.levels`."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.methods.base import Method, Surface, TuningSet
from rbfgrid.methods.local import count_fallback, precision_of
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.local.local_polynomials import Trend
from rbfgrid.numerics.rbf.levels import WENDLAND, Wendland, add_kernels, fit_levels
from rbfgrid.numerics.spatial.tree import build_tree
from rbfgrid.numerics.threads import in_ranges
from rbfgrid.options.methods import MultilevelOptions

UNCONVERGED = "levels were solved only in part, and left the rest to the finer levels"

_SMOOTHINGS = (16, 8, 4, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 0)  # in point spacings; the first are the cheapest to try
_CLEARLY = 1.01
_GRAIN = 131_072
_NARROW = 0.1  # width over length of a survey whose slope across is half believed, if a plane explains it poorly


@dataclass(frozen=True, kw_only=True)
class Multilevel(MultilevelOptions, Method):
    """`smoothing` is a length in the units of the coordinates: much finer detail is taken for noise."""

    name = "multilevel"
    honours_sigma = True
    smoothing_options = ("smoothing",)

    def tune(self, tuning: TuningSet) -> Self:
        """Lessen the smoothing until the withheld error has clearly risen twice. A tie goes to the lesser."""
        if self.smoothing is not None:
            return self
        best, least, rises = self, math.inf, 0
        for share in _SMOOTHINGS:
            candidate = replace(self, smoothing=float(f"{share * tuning.spacing:.2g}"))
            loss = _huber_loss(tuning.errors(candidate))
            if loss <= least:
                best, least, rises = candidate, loss, 0
            rises += loss > _CLEARLY * least
            if rises == 2 and not tuning.on_lines:  # there, detail finer than the gaps only tells further on
                break
        return best

    def fit(self, points: Points) -> Surface:
        return _LevelSurface(points, WENDLAND[self.kernel], self.smoothing or 0.0)

    def explain(self) -> str:
        ending = (
            f"Detail much finer than {self.smoothing:g} coordinate units is taken for noise."
            if self.smoothing
            else "The surface passes through every point."
        )
        return (
            f"A plane is corrected level by level, each with more of the points and {self.kernel} kernels half as "
            f"wide as the last. {ending}"
        )


def _huber_loss(errors: Floats) -> float:
    """The mean square, but the worst 2 % count only linearly, so that a blunder does not choose the smoothing."""
    if not len(errors):
        return 0.0
    sizes = np.abs(errors)
    capped = np.minimum(sizes, np.quantile(sizes, 0.98))
    return float(np.mean(capped * (2 * sizes - capped)))


def _plane(points: Points, precision: Floats) -> Trend:
    """The least-squares plane, less any slope across a survey that is too narrow to show one."""
    table = np.array([points.x, points.y, points.z])
    middle = np.average(table, axis=1, weights=precision)
    table -= middle[:, None]
    moments = np.einsum("in,jn,n->ij", table, table, precision)
    spread, pull, relief = moments[:2, :2], moments[:2, 2], moments[2, 2]
    slope = np.linalg.lstsq(spread, pull, rcond=1e-14)[0]
    unexplained = max(1 - slope @ pull / relief, 0) if relief else 0
    ridge = unexplained * _NARROW**2 * np.trace(spread) * np.eye(2)
    slope = np.linalg.lstsq(spread + ridge, pull, rcond=1e-14)[0]
    return Trend(middle[0], middle[1], 1.0, np.array([(0, 0), (1, 0), (0, 1)]), np.append(middle[2], slope))


class _LevelSurface(Surface):
    def __init__(self, points: Points, shape: Wendland, smoothing: float) -> None:
        super().__init__()
        points, tree = points.indexed
        precision = precision_of(points)
        self._trend = _plane(points, precision)
        self._levels = list(fit_levels(tree, points.z - self._trend.at(tree.x, tree.y), precision, shape, smoothing))
        count_fallback(self, UNCONVERGED, sum(not level.converged for level in self._levels))
        self.details["condition"] = max((level.condition for level in self._levels), default=1.0)
        self.details["levels"] = [
            {"points": len(level.weights), "support": level.kernels.support, "residual": level.residual}
            for level in self._levels
        ]

    def predict(self, x: Floats, y: Floats) -> Floats:
        heights = np.empty(len(x))

        def fill(a: int, b: int) -> None:
            order, at = build_tree(np.asarray(x[a:b], np.float64), np.asarray(y[a:b], np.float64))
            sums = self._trend.at(at.x, at.y)
            for level in self._levels:
                add_kernels(level.kernels, level.weights, at, sums)
            heights[a + order] = sums

        if len(x):
            in_ranges(fill, len(x), _GRAIN)
        return heights
