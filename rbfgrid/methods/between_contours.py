"""Keeping a surface between the contours on either side of it."""

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.geo.contours import Bands, find_bands
from rbfgrid.methods.adjusted import AdjustedSurface
from rbfgrid.methods.base import Surface
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import grown, longer_side
from rbfgrid.numerics.spatial.delaunay import triangulate
from rbfgrid.numerics.spatial.sibson import interpolate

_RAMP = 0.05  # of the interval; so near a level, the limit beyond it gives way, which keeps the limits continuous
_EASING = 0.25  # of the interval; so near a limit the surface is eased off, since a cut would leave a terrace
_FRAME = 0.25  # of the longer side; that far outside the points, the limits are off


class BetweenContours(AdjustedSurface):
    """`inner`, held between the two levels that a plain triangulation, the guide, lies between.

    Flat triangles get a node half an interval above or below their level. The limits are widened by a second linear
    surface, the slack, where the contours vouch for nothing: at spot heights, across missing levels, and outside them.
    """

    def __init__(self, inner: Surface, points: Points, levels: Floats) -> None:
        super().__init__(inner)
        self._levels = np.r_[2 * levels[0] - levels[1], levels, 2 * levels[-1] - levels[-2]]
        points, self._mesh = points.indexed[0], None
        if bands := find_bands(points, levels):
            nodes = self._nodes(points, bands)
            order, ordered = Points(*nodes[:3]).z_order()
            found = triangulate(ordered.x, ordered.y)
            self._mesh, self._guide, self._slack = found and found[0], ordered.z, nodes[3, order]

    def _nodes(self, points: Points, bands: Bands) -> Floats:
        """Rows of x, y, the guide and the slack."""
        levels, relief = self._levels, float(np.ptp(np.r_[self._levels, points.z]))
        own = [points.x, points.y, points.z, relief * ~np.isin(points.z, levels[1:-1])]
        x, y, z = (column[bands.corners] for column in own[:3])
        next_level = levels[np.clip(np.searchsorted(levels, z[:, 0]) + bands.side, 0, len(levels) - 1)]
        guide = np.where(bands.is_flat, (z[:, 0] + next_level) / 2, z.mean(axis=1))
        middles = np.array([x.mean(axis=1), y.mean(axis=1), guide, np.ptp(z, axis=1) * ~bands.is_between])
        west, south, east, north = grown(points.bounds, _FRAME * longer_side(points.bounds))
        frame = [[west, east, west, east], [south, south, north, north], [points.z.mean()] * 4, [2 * relief] * 4]
        return np.hstack([own, middles[:, bands.is_flat | ~bands.is_between], frame])

    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        if self._mesh is None or not len(x):
            return z
        guide, slack = (
            interpolate(self._mesh, values, x, y, natural=False)[0] for values in (self._guide, self._slack)
        )
        z = _above(z, guide, slack, self._levels)
        return -_above(-z, -guide, slack, -self._levels[::-1])


def _above(z: Floats, guide: Floats, slack: Floats, levels: Floats) -> Floats:
    """`z`, kept above the level below the guide."""
    rank = np.clip(np.searchsorted(levels, guide, "right") - 1, 0, len(levels) - 2)
    level, interval, before = levels[rank], np.diff(levels)[rank], levels[np.maximum(rank - 1, 0)]
    limit = before + (level - before) * np.clip((guide - level) / (_RAMP * interval), 0, 1) - slack
    easing = np.maximum(np.minimum(_EASING * interval, np.abs(guide - level) / 2), 1e-9 * interval)
    short = np.maximum(limit + easing - z, 0)
    return z + short**2 / (short + easing)
