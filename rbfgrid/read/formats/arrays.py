"""Points that a program handed over, as one more input."""

from dataclasses import replace

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo


class Arrays:
    """A `PointSource` whose records are the places in the arrays, counted from 1."""

    name = "<arrays>"

    def __init__(self, points: Points, z_scale: float) -> None:
        sigma = None if points.sigma is None else points.sigma * abs(z_scale)
        source = np.arange(1, len(points) + 1) if points.source is None else points.source
        self.points = replace(points, z=points.z * z_scale, sigma=sigma, source=source)
        self.info = SourceInfo(self.name, format="arrays", record="point")
        self.info.count(self.points)

    def chunks(self, ids: bool = False) -> list[Points]:
        return [self.points]

    def checksum(self) -> None:
        return None
