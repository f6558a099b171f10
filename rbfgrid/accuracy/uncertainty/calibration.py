"""One standard deviation for each cell: the expected difference from a new measurement there. An estimate, no bound.

A method gives an uncalibrated one, or gets a stand-in, and that is scaled to the errors at withheld points.
"""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import TypedDict

import numpy as np

from rbfgrid.accuracy.validation.survey_error import SurveyError, Withheld
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.base import Method, Surface
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.robust import weighted_quantile
from rbfgrid.surfaces.error_model import FEWEST_ERRORS, WIDTH

COVERAGE = 0.95
LINE_MARGIN = 1.2  # a point withheld from a line shares some of its error with the rest of the line
_SHARES = (0.0, 0.25, 0.5, 1.0, 2.0)  # of the typical raw figure, for each term that is added to it
_MOST_FITTED = 3000  # errors; three shares need no more
_FEWEST_IN_VOIDS = 40  # errors, from five holes or more, for voids to get a scale of their own
_FEWEST_CROSSINGS, _CROSSING_SHARE = 30, 0.03  # in random scatter, fewer points than this seem to lie on a line
_CROSSING_QUANTILE = 0.8, 1.28  # a share of normal errors, and the sigmas that hold it; the worst are on steep ground
_VOID_FROM = 0.9  # voids begin at the distance from the points that this share of the surveyed ground lies within


