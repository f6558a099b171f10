"""What is known of the error of a finished surface."""

import math
import string
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.numerics.arrays import Floats

if TYPE_CHECKING:
    from rbfgrid.surfaces.cells import RasterCells

WIDTH = 1.96  # standard deviations on either side of a 95 % interval
FEWEST_ERRORS = 10  # with fewer, the method's own figure stands uncalibrated
DIGITS, STEPS_AN_OCTAVE = string.digits + string.ascii_lowercase, 3
# For a fit without a correlation: the length that was measured on other surveys, over the median distance of the
# withheld points. These are at the upper end of what was found.
_RULE_FOR_LINES, _RULE_FOR_SCATTER = 0.9, 1.6
_BIAS_ERRORS = 3.0  # standard errors that a mean withheld error may reach by chance; the errors are not independent


class Correlation(TypedDict):
    """Errors h apart have the correlation exp(-(h / L)^2). `length` is the median of L.

    `map` has a text for each row of blocks of `block` x `block` cells, from the raster's first cell. A character is a
    digit d of base 36, and stands for L = `shortest` * 2^(d / 3).
    """

    length: float
    measured: bool
    shortest: float
    block: int
    map: list[str]


@dataclass(frozen=True, kw_only=True)
class ErrorModel:
    """`sigma` is each cell's standard deviation. All else comes from the fit that made the surface, if one did.

    `rmse` and `mean_error` are those of so many withheld `tests`, which lay a `usual_gap` from the other points. Sigma
    was scaled to `calibration_points` of them. `blunders` has a row of x, y and error for each suspect point.
    """

    sigma: "RasterCells | None" = None
    rmse: float | None = None
    mean_error: float = 0.0
    tests: int = 0
    usual_gap: float = 0.0
    spacing: float = 0.0
    on_lines: bool = False
    on_contours: bool = False
    calibration_points: int = 0
    correlation: Correlation | None = None
    blunders: Floats = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def bias(self) -> float:
        """The part of the mean error that chance does not explain, which all cells may share."""
        chance = _BIAS_ERRORS * (self.rmse or 0) / math.sqrt(max(self.tests, 1))
        return math.sqrt(max(self.mean_error**2 - chance**2, 0))

    def lengths(self, res: float) -> tuple[Floats, int]:
        """The map of correlation lengths, and the number of cells of side `res` along one of its blocks."""
        if found := self.correlation:
            digits = np.array([[DIGITS.index(digit) for digit in row] for row in found["map"]])
            return found["shortest"] * 2.0 ** (digits / STEPS_AN_OCTAVE), int(found["block"])
        rule = _RULE_FOR_LINES if self.on_lines or self.on_contours else _RULE_FOR_SCATTER
        return np.full((1, 1), max(rule * self.usual_gap, cell_length(res))), 1

    def scaled(self, factor: float) -> "ErrorModel":
        """The figures for z times `factor`."""
        rmse, blunders = self.rmse and self.rmse * abs(factor), self.blunders * [1, 1, factor]
        return replace(self, rmse=rmse, mean_error=self.mean_error * factor, blunders=blunders)

    def in_plan(self, factor: float) -> "ErrorModel":
        """The figures for x and y times `factor`."""
        found = self.correlation and self.correlation.copy()
        if found:
            found["length"], found["shortest"] = found["length"] * factor, found["shortest"] * factor
        gap, spacing, blunders = self.usual_gap * factor, self.spacing * factor, self.blunders * [factor, factor, 1]
        return replace(self, usual_gap=gap, spacing=spacing, correlation=found, blunders=blunders)

    def checked(self, name: str, notes: Notes) -> "ErrorModel":
        """The same without a sigma that was never measured. `name` is that of the surface."""
        if self.sigma and self.calibration_points < FEWEST_ERRORS:
            message = f"{name} has too few points to measure its error, so its uncertainty is not used"
            notes.warn("error_unmeasured", message)
            return replace(self, sigma=None)
        return self


def cell_length(res: float) -> float:
    """The least correlation length. One height stands for a whole cell, however many points lie in it."""
    return res / math.sqrt(math.pi)
