"""Local polynomials and B-spline quasi-interpolation."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Method, Surface, TuningSet
from rbfgrid.methods.local import good_sigma, precision_of, rough_spacing, sigma_steps
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.local.local_polynomials import Trend, fit_trend
from rbfgrid.numerics.spline.bspline import by_bisection, by_scan
from rbfgrid.numerics.spline.spline_levels import SingleLevel, SplineLevels
from rbfgrid.numerics.threads import stream
from rbfgrid.options.methods import QiOptions

_RULES = {"bisection": by_bisection, "strict": by_scan}
_SHARES = (0.5, 1.0)  # of the finest level's correction; the half is a step between two spacings
_DEEPEST = 3  # levels that tuning may try below the usual finest spacing
_NOTICEABLE = 1.005  # a smaller ratio between withheld errors decides nothing
_FINEST_RATIO = 200  # of the point spacing to a given knot spacing
_WIDENED = "knot cells needed a wider window of points"
_PLANES = "knot cells had too few points and took local planes"


@dataclass(frozen=True, kw_only=True)
class QuasiInterpolation(QiOptions, Method):
    """A spline whose coefficients are short weighted sums of local least-squares fits; no global system is solved.

    With `knot_spacing` open or "auto", levels of knots halve down to `finest_spacing`, each fitting what the last one
    left. A number or a rule gives one level, fitted with polynomials of the spline's own degree.
    """

    name = "qi"
    honours_sigma = True
    smoothing_options = ("knot_spacing",)

    finest_spacing: float | None = None
    finest_share: float = 1.0
    unit_sigma: float | None = None  # the measurement error of a point of weight 1

    @property
    def _has_levels(self) -> bool:
        return self.knot_spacing in (None, "auto")

    def tune(self, tuning: TuningSet) -> Self:
        method = replace(self, unit_sigma=self.unit_sigma or good_sigma(tuning.points))
        if isinstance(self.knot_spacing, int | float):
            if self.knot_spacing * _FINEST_RATIO < tuning.spacing:
                raise UsageError(
                    f"--knot-spacing {self.knot_spacing:g} is far too fine for points about {tuning.spacing:.3g} "
                    "apart; it is a length in the units of the projected coordinates, and auto chooses it"
                )
            return method
        if self.finest_spacing:
            return method
        if not self._has_levels:
            if len(tuning.points) < tuning.total / 2:
                tuning.notes.warn(
                    "knot_rule_on_sample",
                    f"--knot-spacing {self.knot_spacing} saw only a sample of this large survey, so the knots may be "
                    "farther apart than all the points would allow; give a length, or auto",
                )
            return replace(method, finest_spacing=self._spacing(tuning.points))
        # Points far worse than the unit are damped away: right among good points, and wrong where there are none.
        units = [self.unit_sigma] if self.unit_sigma else sigma_steps(tuning.points)
        best = {unit: _best_finest(replace(self, unit_sigma=unit), tuning) for unit in units}
        unit = min(best, key=best.__getitem__)
        _, spacing, share = best[unit]
        return replace(self, unit_sigma=unit, finest_spacing=spacing, finest_share=share)

    def fit(self, points: Points) -> "SplineSurface":
        points, tree = points.indexed
        precision = precision_of(points, self.unit_sigma)
        trend = fit_trend(tree, points.z, precision, self.degree)
        parts = tree, points.z - trend.at(points.x, points.y), precision, self.degree, self._spacing(points)
        levels = SplineLevels(*parts, self.finest_share) if self._has_levels else SingleLevel(*parts)
        return SplineSurface(trend, levels)

    def explain(self) -> str:
        spline = f"A B-spline of degree {self.degree}"
        spacing = self.knot_spacing if isinstance(self.knot_spacing, int | float) else self.finest_spacing
        apart = f" {spacing:.4g} apart" if spacing else ""
        if self._has_levels:
            return (
                f"{spline} was refined level by level from local planes, down to knots{apart}: "
                "the spacing chosen by the error at withheld points."
            )
        why = ", the closest that leave no cell empty," if self.knot_spacing in _RULES else ""
        return f"{spline} with knots{apart}{why} was built from local least-squares polynomials."

    def _spacing(self, points: Points) -> float:
        if isinstance(self.knot_spacing, int | float):
            return float(self.knot_spacing)
        if self.finest_spacing:
            return float(self.finest_spacing)
        if self.knot_spacing in _RULES:
            return _RULES[self.knot_spacing](points.x, points.y)
        return _usual_finest(max(rough_spacing(points), 1e-9))


class SplineSurface(Surface):
    """A trend plus a spline."""

    def __init__(self, trend: Trend, levels: SplineLevels) -> None:
        super().__init__()
        self.trend, self.levels = trend, levels

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self._counted(self.levels.at(x, y) + self.trend.at(x, y))

    def on_grid(self, grid: Grid, dx: int = 0, dy: int = 0) -> Floats:
        values = self.trend.on_lattice(grid.xs, grid.ys, dx, dy)
        return self._counted(self.levels.add_on_lattice(grid.xs, grid.ys, values, dx, dy))

    def derivatives(self, grid: Grid) -> tuple[Floats, Floats, Floats] | None:
        if self.levels.degree == 1:  # its curvature lies wholly on the knot lines
            return None
        laplacian = self.on_grid(grid, dx=2) + self.on_grid(grid, dy=2)
        return self.on_grid(grid, dx=1), self.on_grid(grid, dy=1), laplacian

    def _counted(self, values: Floats) -> Floats:
        """Bring `fallbacks` up to date with the blocks that were built for `values`."""
        if isinstance(self.levels, SingleLevel):
            outcomes = list(self.levels.outcomes.values())
            grown, planes = sum(grown for grown, _ in outcomes), sum(planes for _, planes in outcomes)
            self.fallbacks = +Counter({_WIDENED: grown, _PLANES: planes})
        return values


def _usual_finest(point_spacing: float) -> float:
    """The power of two nearest to two thirds of the point spacing."""
    return 2.0 ** round(math.log2(point_spacing / 1.5))


def _best_finest(method: QuasiInterpolation, tuning: TuningSet) -> tuple[float, float, float]:
    """The least RMSE at withheld points, and the finest spacing and share that give it.

    Of those that do about equally well, the nearest to usual is taken. One fit a fold serves every candidate, since a
    coarser one is the same sum cut short.
    """
    usual = _usual_finest(tuning.spacing)
    folds = [fold for fold in (*tuning.folds, *tuning.near_folds) if len(fold.test)]
    if not folds:
        return 0.0, usual, 1.0
    deepest = replace(method, finest_spacing=usual / 2**_DEEPEST, finest_share=1.0)
    fits = list(stream(lambda fold: (deepest.fit(fold.train), fold.test), folds))
    unexplained = np.concatenate([test.z - surface.trend.at(test.x, test.y) for surface, test in fits])

    rmse, above = {}, -unexplained
    for level in range(max(_DEEPEST, *(surface.levels.top for surface, _ in fits)), -1, -1):
        errors = np.concatenate([surface.levels.at(test.x, test.y, level) for surface, test in fits]) - unexplained
        for share in _SHARES:
            rmse[level - _DEEPEST, share] = math.sqrt(np.mean((above + share * (errors - above)) ** 2))
        if level <= _DEEPEST and rmse[level - _DEEPEST, 1.0] * _NOTICEABLE >= math.sqrt(np.mean(above**2)):
            break
        above = errors
    good = [candidate for candidate, value in rmse.items() if value <= min(rmse.values()) * _NOTICEABLE]
    steps, share = min(good, key=lambda candidate: abs(candidate[0] + 1 - candidate[1]))
    return rmse[steps, share], usual * 2.0**steps, share
