"""The heights at which contours are drawn, and the finished lines and bands at those heights."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.polylines import Polylines
from rbfgrid.core.round_numbers import decimals_of, round_up
from rbfgrid.derive.nodes import Relief
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.surfaces.cells import Heights

# The United States National Map Accuracy Standards of 1947 want 90 % of heights within half an interval.
INTERVALS_AN_RMSE = 3.29
MOST_LEVELS = 10_000
_USUAL_LEVELS, _FEWEST_LEVELS = 40, 6  # at most, before the interval is rounded up
# A contour is traced this share of an interval below its level, so that it never runs through a node or over a flat.
_BELOW = 1.3e-6
_ROUNDING = float(np.finfo(np.float32).eps)  # and this share of the level, by which a flat in float32 may miss it


@dataclass(frozen=True)
class Levels:
    """The multiples `numbers` of `interval` that lie within the heights of the DEM. Every `major`-th is bold."""

    interval: float
    numbers: range
    major: int

    @staticmethod
    def of(relief: Relief, interval: float, major: int | None = None) -> "Levels":
        low, high = relief.low / interval, relief.high / interval
        if high - low > MOST_LEVELS or max(abs(low), abs(high)) > 1e9:
            raise RbfgridError(
                f"an interval of {interval:g} is too fine for heights from {relief.low:g} to {relief.high:g}; give a "
                "larger one or, if an extreme stands for nodata, give it as --missing"
            )
        # A level at the very extreme, such as the shore of a lake, would only draw specks around the cells at it.
        slack = _BELOW + _ROUNDING * max(abs(low), abs(high))
        numbers = range(math.floor(low + slack) + 1, math.ceil(high - slack))
        is_quarter = f"{interval:e}".startswith("2.50000")  # whose fourth multiples are round, and its fifth are not
        return Levels(interval, numbers, major or (4 if is_quarter else 5))

    def heights(self, numbers: Ints) -> Floats:
        """Rounded, so that three times 0.1 is 0.3."""
        return np.round(numbers * self.interval, decimals_of(self.interval))

    def is_major(self, numbers: Ints) -> Flags:
        return numbers % self.major == 0

    def traced_at(self, number: int) -> float:
        return (number - _BELOW - _ROUNDING * abs(number)) * self.interval

    def crossing(self, z: Heights) -> range:
        """The numbers of the levels that pass between these heights."""
        low, high = (float(extreme.reduce(z, axis=None)) / self.interval for extreme in (np.fmin, np.fmax))
        low, high = (count + _BELOW + _ROUNDING * abs(count) for count in (low, high))
        if math.isnan(low):
            return range(0)
        first = min(max(math.ceil(low), self.numbers.start), max(self.numbers.stop, self.numbers.start))
        return range(first, max(first, min(math.floor(high) + 1, self.numbers.stop)))


def usual_interval(relief: Relief, rmse: float | None) -> float:
    """A round interval that the accuracy supports, unless that would leave only a few lines."""
    if not relief.bulk:
        return 1.0
    supported = min(INTERVALS_AN_RMSE * (rmse or 0), relief.bulk / _FEWEST_LEVELS)
    return round_up(max(relief.bulk / _USUAL_LEVELS, supported))


@dataclass(frozen=True)
class ContourLines:
    """`numbers` are those of each line's level. `approximate` is None if the DEM has no uncertainty."""

    lines: Polylines
    numbers: Ints
    levels: Levels
    approximate: Flags | None

    @property
    def fields(self) -> dict[str, Any]:
        fields = {"elevation": self.levels.heights(self.numbers), "major": self.levels.is_major(self.numbers)}
        return fields if self.approximate is None else fields | {"approximate": self.approximate}

    def shapes(self, z_factor: float = 1.0) -> Any:
        z = np.repeat(self.levels.heights(self.numbers) * z_factor, self.lines.counts)
        kind, xyz = shapely.GeometryType.LINESTRING, np.column_stack([self.lines.xy, z])
        return shapely.from_ragged_array(kind, xyz, (self.lines.offsets,)) if len(z) else np.empty(0, object)


@dataclass(frozen=True)
class ContourBands:
    """`numbers` are those of the level below each polygon."""

    polygons: Any
    numbers: Ints
    levels: Levels

    @property
    def fields(self) -> dict[str, Floats]:
        low = self.levels.heights(self.numbers)
        return {"elevation": low, "low": low, "high": self.levels.heights(self.numbers + 1)}


def height_text(height: float, levels: Levels) -> str:
    return f"{height:z.{decimals_of(levels.interval)}f}"
