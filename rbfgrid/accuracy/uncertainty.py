"""One standard deviation for each cell: the expected difference from a new measurement there. An estimate, no bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from rbfgrid.accuracy.validation import Withheld
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.base import Method, Surface
from rbfgrid.numerics.arrays import Floats

COVERAGE, WIDTH = 0.95, 1.96
FEWEST_ERRORS = 10  # with fewer, the method's own figure stands uncalibrated
LINE_MARGIN = 1.2  # a point withheld from a line shares some of its error with the rest of the line
_SHARES = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0)  # of the typical raw figure


@dataclass(frozen=True, kw_only=True)
class Uncertain(Method):
    """Any method, with an uncalibrated standard deviation even if it has none of its own.

    The stand-in is the variance of a plain local kriging, which grows with the distance to the points and with their
    roughness, plus the square of the method's departure from that kriging.
    """

    inner: Method
    spacing: float

    def fit(self, points: Points) -> Surface:
        return _UncertainSurface(self.inner.fit(points), points, self)

    def explain(self) -> str:
        return self.inner.explain()


class _UncertainSurface(Surface):
    def __init__(self, inner: Surface, points: Points, method: Uncertain) -> None:
        self.inner, self.points, self.method = inner, points, method
        self.fallbacks, self.details = inner.fallbacks, inner.details
        self._kriged: Surface | None = None

    def kriged(self) -> Surface:
        from rbfgrid.methods.auto import Auto

        self._kriged = self._kriged or Auto.plain(self.method.spacing, self.method.inner.barriers).fit(self.points)
        return self._kriged

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self.inner.predict(x, y)

    def on_grid(self, grid: Grid) -> Floats:
        return self.inner.on_grid(grid)

    def derivatives(self, grid: Grid) -> tuple[Floats, Floats, Floats] | None:
        return self.inner.derivatives(grid)

    def with_sigma(self, x: Floats, y: Floats) -> tuple[Floats, Floats | None]:
        z, sigma = self.inner.with_sigma(x, y)
        return z, _stand_in(z, *self.kriged().with_sigma(x, y)) if sigma is None else sigma

    def on_grid_with_sigma(self, grid: Grid) -> tuple[Floats, Floats | None]:
        z, sigma = self.inner.on_grid_with_sigma(grid)
        return z, _stand_in(z, *self.kriged().on_grid_with_sigma(grid)) if sigma is None else sigma


def _stand_in(z: Floats, kriged: Floats, sigma: Floats | None) -> Floats:
    assert sigma is not None
    return np.hypot(sigma, z - kriged)


@dataclass(frozen=True)
class Calibration:
    """sigma = scale * sqrt(raw^2 + floor^2 + (shift * slope)^2).

    `floor` is the error that a method does not see, such as an offset between passes, and `shift` is a horizontal
    error, which shows on slopes.
    """

    scale: float = 1.0
    floor: float = 0.0
    shift: float = 0.0

    def __call__(self, raw: Floats, slope: Floats) -> Floats:
        return self.scale * np.sqrt(raw**2 + self.floor**2 + (self.shift * slope) ** 2)

    @staticmethod
    def fit(withheld: Sequence[Withheld], margin: float) -> "Calibration":
        """The floor and the shift by likelihood, and `margin` times the scale that covers 95 % within 1.96 sigma."""
        errors, raw, slope = (
            np.concatenate([getattr(w, name) for w in withheld]) for name in ("error", "sigma", "slope")
        )
        errors = np.abs(errors)
        if len(errors) < FEWEST_ERRORS or not errors.any():
            return Calibration()
        typical, steepness = float(np.median(raw)) or float(errors.mean()), float(slope.mean()) or math.inf

        def misfit(shape: Calibration) -> float:
            # A Laplace likelihood: errors have longer tails than a Gaussian, and a few must not settle the shape.
            sigma = shape(raw, slope)
            return float(np.log(sigma).mean() + np.log((errors / sigma).mean()))

        shapes = (Calibration(1.0, a * typical, b * typical / steepness) for a in _SHARES[1:] for b in _SHARES)
        shape = min(shapes, key=misfit)
        ratios = np.sort(errors / shape(raw, slope))
        rank = math.ceil(COVERAGE * len(ratios))
        return replace(shape, scale=margin * float(ratios[rank - 1] or ratios[-1]) / WIDTH)


class CalibrationCheck(TypedDict):
    calibrated: bool
    calibration_points: int
    within_1_96_sigma: float | None


def calibrate(tuning: Withheld, reserved: Withheld, on_lines: bool) -> tuple[Calibration, CalibrationCheck]:
    """The calibration on all withheld points, and for the report a check of it on points that it has not seen."""
    margin, count = LINE_MARGIN if on_lines else 1.0, len(tuning.error) + len(reserved.error)
    covered = np.abs(reserved.error) <= WIDTH * Calibration.fit([tuning], margin)(reserved.sigma, reserved.slope)
    return Calibration.fit([tuning, reserved], margin), {
        "calibrated": count >= FEWEST_ERRORS,
        "calibration_points": count,
        "within_1_96_sigma": float(covered.mean()) if len(covered) else None,
    }
