"""The error of a rim between a boundary and the outermost points, where that is wider than the survey's own gaps.

The surface runs from the one to the other in a smooth curve, but the bed may hold a shelf or drop at once. Withheld
points cannot show that, since none lies there. Nor does it average out, since a shelf can run all round a lake.
"""

from dataclasses import dataclass

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.weight import Weight, progress
from rbfgrid.methods.corrections.bounded import nearby_mean
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.spatial.discs import smooth_step
from rbfgrid.numerics.spatial.tree import nearest

# Of the depth at the nearest points. A bed that may lie anywhere between that and the water has this spread midway.
_SPREAD = 12**-0.5


@dataclass(frozen=True)
class UnsurveyedRim:
    """The rim inside `boundary`. The survey's own gaps are up to `bridged` across."""

    boundary: Weight
    bridged: float

    def __call__(self, points: Points, x: Floats, y: Floats) -> Floats:
        """The standard deviation at positions, which is nil at the boundary and at the points."""
        sigma, (weight, base) = np.zeros(len(x)), self.boundary(x, y)
        rim = np.flatnonzero((weight > 0) & (weight < 1))
        x, y, out = x[rim], y[rim], self.boundary.width * progress(weight[rim])
        gaps = nearest(points.indexed[1], x, y)[0][:, 0]
        across = gaps / (gaps + out)
        # Between points far from the boundary, the gap is a small part of the way to it, and the last factor is nil.
        shape = 2 * np.sqrt(across * (1 - across)) * smooth_step(4 * across - 0.5)
        depths = np.abs(nearby_mean(points, x, y) - base[rim])
        sigma[rim] = _SPREAD * depths * shape * smooth_step((gaps + out) / self.bridged - 0.5)
        return sigma
