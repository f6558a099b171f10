"""Finished contours, in the frame of their drawing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.polylines import Polylines
from rbfgrid.core.round_numbers import decimals_of
from rbfgrid.derive.contour.levels import Levels
from rbfgrid.numerics.arrays import Flags, Floats, Ints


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
