"""The surfaces between which a volume lies. All share one frame and one unit of height, which counts upwards."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.geo.crs.operations import Operation
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import outline
from rbfgrid.read.dem_cells import DemCells, Heights

_ALIGNED = 1e-4  # of a cell; grids that differ by less are the same
_MOST_READ = 2**22  # cells at a time


class Surface:
    """`extent` is the polygon beyond which it has no heights, or None if it has them everywhere."""

    extent: Any = None

    def at(self, x: Floats, y: Floats) -> Floats:
        """Heights at positions, whose arrays broadcast. They are NaN where there are none."""
        raise NotImplementedError

    def on(self, window: Grid) -> Heights:
        """Heights at the cell centres. A cell that the edge of `extent` cuts has one too."""
        return self.at(window.xs[None, :], window.ys[:, None])


@dataclass(frozen=True)
class Plane(Surface):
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


class Raster(Surface):
    """A raster's cells times `factor`, bilinear between their centres. `move` leads from its CRS to the frame.

    `res` is the side of a square as large as a cell, in the frame. `grid` is None unless the cells are squares there.
    """

    def __init__(self, cells: DemCells, factor: float = 1.0, move: Operation | None = None) -> None:
        self.cells, self._factor, self._move = cells, factor, move
        to_map, width, height = cells.transform, cells.width, cells.height
        column, row = outline((0, 0, width, height), 65 if move else 2)
        order = np.argsort(np.arctan2(row / height - 0.5, column / width - 0.5))
        x, y = _apply(to_map, column[order], row[order])
        corners = np.column_stack(move(x, y) if move else (x, y))
        self.extent = shapely.Polygon(corners[np.isfinite(corners).all(axis=1)] if np.isfinite(corners).any() else None)
        self.res = math.sqrt(self.extent.area / (width * height))
        skew = abs(to_map.b) * height + abs(to_map.d) * width + abs(to_map.a + to_map.e) * height
        is_square = not move and skew < _ALIGNED * to_map.a
        self.grid = Grid(to_map.c, to_map.f, to_map.a, width, height) if is_square else None

    def in_cells(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Positions as columns and rows, counted from the raster's first corner."""
        if self._move:
            x, y = self._move(*np.broadcast_arrays(x, y), inverse=True)
        return _apply(~self.cells.transform, x, y)

    def at(self, x: Floats, y: Floats) -> Floats:
        """One of the four cells around is enough, so the outline to which a DEM was clipped still has heights."""
        return self._between(*self.in_cells(x, y), strict=False) * self._factor

    def on(self, window: Grid) -> Heights:
        """There is a height where the raster's own cell has one, so nodata keeps its area on any grid."""
        if corner := self.corner_of(window):
            cells = self.cells.read(*corner, *window.shape)
        else:
            cells = self._between(*self.in_cells(window.xs[None, :], window.ys[:, None]), strict=True)
        return cells if self._factor == 1 else cells * np.float64(self._factor)

    def corner_of(self, window: Grid) -> tuple[int, int] | None:
        """The row and column at which `window` begins, if its cells are the raster's own."""
        if not (grid := self.grid) or abs(window.res - grid.res) * max(window.shape) > _ALIGNED * grid.res:
            return None
        row, column = (grid.north - window.north) / grid.res, (window.west - grid.west) / grid.res
        return (round(row), round(column)) if abs(row - round(row)) + abs(column - round(column)) < _ALIGNED else None

    def _between(self, column: Floats, row: Floats, strict: bool) -> Floats:
        width, height = self.cells.width, self.cells.height
        near = (np.abs(column - width / 2) < width / 2 + 1) & (np.abs(row - height / 2) < height / 2 + 1)
        if not near.any():
            return np.full(near.shape, np.nan)
        column, row = (
            np.clip(np.nan_to_num(column) - 0.5, 0, width - 1),
            np.clip(np.nan_to_num(row) - 0.5, 0, height - 1),
        )
        left, top = int(column.min()), int(row.min())
        shape = int(row.max()) - top + 2, int(column.max()) - left + 2
        if math.prod(shape) > _MOST_READ:
            axis = int(np.argmax(near.shape))
            halves = (np.array_split(one + 0.5, 2, axis) for one in np.broadcast_arrays(column, row))
            heights = np.concatenate([self._between(a, b, strict) for a, b in zip(*halves, strict=True)], axis)
        else:
            heights = _bilinear(self.cells.read(top, left, *shape), column - left, row - top, strict)
        return np.where(near, heights, np.nan)


def _apply(transform: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Without a rotation, a row of x and a column of y stay a row and a column."""
    if not (transform.b or transform.d):
        return transform.a * x + transform.c, transform.e * y + transform.f
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f


def _bilinear(cells: Heights, column: Floats, row: Floats, strict: bool) -> Floats:
    """Cells without a height give their weight to the others."""
    before, above = column.astype(np.int64), row.astype(np.int64)
    across, down = column - before, row - above

    def blended(values: Heights) -> Floats:
        upper, lower = (
            values[at, before] * (1 - across) + values[at, before + 1] * across for at in (above, above + 1)
        )
        return np.asarray(upper * (1 - down) + lower * down)

    known = ~np.isnan(cells)
    if known.all():
        return blended(cells)
    weights = blended(known.astype(np.float32))
    usable = known[above + (down >= 0.5), before + (across >= 0.5)] if strict else weights > 0
    return blended(np.nan_to_num(cells)) / np.where(usable, weights, np.nan)
