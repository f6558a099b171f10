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

# Of the depth at the nearest points. A bed that may lie anywhere between that and the water has this spread midway.
_SPREAD = 12**-0.5


@dataclass(frozen=True)
class UnsurveyedRim:
    """The rim inside `boundary`. The survey's own gaps are up to `bridged` across.

    `shore` are places along the boundary, with their distance from the points as z.
    """

    boundary: Weight
    shore: Points
    bridged: float

    def __call__(self, points: Points, x: Floats, y: Floats) -> Floats:
        """The standard deviation at positions, which is nil at the boundary and from the first points on."""
        sigma, (weight, base) = np.zeros(len(x)), self.boundary(x, y)
        near = np.flatnonzero((weight > 0) & (weight < 1))
        widths = nearby_mean(self.shore, x[near], y[near]) + 1e-100
        across = np.minimum(self.boundary.width * progress(weight[near]) / widths, 1)
        shares = 2 * np.sqrt(across * (1 - across)) * smooth_step(widths / self.bridged - 0.5)
        rim, shares = near[shares > 0], shares[shares > 0]
        sigma[rim] = _SPREAD * shares * np.abs(nearby_mean(points, x[rim], y[rim]) - base[rim])
        return sigma
