"""The cells of a raster, wherever they are held, and the one way to sample them."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from rasterio import Affine

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.numerics.boxes import box_of, outline

Heights = NDArray[np.floating[Any]]  # float32 where the file holds no more, since that halves the time of a large sum
BlockReader = Callable[[int, int, int, int], Heights]  # from a row, a column, a height and a width
# Which of the four cells around a position must have a value. The others give their weight to those that have one.
Needs = Literal["all", "nearest", "any"]

_HELD_BYTES = 2**27
_MOST_READ = 2**22  # cells at a time
_BLOCK = 512  # scattered positions are sampled in blocks of so many cells a side
_SNAP = 1e-6  # of a cell: a position this near a centre or an edge is on it


class RasterCells:
    """Cells with NaN where they are empty, read a block at a time and from any thread.

    If they are `in_degrees`, a longitude finds them in any turn of the globe.
    """

    strip_bytes = 0  # those of a row, in a file that must be read by whole rows

    def __init__(self, name: str, transform: Affine, shape: tuple[int, int], read: BlockReader) -> None:
        self.name, self.transform, self._read = name, transform, read
        self.height, self.width = shape
        self.bounds: Box = box_of(*self.to_map(*outline((0, 0, self.width, self.height), 2)))
        self.in_degrees = False
        self._held: Heights | None = None

    @staticmethod
    def on_grid(name: str, grid: Grid, read: BlockReader) -> "RasterCells":
        return RasterCells(name, Affine(grid.res, 0, grid.west, 0, -grid.res, grid.north), grid.shape, read)

    @property
    def res(self) -> float:
        """The shorter side of a cell."""
        t = self.transform
        return min(math.hypot(t.a, t.d), math.hypot(t.b, t.e))

    def review(self, notes: Notes) -> None:
        """Warn of what was seen in the cells that have been read. Only those of a file can give cause."""

    def read(self, row: int, column: int, height: int, width: int) -> Heights:
        """A block of cells, which may reach past the edges. Do not write to it."""
        top, left = max(row, 0), max(column, 0)
        bottom, right = min(row + height, self.height), min(column + width, self.width)
        if top >= bottom or left >= right:
            return np.full((height, width), np.nan)
        held = self._held
        inside = self._read(top, left, bottom - top, right - left) if held is None else held[top:bottom, left:right]
        margins = (top - row, row + height - bottom), (left - column, column + width - right)
        return inside if inside.shape == (height, width) else np.pad(inside, margins, constant_values=np.nan)

    def convert(self, z: Callable[[Floats], Floats]) -> "RasterCells":
        """From now on, the cells are `z` of what they were."""
        read, self._held = self._read, None
        self._read = lambda *block: z(read(*block).astype(np.float64))
        return self

    def hold(self) -> None:
        """Keep the cells in memory if they are few, for work that passes over them several times."""
        if self._held is None and self.height * self.width * self.read(0, 0, 1, 1).itemsize <= _HELD_BYTES:
            self._held = self.read(0, 0, self.height, self.width)

    def overview(self, most: int) -> Floats:
        """Every so manyth cell, with at most `most` along a side."""
        step = math.ceil(max(self.height, self.width) / most)
        rows, columns = (np.arange(min(step, count) // 2, count, step) for count in (self.height, self.width))
        return np.array([self.read(row, 0, 1, self.width)[0, columns] for row in rows.tolist()], np.float64)

    def to_map(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        """Columns and rows count from the first corner."""
        return _apply(self.transform, column, row)

    def to_cells(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        with np.errstate(invalid="ignore"):  # a position that could not be transformed is infinite
            if self.in_degrees:
                x = x - 360 * np.round((x - (self.bounds[0] + self.bounds[2]) / 2) / 360)
            return _apply(~self.transform, x, y)

    def covers(self, x: Floats, y: Floats) -> Flags:
        return self._within(*self.to_cells(x, y), _SNAP)

    def at(self, x: Floats, y: Floats, needs: Needs = "all") -> Floats:
        """Bilinear values at positions, whose arrays broadcast. The outermost half cell takes the edge's value.

        Unless it `needs` all, so does one more cell beyond the edge.
        """
        return self._sample(*self.to_cells(x, y), needs)

    def under(self, xy: Floats) -> Floats:
        """The value of the cell that each row of x and y lies in."""
        column, row = self.to_cells(*xy.T)
        centres = np.floor(column.clip(0, self.width - 1)) + 0.5, np.floor(row.clip(0, self.height - 1)) + 0.5
        return np.where(self._within(column, row, _SNAP), self._sample(*centres, "all"), np.nan)

    def _within(self, column: Floats, row: Floats, margin: float) -> Flags:
        width, height = self.width, self.height
        return (np.abs(column - width / 2) <= width / 2 + margin) & (np.abs(row - height / 2) <= height / 2 + margin)

    def _sample(self, column: Floats, row: Floats, needs: Needs) -> Floats:
        near = self._within(column, row, _SNAP if needs == "all" else 1)
        heights = np.full(near.shape, np.nan)
        if not near.any():
            return heights
        column, row = _from_first_centre(column, self.width), _from_first_centre(row, self.height)
        if near.ndim > 1 and (np.ptp(column) + 2) * (np.ptp(row) + 2) <= _MOST_READ:
            return np.where(near, self._bilinear(column, row, needs), np.nan)
        column, row = (np.broadcast_to(along, near.shape)[near] for along in (column, row))
        blocks = row // _BLOCK * self.width + column // _BLOCK
        order, found = np.argsort(blocks), np.empty(len(blocks))
        for group in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            found[group] = self._bilinear(column[group], row[group], needs)
        heights[near] = found
        return heights

    def _bilinear(self, column: Floats, row: Floats, needs: Needs) -> Floats:
        """Positions count from the first centre."""
        left, top = int(column.min()), int(row.min())
        cells = self.read(top, left, int(row.max()) - top + 2, int(column.max()) - left + 2)
        before, above = column.astype(np.int64), row.astype(np.int64)
        across, down, before, above = column - before, row - above, before - left, above - top

        def blended(values: Heights) -> Floats:
            upper, lower = (
                values[at, before] * (1 - across) + values[at, before + 1] * across for at in (above, above + 1)
            )
            return np.asarray(upper * (1 - down) + lower * down)

        known = ~np.isnan(cells)
        if known.all():
            return blended(cells)
        weights = blended(known.astype(np.float32))
        if needs == "nearest":
            usable = known[above + (down >= 0.5), before + (across >= 0.5)]
        else:
            usable = weights > (1 - _SNAP**2 if needs == "all" else 0)
        return blended(np.nan_to_num(cells)) / np.where(usable, weights, np.nan)


class ClippedCells(RasterCells):
    """The cells of `whole` whose centres lie where `covers` says, which takes arrays of x and y."""

    def __init__(self, whole: RasterCells, covers: Callable[[Floats, Floats], Flags]) -> None:
        def read(row: int, column: int, height: int, width: int) -> Heights:
            columns, rows = (np.arange(count, dtype=np.float64) + 0.5 for count in (width, height))
            x, y = whole.to_map(columns + column, rows[:, None] + row)
            return np.where(covers(x, y), whole.read(row, column, height, width), np.nan)

        super().__init__(whole.name, whole.transform, (whole.height, whole.width), read)
        self._whole = whole

    def review(self, notes: Notes) -> None:
        self._whole.review(notes)


def _from_first_centre(position: Floats, count: int) -> Floats:
    position = np.clip(np.nan_to_num(position) - 0.5, 0, count - 1)
    return np.where(np.abs(position - (centre := np.round(position))) < _SNAP, centre, position)


def _apply(transform: Affine, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Without a rotation, a row of x and a column of y stay a row and a column."""
    if not (transform.b or transform.d):
        return transform.a * x + transform.c, transform.e * y + transform.f
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f
