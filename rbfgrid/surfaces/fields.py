"""The height fields between which a volume lies. All share one frame and one unit of height, which counts upwards."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import outline
from rbfgrid.surfaces.cells import Heights, RasterCells

if TYPE_CHECKING:
    from rbfgrid.surfaces.frame import FrameTransform

_ALIGNED = 1e-4  # of a cell; grids that differ by less are the same


class HeightField:
    """`extent` is the polygon beyond which it has no heights, or None if it has them everywhere."""

    extent: Any = None

    def at(self, x: Floats, y: Floats) -> Floats:
        """Heights at positions, whose arrays broadcast. They are NaN where there are none."""
        raise NotImplementedError

    def on(self, window: Grid) -> Heights:
        """Heights at the cell centres. A cell that the edge of `extent` cuts has one too."""
        return self.at(window.xs[None, :], window.ys[:, None])


@dataclass(frozen=True)
class Plane(HeightField):
    """It has the height `z` at `x`, `y`, and rises by `east` and `north` for each unit along the axes."""

    z: float
    x: float = 0.0
    y: float = 0.0
    east: float = 0.0
    north: float = 0.0

    def at(self, x: Floats, y: Floats) -> Floats:
        return self.z + self.east * (x - self.x) + self.north * (y - self.y)

    def on(self, window: Grid) -> Heights:
        return super().on(window) if self.east or self.north else np.broadcast_to(np.float64(self.z), window.shape)


class PlacedRaster(HeightField):
    """A raster's cells, bilinear between their centres, in the frame that `transform` leads to.

    `res` is the side of a square as large as a cell, in the frame. `grid` is None unless the cells are squares there.
    """

    def __init__(self, cells: RasterCells, transform: "FrameTransform") -> None:
        self.cells, self._transform, is_moved = cells, transform, bool(transform.operation)
        to_map, width, height = cells.transform, cells.width, cells.height
        column, row = outline((0, 0, width, height), 65 if is_moved else 2)
        order = np.argsort(np.arctan2(row / height - 0.5, column / width - 0.5))
        corners = np.column_stack(transform.forward(*cells.to_map(column[order], row[order])))
        self.extent = shapely.Polygon(corners[np.isfinite(corners).all(axis=1)] if np.isfinite(corners).any() else None)
        self.res = math.sqrt(self.extent.area / (width * height))
        skew = abs(to_map.b) * height + abs(to_map.d) * width + abs(to_map.a + to_map.e) * height
        is_square = not is_moved and skew < _ALIGNED * to_map.a
        self.grid = Grid(to_map.c, to_map.f, to_map.a, width, height) if is_square else None

    def at(self, x: Floats, y: Floats) -> Floats:
        """One of the four cells around is enough, so the outline to which a DEM was clipped still has heights."""
        return self._transform.z(self.cells.at(*self._transform.inverse(x, y), "any"))

    def on(self, window: Grid) -> Heights:
        """There is a height where the raster's own cell has one, so nodata keeps its area on any grid."""
        if corner := self.corner_of(window):
            cells = self.cells.read(*corner, *window.shape)
        else:
            cells = self.cells.at(*self._transform.inverse(window.xs[None, :], window.ys[:, None]), "nearest")
        return cells if self._transform.z.is_identity else self._transform.z(cells.astype(np.float64))

    def corner_of(self, window: Grid) -> tuple[int, int] | None:
        """The row and column at which `window` begins, if its cells are the raster's own."""
        if not (grid := self.grid) or abs(window.res - grid.res) * max(window.shape) > _ALIGNED * grid.res:
            return None
        row, column = (grid.north - window.north) / grid.res, (window.west - grid.west) / grid.res
        return (round(row), round(column)) if abs(row - round(row)) + abs(column - round(column)) < _ALIGNED else None
