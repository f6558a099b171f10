"""The cells of a north-up raster."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.numerics.arrays import Box, Floats


@dataclass(frozen=True)
class Grid:
    """Square cells of side `res`. `west` and `north` are outer edges, and row 0 is the northernmost."""

    west: float
    north: float
    res: float
    width: int
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def bounds(self) -> Box:
        return self.west, self.north - self.height * self.res, self.west + self.width * self.res, self.north

    @property
    def xs(self) -> Floats:
        """The cell centres of a row, from west to east."""
        return self.west + (np.arange(self.width) + 0.5) * self.res

    @property
    def ys(self) -> Floats:
        """The cell centres of a column, from north to south."""
        return self.north - (np.arange(self.height) + 0.5) * self.res

    def centres(self) -> tuple[Floats, Floats]:
        """Every cell centre, row by row."""
        return np.tile(self.xs, self.height), np.repeat(self.ys, self.width)

    def window(self, row: int, column: int, height: int, width: int) -> "Grid":
        """A block of these cells; it may reach past the edges."""
        return Grid(self.west + column * self.res, self.north - row * self.res, self.res, width, height)

    def shifted(self, dx: float, dy: float) -> "Grid":
        return replace(self, west=self.west + dx, north=self.north + dy)

    def span(self, box: Box) -> tuple[range, range]:
        """The rows and columns whose centres lie in `box`, which may be unbounded."""

        def between(low: float, high: float, count: int) -> range:
            return range(math.ceil(min(max(low - 0.5, 0), count)), math.ceil(min(max(high - 0.5, 0), count)))

        west, south, east, north = box
        rows = between((self.north - north) / self.res, (self.north - south) / self.res, self.height)
        return rows, between((west - self.west) / self.res, (east - self.west) / self.res, self.width)
