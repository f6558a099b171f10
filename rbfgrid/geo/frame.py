"""The frame in which all fitting happens: planar, with its origin near the survey."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import box_of, longer_side, outline, within

METRES_A_DEGREE = 111_320.0


@dataclass(frozen=True)
class Frame:
    """Converts between local coordinates and those of the raster, which may be degrees."""

    projection: Projection
    east: float
    north: float

    @staticmethod
    def around(projection: Projection, box: Box) -> "Frame":
        """The origin is a multiple of a large power of two, so that one point more or less moves no patch or knot."""
        step = 2.0 ** math.ceil(math.log2(longer_side(box) or 1.0))
        return Frame(projection, math.floor(box[0] / step) * step, math.floor(box[1] / step) * step)

    def to_local(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        x, y = self.projection.to_planar(x, y)
        return x - self.east, y - self.north

    def to_raster(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.projection.from_planar(x + self.east, y + self.north)

    def raster_points(self, points: Points) -> Points:
        x, y = self.to_raster(points.x, points.y)
        return replace(points, x=x, y=y)

    def raster_box(self, box: Box) -> Box:
        """The raster's coordinates that `box` spans. In degrees, one around a pole spans every longitude."""
        west, south, east, north = box_of(*self.to_raster(*outline(box)))
        if self.projection.geographic and east - west > 180:
            poles = within(box, *self.to_local(np.zeros(2), np.array([-90.0, 90.0])))
            if poles.any():
                centre = self.projection.central_longitude
                return centre - 180, -90.0 if poles[0] else south, centre + 180, 90.0 if poles[1] else north
        return west, south, east, north

    @property
    def raster_unit(self) -> float:
        """The local length of one unit of the raster's coordinates, northwards."""
        return METRES_A_DEGREE if self.projection.geographic else 1.0

    def local_grid(self, grid: Grid) -> Grid:
        """The same cells in local coordinates; for a raster in degrees, cells of about the same size."""
        if self.projection.geographic:
            return Grid(0.0, 0.0, grid.res * self.raster_unit, grid.width, grid.height)
        return grid.shifted(-self.east, -self.north)
