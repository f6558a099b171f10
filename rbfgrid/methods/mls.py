"""Moving least squares."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Method, Surface, TuningSet
from rbfgrid.methods.local import LocalSurface, count_fallback, sigma_steps
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.local.local_polynomials import fit_trend, total_terms
from rbfgrid.numerics.local.moving_fits import WEIGHTS, MovingFit, moving_fits
from rbfgrid.numerics.spatial.neighbourhoods import Neighbourhoods
from rbfgrid.options.methods import MlsOptions

_MULTIPLES = (2, 3, 5, 8, 13)  # neighbours that tuning tries, for each term of the polynomial and two more
_USUAL_MULTIPLE = 3
_WORTH_MORE = 1.01  # more neighbours cost time, so they must lower the withheld error by this factor


@dataclass(frozen=True, kw_only=True)
class MovingLeastSquares(MlsOptions, Method):
    """At each position, the value of a polynomial of total `degree` fitted to the nearest `neighbors` points."""

    name = "mls"
    honours_sigma = True
    honours_barriers = True
    smoothing_options = ("neighbors",)

    least_sigma: float | None = None  # smaller measurement errors count as this

    def __post_init__(self) -> None:
        super().__post_init__()
        least = len(total_terms(self.degree))
        if self.neighbors is not None and self.neighbors < least:
            raise UsageError(f"--neighbors must be at least {least} with --degree {self.degree}, not {self.neighbors}")

    def tune(self, tuning: TuningSet) -> Self:
        """A few points that far outweigh the rest leave a fit ill-posed, so the weights get a tuned ceiling."""
        floors = [self.least_sigma] if self.least_sigma else sigma_steps(tuning.points)
        tuned = [replace(self, least_sigma=floor)._with_neighbours(tuning) for floor in floors]
        return tuned[0] if len(tuned) == 1 else min(tuned, key=tuning.rmse)

    def _with_neighbours(self, tuning: TuningSet) -> Self:
        if self.neighbors is not None:
            return self
        errors = {multiple: tuning.rmse(replace(self, neighbors=self._count(multiple))) for multiple in _MULTIPLES}
        least = min(errors.values())
        best = next(m for m in _MULTIPLES if errors[m] <= least * _WORTH_MORE) if least else _USUAL_MULTIPLE
        return replace(self, neighbors=self._count(best))

    def fit(self, points: Points) -> Surface:
        if self.least_sigma and points.sigma is not None:
            points = replace(points, sigma=np.maximum(points.sigma, self.least_sigma))
        return _MovingSurface(points, self, self.neighbors or self._count(_USUAL_MULTIPLE))

    def explain(self) -> str:
        return (
            f"Each height comes from a polynomial of degree {self.degree} fitted to the "
            f"{self.neighbors or self._count(_USUAL_MULTIPLE)} nearest points with the {self.weight} weight. "
            "Where those do not surround the position, points from farther off or a plane are used."
        )

    def _count(self, multiple: int) -> int:
        return multiple * (len(total_terms(self.degree)) + 2)


class _MovingSurface(LocalSurface):
    """The trend changes no well-posed fit. It is what the surface follows where the degree has to be lowered."""

    def __init__(self, points: Points, method: MovingLeastSquares, neighbors: int) -> None:
        super().__init__(points, neighbors + 1, method.barriers)  # the extra point marks the rim and has no weight
        self.trend = fit_trend(self.tree, self.points.z, self.precision, method.degree)
        z = self.points.z - self.trend.at(self.points.x, self.points.y)
        weight = WEIGHTS.index(method.weight)
        self.model = MovingFit(z, self.precision, total_terms(method.degree), weight, self.barriers)

    def estimate(self, near: Neighbourhoods) -> Floats:
        values, widened, lowered = moving_fits(self.tree, self.model, near)
        count_fallback(self, "positions needed points from farther off", widened)
        count_fallback(self, "positions took a polynomial of lower degree", lowered)
        return values + self.trend.at(near.x, near.y)
