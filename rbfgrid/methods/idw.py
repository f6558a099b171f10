"""Inverse distance weighting (Shepard)."""

from dataclasses import dataclass

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.methods.base import Method, Surface
from rbfgrid.methods.local import LocalSurface
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.local.moving_fits import fill_coincident, fill_shepard
from rbfgrid.numerics.spatial.neighbourhoods import Neighbourhoods
from rbfgrid.options.methods import IdwOptions


@dataclass(frozen=True, kw_only=True)
class InverseDistance(IdwOptions, Method):
    """The mean of the nearest `neighbors` heights, each weighted by 1 / (distance^power sigma^2).

    It passes through every point and never leaves the range of the data.
    """

    name = "idw"
    honours_sigma = True
    honours_barriers = True
    interpolates = True

    def fit(self, points: Points) -> Surface:
        return _ShepardSurface(points, self)

    def explain(self) -> str:
        return (
            f"Each height is the mean of the {self.neighbors} nearest points, weighted by inverse distance to the "
            f"power {self.power:g}. The surface passes through the points and stays within their range."
        )


class _ShepardSurface(LocalSurface):
    def __init__(self, points: Points, method: InverseDistance) -> None:
        super().__init__(points, method.neighbors, method.barriers)
        self.power = float(method.power)

    def predict(self, x: Floats, y: Floats) -> Floats:
        """At a point the mean is that point's height, so residuals need no search."""
        x, y = np.require(x, np.float64, ["C", "W"]), np.require(y, np.float64, ["C", "W"])
        found = np.empty(len(x), np.int64)
        fill_coincident(self.tree, x, y, found)
        values, between = self.points.z[found], found < 0
        values[between] = super().predict(x[between], y[between])
        return values

    def estimate(self, near: Neighbourhoods) -> Floats:
        values = np.empty(len(near.x))
        fill_shepard(near.squares, near.found, self.points.z, self.precision, self.power, values)
        return values