class WithSigma(Surface):
    """`inner`, which was fitted to `points` by `method`, with its own sigma or a stand-in.

    The stand-in is the variance of a plain local kriging, which grows with the distance to the points and with their
    roughness, plus the square of the surface's departure from that kriging.
    """

    def __init__(self, inner: Surface, points: Points, spacing: float, method: Method) -> None:
        self.inner, self.fallbacks, self.details = inner, inner.fallbacks, inner.details
        self._points, self._spacing, self._method = points, spacing, method
        self._kriged: Surface | None = None

    def kriged(self) -> Surface:
        from rbfgrid.methods.auto.method import Auto

        if not self._kriged and (warp := self._method.warp):
            from rbfgrid.methods.corrections.warped import WarpedSurface

            warped = Auto.plain(self._spacing / warp.squeeze**0.5).fit(warp.warped(self._points))
            self._kriged = WarpedSurface(warped, warp, self._points)
        self._kriged = self._kriged or Auto.plain(self._spacing, self._method.barriers).fit(self._points)
        return self._kriged

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self.inner.predict(x, y)

    def on_grid(self, grid: Grid) -> Floats:
        return self.inner.on_grid(grid)

    def derivatives(self, grid: Grid) -> tuple[Floats, Floats, Floats] | None:
        return self.inner.derivatives(grid)

    def with_sigma(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        z, sigma = self.inner.with_sigma(x, y)
        return z, _stand_in(z, *self.kriged().with_sigma(x, y)) if sigma is None else sigma

    def on_grid_with_sigma(self, grid: Grid) -> tuple[Floats, Floats]:
        z, sigma = self.inner.on_grid_with_sigma(grid)
        return z, _stand_in(z, *self.kriged().on_grid_with_sigma(grid)) if sigma is None else sigma


def _stand_in(z: Floats, kriged: Floats, sigma: Floats | None) -> Floats:
    assert sigma is not None
    return np.hypot(sigma, z - kriged)


@dataclass(frozen=True)
class LeastSigma:
    """What is known of the error whatever the gap: the points' `precision`, and a contour `interval`.

    A withheld piece of a contour lies on a level like its neighbours, so it cannot show that the ground between two
    contours may be anywhere in the interval. That spread is reached from about twice the `usual_gap` on.
    """

    precision: float = 0.0
    interval: float = 0.0
    usual_gap: float = 1.0

    def __call__(self, gap: Floats) -> Floats:
        return np.sqrt(self.precision**2 + (self.interval * gap**2 / (gap**2 + self.usual_gap**2)) ** 2 / 12)


@dataclass(frozen=True)
class Calibration:
    """sigma = scale * sqrt(raw^2 + floor^2 + (shift * slope)^2 + growth^2 * gap), and never less than `least` says.

    `floor` is the error that a method does not see, such as an offset between passes. `shift` is a horizontal error,
    which shows on slopes. `growth` is relief that the points around a gap give no hint of. The scale changes from the
    first of `scales` to the second between the two `gaps`, which are those of the surveyed ground and of its voids.
    Where tracks cross, the difference `between_passes` is added in quadrature, as is any error that is `unseen`.
    """

    scales: tuple[float, float] = (1.0, 1.0)
    gaps: tuple[float, float] = (1.0, 2.0)
    floor: float = 0.0
    shift: float = 0.0
    growth: float = 0.0
    between_passes: float = 0.0
    least: LeastSigma = field(default_factory=LeastSigma)

    def __call__(self, raw: Floats, slope: Floats, gap: Floats, unseen: Floats | float = 0.0) -> Floats:
        variance = raw**2 + self.floor**2 + (self.shift * slope) ** 2 + self.growth**2 * gap
        variance = np.interp(gap, self.gaps, self.scales) ** 2 * variance + self.between_passes**2 + unseen**2
        return np.maximum(np.sqrt(variance), self.least(gap))

    def at(self, withheld: Withheld) -> Floats:
        return self(withheld.sigma, withheld.slope, withheld.distance)

    @staticmethod
    def fit(surveyed: Withheld, voids: Withheld, margin: float) -> "Calibration":
        """The added terms by likelihood, and `margin` times the scale that covers 95 % within 1.96 sigma."""
        if len(surveyed) < FEWEST_ERRORS or not surveyed.error.any():
            return Calibration()
        # Sigma has to hold for the cells, and also where new measurements tend to fall, which is near the old ones.
        edge = weighted_quantile(surveyed.distance, surveyed.area, _VOID_FROM)
        surveyed = replace(surveyed, area=surveyed.area / surveyed.area.sum() + surveyed.count / surveyed.count.sum())
        shape = _likeliest_shape(surveyed)
        scale = _scale_for_coverage(shape, surveyed, surveyed.area)
        deep = voids[voids.distance > 1.5 * edge]
        if len(deep) < _FEWEST_IN_VOIDS:
            return replace(shape, scales=(margin * scale, margin * scale))
        scales = margin * scale, _scale_for_coverage(shape, deep, np.ones(len(deep)))
        return replace(shape, scales=scales, gaps=(edge, float(np.median(deep.distance))))


def _likeliest_shape(withheld: Withheld) -> Calibration:
    some = withheld.by_area(_MOST_FITTED)
    errors = np.abs(some.error)
    typical = float(np.median(some.sigma)) or float(np.abs(withheld.error).mean())
    steepness, gap = float(some.slope.mean()) or np.inf, float(np.median(some.distance)) or np.inf

    def misfit(shape: Calibration) -> float:
        # A Laplace likelihood: errors have longer tails than a Gaussian, and a few must not settle the shape.
        sigma = shape.at(some)
        return float(np.log(sigma).mean() + np.log((errors / sigma).mean() + 1e-300))

    shapes = (
        Calibration(floor=max(a, 0.1) * typical, shift=b * typical / steepness, growth=c * typical / gap**0.5)
        for a, b, c in product(_SHARES, repeat=3)
    )
    return min(shapes, key=misfit)


def _scale_for_coverage(shape: Calibration, withheld: Withheld, weights: Floats) -> float:
    ratios = np.abs(withheld.error) / shape.at(withheld)
    return (weighted_quantile(ratios, weights, COVERAGE) or float(ratios.max())) / WIDTH


def _between_passes(withheld: Withheld) -> float:
    """How much a pass differs from another that crosses it, or 0 unless a good part of the survey shows that.

    It holds for a new pass anywhere, also where the points now agree because only one pass went there.
    """
    crossings = withheld[withheld.at_crossing > 0]
    if len(crossings) < _FEWEST_CROSSINGS or crossings.count.sum() < _CROSSING_SHARE * withheld.count.sum():
        return 0.0
    level, width = _CROSSING_QUANTILE
    return weighted_quantile(np.abs(crossings.error), crossings.count, level) / width


class CalibrationCheck(TypedDict):
    calibrated: bool
    calibration_points: int
    within_1_96_sigma: float | None


def calibrate(error: SurveyError, on_lines: bool, least: LeastSigma) -> tuple[Calibration, CalibrationCheck]:
    """The calibration on all withheld points, and for the report a check of it on points that it has not seen.

    For the check, each half of the points is set against the calibration of the other. It is left out where the
    points are too few, or too alike, to tell.
    """
    margin, surveyed, voids = LINE_MARGIN if on_lines else 1.0, error.matched, error.in_voids
    between = 0.0 if least.interval else _between_passes(surveyed)

    def fitted(tests: Withheld) -> Calibration:
        return replace(Calibration.fit(tests, voids, margin), between_passes=between, least=least)

    share = None
    if error.is_supported and len(surveyed) >= 2 * FEWEST_ERRORS:
        even, covered = np.arange(len(surveyed)) % 2 == 0, np.empty(len(surveyed))
        for half in (even, ~even):
            sigma = fitted(surveyed[~half]).at(surveyed[half])
            covered[half] = np.abs(surveyed.error[half]) <= WIDTH * sigma
        share = float(np.average(covered, weights=surveyed.area))
    return fitted(surveyed), {
        "calibrated": share is not None,
        "calibration_points": len(surveyed) + len(voids),
        "within_1_96_sigma": share,
    }
