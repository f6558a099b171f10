"""The error of a sum over cells whose errors are correlated.

The variance is the double sum of s_i s_j rho(i, j), where s is a cell's area times its sigma (Hugonnet et al. 2022).
Cells are gathered into parcels first, so that the cost does not grow with the raster.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbfgrid.numerics.arrays import Floats

_MOST_PARCELS = 1200  # in a double sum; with four times as many, the result changes by a few percent


@dataclass(frozen=True)
class Parcels:
    """Pieces of ground: their centres, their areas, and the mean of some `values` in each, a row a quantity."""

    x: Floats
    y: Floats
    area: Floats
    values: Floats

    @staticmethod
    def join(parts: Sequence["Parcels"]) -> "Parcels":
        return Parcels(*(np.hstack([getattr(part, name) for part in parts]) for name in ("x", "y", "area", "values")))

    def pooled(self, most: int = _MOST_PARCELS) -> "Parcels":
        """The same ground in squares, as small as `most` of them allow."""
        if len(self.x) <= most:
            return self
        x, y, side = self.x - self.x.min(), self.y - self.y.min(), math.sqrt(self.area.sum() / most)
        while True:
            squares, own = np.unique(np.floor(x / side) * 2**26 + np.floor(y / side), return_inverse=True)
            if len(squares) <= most:
                break
            side *= max(math.sqrt(len(squares) / most), 1.1)
        area = np.bincount(own, self.area).astype(np.float64)
        x, y, *values = (np.bincount(own, self.area * row) / area for row in (self.x, self.y, *self.values))
        return Parcels(x, y, area, np.array(values))


def sigma_of_sum(x: Floats, y: Floats, errors: Floats, lengths: Floats, areas: Floats) -> float:
    """The standard deviation of a sum whose terms have the standard deviations `errors`, were each a single cell.

    Cells h apart have the correlation exp(-(h / L)^2). Where the `lengths` L differ, it takes the form of Paciorek and
    Schervish (2006). A term that is spread over one of `areas` counts as a Gaussian blob of that area, so that one much
    wider than L gets the variance sigma^2 * area * pi L^2. An area of 0 is a single position.
    """
    blurred = lengths**2 + areas / math.pi
    widths = (blurred[:, None] + blurred) / 2
    alike = np.exp(-((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / widths) / widths
    # Blobs on a lattice add up to a little more than the ground that they stand for, by this theta function.
    excess = 1 + 2 * np.exp(-(math.pi**2) * blurred / np.maximum(areas, 1e-9 * blurred))
    terms = errors * lengths / excess
    return math.sqrt(max(float(terms @ alike @ terms), 0))


def sigma_of_volume(parcels: Parcels) -> float:
    """The `values` of the parcels are the variance of a cell, and that variance times the square of its L."""
    pooled = parcels.pooled()
    variance, reach = pooled.values
    lengths = np.sqrt(np.where(variance > 0, reach / np.maximum(variance, 1e-300), pooled.area))
    return sigma_of_sum(pooled.x, pooled.y, pooled.area * np.sqrt(variance), lengths, pooled.area)
