"""Contour lines and bands that are cut from the faces of a TIN, and so lie exactly on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.polylines import Polylines, ranges
from rbfgrid.derive.contour.levels import Levels
from rbfgrid.derive.nodes import merged
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.surfaces.fields import Tin

_AT_LEVEL = 1e-7  # of an interval; a change of unit moves a corner that was designed at a level by less


@dataclass(frozen=True)
class FaceTracing:
    """As `Tracing`. Ground exactly at a level counts as above it, so a terrace has its line along its brink."""

    tin: Tin
    levels: Levels

    def lines(self) -> tuple[Polylines, Ints]:
        heights, corners = self._heights, self._corners
        face, level = self._spanned(*np.searchsorted(heights, corners[:, ::2, 2].T, "right"))
        ends = np.stack(_cuts(corners[face], heights[level], upper=True), axis=1)
        turned = np.linalg.det(corners[:, 1:, :2] - corners[:, :1, :2])[face] > 0
        ends[turned] = ends[turned, ::-1]
        found = []
        for some in np.split(ends[..., 0] + 1j * ends[..., 1], np.searchsorted(level, np.arange(1, len(heights)))):
            # A face that only touches the level has no length there, and a ridge at the level is met from both sides.
            _, first, count = np.unique(np.sort(some, axis=1), axis=0, return_index=True, return_counts=True)
            some = some[first[(count == 1) & (some[first, 0] != some[first, 1])]]
            pieces = shapely.multilinestrings(shapely.linestrings(some.real, some.imag))
            found.append(shapely.get_parts(shapely.line_merge(pieces, directed=True)) if len(some) else [])
        lines = Polylines.of([shapely.get_coordinates(line) for some in found for line in some])
        return lines, self.levels.numbers.start + np.repeat(np.arange(len(found)), [len(some) for some in found])

    def bands(self) -> tuple[Any, Ints]:
        heights, corners = self._heights, self._corners
        first = np.searchsorted(heights, corners[:, 0, 2], "right")
        face, band = self._spanned(first, np.maximum(np.searchsorted(heights, corners[:, 2, 2]), first) + 1)
        low, high, corners = np.r_[-np.inf, heights][band], np.r_[heights, np.inf][band], corners[face]
        lower, upper = _cuts(corners, low, upper=False), _cuts(corners, high, upper=True)
        is_between = (low <= corners[:, 1, 2]) & (corners[:, 1, 2] <= high)
        middle = np.where(is_between[:, None], corners[:, 1, :2], upper[1])
        pieces = shapely.polygons(np.stack([lower[0], *upper, middle, lower[1]], axis=1))
        present, starts = np.unique(band, return_index=True)
        bands = [merged(some[shapely.area(some) > 0]) for some in np.split(pieces, starts[1:])]
        return np.concatenate(bands), np.repeat(present + self.levels.numbers.start - 1, [len(one) for one in bands])

    @cached_property
    def _heights(self) -> Floats:
        return self.levels.heights(np.array(self.levels.numbers, np.int64))

    @cached_property
    def _corners(self) -> Floats:
        """Those of each face from the lowest to the highest."""
        corners, z = self.tin.corners.copy(), self.tin.corners[..., 2]
        nearest = self.levels.heights(np.rint(z / self.levels.interval))
        corners[..., 2] = np.where(np.abs(z - nearest) < _AT_LEVEL * self.levels.interval, nearest, z)
        return np.take_along_axis(corners, corners[..., 2].argsort(axis=1)[..., None], axis=1)

    @staticmethod
    def _spanned(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
        """Each face with each number of its own range, in the order of the numbers."""
        numbers = ranges(first, stop - first)
        order = np.argsort(numbers, kind="stable")
        return np.repeat(np.arange(len(first)), stop - first)[order], numbers[order]


def _cuts(corners: Floats, height: Floats, upper: bool) -> tuple[Floats, Floats]:
    """Where each face reaches its `height`: on the edge from its lowest to its highest corner, and on the other two.

    Both faces of an edge get the same position to the last digit. On a level edge it is the `upper` end, or the other.
    """

    def on_edge(start: Floats, end: Floats) -> Floats:
        rise, climbed = end[:, 2] - start[:, 2], height - start[:, 2]
        is_past = climbed >= rise if upper else (climbed >= rise) & (climbed > 0)
        share = np.divide(climbed, rise, out=np.zeros_like(rise), where=(climbed > 0) & ~is_past)
        return np.where(is_past[:, None], end[:, :2], start[:, :2] + share[:, None] * (end - start)[:, :2])

    low, middle, high = corners.transpose(1, 0, 2)
    return on_edge(low, high), np.where((height <= middle[:, 2])[:, None], on_edge(low, middle), on_edge(middle, high))
