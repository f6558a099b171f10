"""One standard deviation for each cell: the expected difference from a new measurement there. An estimate, no bound."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfgrid.accuracy.validation import Withheld
from rbfgrid.geo.grid import Grid
from rbfgrid.methods.base import Method, Surface
from rbfgrid.numerics.arrays import Floats
from rbfgrid.points import Points

COVERAGE, WIDTH = 0.95, 1.96
FEWEST_ERRORS = 10  # with fewer, the method's own figure stands uncalibrated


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
    """sigma = scale * hypot(raw, floor) ** exponent, in which `floor` stands for what the raw figure does not see."""

    scale: float = 1.0
    exponent: float = 1.0
    floor: float = 0.0

    def __call__(self, raw: Floats) -> Floats:
        return self.scale * np.hypot(raw, self.floor) ** self.exponent

    @staticmethod
    def fit(errors: Floats, raw: Floats) -> "Calibration":
        """The shape by likelihood, and the scale that puts 95 % of the errors within 1.96 sigma."""
        errors, typical = np.abs(errors), float(np.median(raw)) if len(raw) else 0.0
        if len(errors) < FEWEST_ERRORS or not errors.any():
            return Calibration()
        typical = typical or float(errors.mean())

        def misfit(shape: Calibration) -> float:
            # A Laplace likelihood: errors have longer tails than a Gaussian, and a few must not settle the shape.
            sigma = shape(raw)
            return float(np.log(sigma).mean() + np.log((errors / sigma).mean()))

        exponents = (1.0,) if len(errors) < 200 else (1.0, 0.9, 0.8, 0.7, 0.6, 1.1)
        shape = min((Calibration(1.0, e, f * typical) for e in exponents for f in (0.02, 0.25, 0.5, 1.0)), key=misfit)
        ratios = np.sort(errors / shape(raw))
        rank = min(math.ceil(COVERAGE * (len(ratios) + 1)), len(ratios))  # errs wide for few errors
        return Calibration(float(ratios[rank - 1] or ratios[-1]) / WIDTH, shape.exponent, shape.floor)


def calibrate(tuning: Withheld, reserved: Withheld) -> tuple[Calibration, dict[str, Any]]:
    """The calibration on all withheld points, and for the report a check of it on points that it has not seen."""
    assert tuning.sigma is not None
    assert reserved.sigma is not None
    covered = np.abs(reserved.error) <= WIDTH * Calibration.fit(tuning.error, tuning.sigma)(reserved.sigma)
    errors = np.concatenate([tuning.error, reserved.error])
    calibration = Calibration.fit(errors, np.concatenate([tuning.sigma, reserved.sigma]))
    return calibration, {
        "calibrated": len(errors) >= FEWEST_ERRORS,
        "calibration_points": len(errors),
        "within_1_96_sigma": float(covered.mean()) if len(covered) else None,
    }
