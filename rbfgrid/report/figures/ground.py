"""A raster at the size of a picture, and the measures of the ground that pictures need."""

import math
from dataclasses import dataclass

import numpy as np

from rbfgrid.derive.terrain import terrain_layer
from rbfgrid.geo.frame import METRES_A_DEGREE
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.surfaces.cells import RasterCells

# A map is read at no more cells along its longer side, which is about as many as its picture has pixels.
_MOST_CELLS = 1200
# Exaggeration brings the gradient that a tenth of the ground exceeds to this, about 29 degrees. Less would look flat,
# and much more would put the slopes that face away from the light in full shadow.
_SHADED_GRADIENT = 0.55


@dataclass(frozen=True)
class Ground:
    """North-up cells with NaN for nodata. Lengths are in the raster's unit, or in metres if that is the degree."""

    cells: Floats
    bounds: Box
    geographic: bool = False
    depths: bool = False  # the cells then count downwards

    @staticmethod
    def of(cells: RasterCells, depths: bool = False) -> "Ground":
        return Ground(cells.overview(_MOST_CELLS), cells.bounds, cells.in_degrees, depths)

    @property
    def unit_lengths(self) -> tuple[float, float]:
        """The length of one unit of x, and of y."""
        if not self.geographic:
            return 1.0, 1.0
        return METRES_A_DEGREE * math.cos(math.radians((self.bounds[1] + self.bounds[3]) / 2)), METRES_A_DEGREE

    @property
    def size(self) -> tuple[float, float]:
        (west, south, east, north), (along_x, along_y) = self.bounds, self.unit_lengths
        return (east - west) * along_x, (north - south) * along_y

    def value_range(self, tail: float) -> tuple[float, float]:
        """The range of the cells without `tail` percent at either end; never empty, so that it can be coloured."""
        known = self.cells[np.isfinite(self.cells)]
        low, high = np.percentile(known, [tail, 100 - tail]) if len(known) else (0.0, 1.0)
        slack = max(1e-5 * max(abs(low), abs(high)) + 1e-9 - (high - low), 0) / 2
        return float(low - slack), float(high + slack)

    def exaggeration(self) -> float:
        """The factor on heights that gives a readable hillshade, on a flood plain as in the mountains."""
        low, high = self.value_range(tail=1)
        gradients = np.hypot(*self._gradient())
        return _SHADED_GRADIENT / max(float(np.percentile(gradients, 90)), (high - low) / max(self.size))

    def hillshade(self, exaggeration: float) -> Floats:
        """From 0 in shadow to 1 in full light, which comes from the north-west."""
        (dx, dy), upwards = self._gradient(), -exaggeration if self.depths else exaggeration
        return terrain_layer("hillshade", dx, dy, np.zeros(1), upwards).astype(np.float64) / 255

    def _gradient(self) -> tuple[Floats, Floats]:
        """Central differences, one-sided beside nodata; zero on it."""
        padded, (width, height) = np.pad(self.cells, 1, constant_values=np.nan), self.size

        def rise(before: Floats, after: Floats) -> Floats:
            first, second = self.cells - before, after - self.cells
            return np.nan_to_num((np.fmin(first, second) + np.fmax(first, second)) / 2)

        dx = rise(padded[1:-1, :-2], padded[1:-1, 2:]) * self.cells.shape[1] / width
        return dx, rise(padded[2:, 1:-1], padded[:-2, 1:-1]) * self.cells.shape[0] / height


def slopes_at(dem: RasterCells, x: Floats, y: Floats, unit_lengths: tuple[float, float], z_factor: float) -> Floats:
    """The slope in degrees across one cell of the full raster, and NaN beside nodata."""
    res = dem.res
    around = np.concatenate([x - res / 2, x + res / 2, x, x]), np.concatenate([y, y, y - res / 2, y + res / 2])
    west, east, south, north = dem.at(*around).reshape(4, -1)
    dx, dy = (east - west) / (res * unit_lengths[0]), (north - south) / (res * unit_lengths[1])
    return terrain_layer("slope", dx, dy, np.zeros(1), z_factor).astype(np.float64)
