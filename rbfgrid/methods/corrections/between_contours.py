"""Keeping a surface between the contours on either side of it."""

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.geo.contours import Bands, find_bands
from rbfgrid.methods.base import AdjustedSurface, Surface
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import grown, longer_side
from rbfgrid.numerics.spatial.delaunay import Mesh, triangulate
from rbfgrid.numerics.spatial.discs import RING
from rbfgrid.numerics.spatial.sibson import interpolate
from rbfgrid.numerics.spatial.tree import nearest

_RAMP = 0.05  # of the interval; so near a level, the limit beyond it gives way, which keeps the limits continuous
_EASING = 0.25  # of the interval; so near a limit the surface is eased off, since a cut would leave a terrace
# In steps along a contour: the distance at which a node leaves the level, and that over which it rises an interval.
_OFF_THE_LINE = (0.5, 6.0)
_RING_SHARE = 0.7  # of the distance from the nearest point, which keeps the ring between the same contours
_FRAME = 0.25  # of the longer side; that far outside the points, the limits are off


class BetweenContours(AdjustedSurface):
    """`inner`, held between the two levels that a plain triangulation, the guide, lies between.

    Flat triangles get a node up to half an interval above or below their level. The limits are widened by a second
    surface, the slack, where the contours vouch for nothing: at spot heights, across missing levels, and outside them.
    """

    def __init__(self, inner: Surface, points: Points, levels: Floats) -> None:
        super().__init__(inner)
        self._levels = np.r_[2 * levels[0] - levels[1], levels, 2 * levels[-1] - levels[-2]]
        (points, self._tree), self._mesh = points.indexed, None
        if bands := find_bands(points, levels):
            nodes = self._nodes(points, bands)
            order, ordered = Points(*nodes[:3]).z_order()
            found = triangulate(ordered.x, ordered.y)
            self._mesh, self._fields = found and found[0], (ordered.z, nodes[3, order])

    def _nodes(self, points: Points, bands: Bands) -> Floats:
        """Rows of x, y, the guide and the slack."""
        relief = float(np.ptp(np.r_[self._levels, points.z]))
        own = np.array([points.x, points.y, points.z, relief * ~np.isin(points.z, self._levels[1:-1])])
        unsure = own[:3, bands.corners[~bands.is_between]]
        middles = np.vstack([unsure.mean(axis=2), np.ptp(unsure[2], axis=1)])
        west, south, east, north = grown(points.bounds, _FRAME * longer_side(points.bounds))
        frame = [[west, east, west, east], [south, south, north, north], [points.z.mean()] * 4, [2 * relief] * 4]
        return np.hstack([own, self._flat_nodes(points, bands), middles, np.array(frame)])

    def _flat_nodes(self, points: Points, bands: Bands) -> Floats:
        """The middles of the flat triangles and of their edges on the hull, if those are well off the contour."""
        places, tree = (points.x + 1j * points.y)[bands.corners], points.indexed[1]
        flat = np.flatnonzero(bands.is_flat)
        bordering, edge = np.nonzero(bands.is_flat[:, None] & (bands.neighbours < 0))
        nodes = np.r_[places[flat].mean(axis=1), (places[bordering, edge] + places[bordering, (edge + 1) % 3]) / 2]
        own = np.r_[flat, bordering]
        step = np.median(np.abs(places - np.roll(places, 1, axis=1)).min(axis=1))
        away = nearest(tree, nodes.real, nodes.imag)[0][:, 0] / step
        share = np.clip((away - _OFF_THE_LINE[0]) / _OFF_THE_LINE[1], 0, 0.5)
        level = points.z[bands.corners[own, 0]]
        towards = self._levels[np.searchsorted(self._levels, level) + bands.side[own]] - level
        return np.array([nodes.real, nodes.imag, level + share * towards, np.zeros(len(own))])[:, share > 0]

    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """A height moves no farther than most of a ring around it would, so slivers of the guide leave little mark."""
        if self._mesh is None or not len(x):
            return z
        change = self._change(self._mesh, x, y, z)
        if (moved := change != 0).any():
            x, y, own = x[moved], y[moved], change[moved]
            steps = RING[:, None] * _RING_SHARE * nearest(self._tree, x, y)[0][:, 0]
            ring = np.sort([self._change(self._mesh, x + s.real, y + s.imag, z[moved]) for s in steps], axis=0)
            change[moved] = np.clip(ring[2:-2].mean(axis=0), np.minimum(own, 0), np.maximum(own, 0))
        return z + change

    def _change(self, mesh: Mesh, x: Floats, y: Floats, z: Floats) -> Floats:
        guide, slack = (interpolate(mesh, values, x, y, natural=False)[0] for values in self._fields)
        return -_above(-_above(z, guide, slack, self._levels), -guide, slack, -self._levels[::-1]) - z


def _above(z: Floats, guide: Floats, slack: Floats, levels: Floats) -> Floats:
    """`z`, kept above the level below the guide."""
    rank = np.clip(np.searchsorted(levels, guide, "right") - 1, 0, len(levels) - 2)
    level, interval, before = levels[rank], np.diff(levels)[rank], levels[np.maximum(rank - 1, 0)]
    limit = before + (level - before) * np.clip((guide - level) / (_RAMP * interval), 0, 1) - slack
    easing = np.maximum(np.minimum(_EASING * interval, np.abs(guide - level) / 2), 1e-9 * interval)
    short = np.maximum(limit + easing - z, 0)
    return z + short**2 / (short + easing)
