"""A raster under construction, in memory or in a scratch file."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.arrays import Cells


class CellStatistics(TypedDict):
    """The number of cells with a value, and their least, mean and greatest."""

    cells: int
    min: float | None
    mean: float | None
    max: float | None


class RasterBuffer:
    """Float32 cells that start at zero and sum the blocks added to them. NaN is nodata."""

    def __init__(self, grid: Grid, file: Path | None = None) -> None:
        self.grid, self.file = grid, file
        self.cells = None if file else np.zeros(grid.shape, np.float32)
        if file:
            with file.open("wb") as stream:
                stream.truncate(4 * grid.width * grid.height)

    def add(self, row: int, column: int, block: NDArray[np.floating]) -> None:
        """Add `block`, whose first cell lands on `row`, `column`."""
        height, width = block.shape
        if self.cells is not None:
            self.cells[row : row + height, column : column + width] += block
            return
        total = self.read(row, column, height, width)
        total += block
        self.write(row, column, total)

    def write(self, row: int, column: int, block: Cells) -> None:
        """Replace the cells under `block`."""
        if self.cells is not None:
            self.cells[row : row + block.shape[0], column : column + block.shape[1]] = block
            return
        assert self.file
        # Plain writes, not a memory map: mapped pages count as the process's memory, and a full disk kills it.
        with self.file.open("r+b") as stream:
            for offset, cells in enumerate(block):
                stream.seek(4 * ((row + offset) * self.grid.width + column))
                stream.write(cells.data)

    def read(self, row: int, column: int, height: int, width: int) -> Cells:
        """A block of cells that lies within the grid. Do not write to it."""
        if self.cells is not None:
            return self.cells[row : row + height, column : column + width]
        assert self.file
        block = np.empty((height, width), np.float32)
        with self.file.open("rb", buffering=0) as stream:
            for offset, cells in enumerate(block):
                stream.seek(4 * ((row + offset) * self.grid.width + column))
                stream.readinto(cells.data)
        return block

    def strips(self) -> Iterator[tuple[int, int, int, int]]:
        """The row, column, height and width of blocks that cover the grid, and take a few megabytes each."""
        step = max(1, (1 << 19) // self.grid.width)
        for row in range(0, self.grid.height, step):
            yield row, 0, min(step, self.grid.height - row), self.grid.width

    def statistics(self) -> CellStatistics:
        count, total, low, high = 0, 0.0, np.inf, -np.inf
        for strip in self.strips():
            block = self.read(*strip)
            missing = np.isnan(block)
            if len(values := block[~missing] if missing.any() else block.ravel()):
                count, total = count + len(values), total + float(values.sum(dtype=np.float64))
                low, high = min(low, float(values.min())), max(high, float(values.max()))
        if not count:
            return {"cells": 0, "min": None, "mean": None, "max": None}
        return {"cells": count, "min": low, "mean": total / count, "max": high}
