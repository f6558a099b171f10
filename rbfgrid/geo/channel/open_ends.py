"""The weight of a boundary that is drawn around a reach of a channel."""

import numpy as np
import shapely

from rbfgrid.core.points import Points
from rbfgrid.geo.channel.frame import Channel
from rbfgrid.geo.shapes.weight import BoundaryWeight
from rbfgrid.numerics.arrays import Floats

_STEEPEST = 20.0  # times the usual rise; a point that lies nearer to an end than that allows is left to its neighbours


class OpenEndedWeight:
    """`weight`, which at the two ends of the reach rises so steeply that it is fully up at the first points.

    The outline has to cut across the channel there. A section near the cut would else be divided by a small weight,
    and the frame would carry its exaggerated depth all the way to the next one.
    """

    def __init__(self, weight: BoundaryWeight, channel: Channel, points: Points) -> None:
        self._weight, self._channel, self.width = weight, channel, weight.width
        stations = channel.locate(*shapely.get_coordinates(weight.outline.area).T.copy())[0]
        inwards = min(weight.width, np.ptp(stations) / 2)
        self._inner = stations.min() + inwards, stations.max() - inwards
        own = weight(points.x, points.y)[0]
        self._steepness = float(
            np.clip((self._open(points.x, points.y, own) / np.maximum(own, 1e-9)).max(), 1, _STEEPEST)
        )

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        own, base = self._weight(x, y)
        return np.where(own > 0, np.minimum(self._open(x, y, own), self._steepness * own), own), base

    def _open(self, x: Floats, y: Floats, own: Floats) -> Floats:
        """Near an end, the weight that the same offset has farther in, if that is more than its `own`."""
        stations, offsets = self._channel.locate(x, y)
        moved, weights = np.clip(stations, *self._inner), own.copy()
        near = np.flatnonzero(moved != stations)
        weights[near] = np.maximum(own[near], self._weight(*self._channel.position(moved[near], offsets[near]))[0])
        return weights
