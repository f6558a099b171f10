"""A frame that follows a river, a canal or a road: the station along its centreline, and the offset from it.

A bed changes far more slowly along a channel than across it, so the station is squeezed (Merwade, Maidment and Goff,
2006). Positions in the plane are complex numbers here, x + iy.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.geo.warp import Warp
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.spatial.discs import smooth_step
from rbfgrid.numerics.spatial.tree import Tree, build_tree, nearest

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.weight import BoundaryWeight, Weight

_VERTICES_A_WIDTH = 12  # a line drawn so finely strays from its curve by a thousandth of the width, in a tight bend
_MOST_VERTICES = 100_000
_RUN_ON = 1.0  # widths, for which the line is carried straight on at both ends
# Where two places of the line are equally near, the frame folds. It is given up between these shares of the way there.
_FOLD_FADE = (0.88, 0.99)
_SHRINKINGS = 12


@dataclass(frozen=True, eq=False)
class Channel(Warp):
    """A smooth line through `vertices`, which lie at `stations`. The offset is positive to the left.

    In the frame, stations are divided by `squeeze`, and offsets by `scales`, the local width over the usual `width`.
    """

    vertices: np.ndarray
    tangents: np.ndarray
    stations: Floats
    scales: Floats
    width: float
    order: Ints
    tree: Tree
    squeeze: float = 1.0

    @staticmethod
    def along(curve: np.ndarray, width: float, scales: Floats | None = None) -> "Channel":
        """`curve` has to be smooth, and drawn with vertices at about the `vertex_step`."""
        step = abs(curve[1] - curve[0])
        beyond = step * np.arange(1, min(round(_RUN_ON * width / step), 10 * _VERTICES_A_WIDTH) + 2)
        start, end = (way / abs(way) for way in (curve[0] - curve[1], curve[-1] - curve[-2]))
        vertices = np.concatenate([curve[0] + start * beyond[::-1], curve, curve[-1] + end * beyond])
        stations = np.append(0, np.cumsum(np.abs(np.diff(vertices)))) - beyond[-1]
        tangents = np.gradient(vertices, stations)
        scales = np.ones(len(vertices)) if scales is None else np.pad(scales, len(beyond), "edge")
        order, tree = build_tree(vertices.real.copy(), vertices.imag.copy())
        return Channel(vertices, tangents / np.abs(tangents), stations, scales, width, order, tree)

    @staticmethod
    def vertex_step(length: float, width: float) -> float:
        return min(max(width / _VERTICES_A_WIDTH, length / _MOST_VERTICES), length / 8)

    def locate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The station and the offset of each position."""
        places, vertex = x + 1j * y, self.order[nearest(self.tree, x, y)[1][:, 0]]
        ahead = ((places - self.vertices[vertex]) / self.tangents[vertex]).real
        first = np.clip(vertex - (ahead < 0), 0, len(self.vertices) - 2)
        # The normal turns evenly from one vertex to the next, so that no corner gives a whole wedge one station.
        here, there = ((places - self.vertices[i]) / self.tangents[i] for i in (first, first + 1))
        length = self.stations[first + 1] - self.stations[first]
        share = here.real / np.maximum(here.real - there.real, 1e-3 * length)
        inside = np.clip(share, 0, 1)
        is_beyond = ((first == 0) & (share < 0)) | ((first == len(self.vertices) - 2) & (share > 1))
        offsets = here.imag + inside * (there - here).imag
        return self.stations[first] + length * np.where(is_beyond, share, inside), offsets

    def position(self, stations: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """The inverse of `locate`."""
        tangents = np.interp(stations, self.stations, self.tangents)
        places = np.interp(stations, self.stations, self.vertices) + 1j * offsets * tangents / np.abs(tangents)
        return places.real.copy(), places.imag.copy()

    def apply(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._scaled(*self.locate(x, y))

    def with_trust(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The trust also falls to zero past the ends of the line."""
        stations, offsets = self.locate(x, y)
        right, left = (np.interp(stations, self.stations, 1 / side) for side in self._fold_offsets)
        share, (start, end) = np.abs(offsets) * np.where(offsets > 0, left, right), _FOLD_FADE
        to_end = np.minimum(stations - self.stations[0], self.stations[-1] - stations)
        trust = smooth_step((end - share) / (end - start)) * smooth_step(to_end / (-self.stations[0] / 2))
        return *self._scaled(stations, offsets), trust

    def boundary_weight(self, weight: "BoundaryWeight", points: Points) -> "Weight":
        from rbfgrid.geo.channel.open_ends import OpenEndedWeight

        return OpenEndedWeight(weight, self, points)

    def explain(self) -> str:
        return f"The fit follows the channel, and takes distances along it {self.squeeze:g} times shorter."

    def _scaled(self, stations: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        return stations / self.squeeze, offsets / np.interp(stations, self.stations, self.scales)

    @cached_property
    def _fold_offsets(self) -> list[Floats]:
        """How far the frame reaches to the right and to the left of each vertex, which is to the medial axis.

        That is the centre of the largest disc that meets the line only there. It is found by shrinking a large one.
        """
        sides = []
        for normals in (-1j * self.tangents, 1j * self.tangents):
            radii = np.full(len(normals), 10 * np.ptp(self.stations))
            for _ in range(_SHRINKINGS):
                centres = self.vertices + radii * normals
                closest = self.order[nearest(self.tree, centres.real, centres.imag)[1][:, 0]]
                chords = self.vertices[closest] - self.vertices
                rises = (chords / normals).real
                touching = np.abs(chords) ** 2 / (2 * np.maximum(rises, 1e-100))
                radii = np.minimum(radii, np.where(rises > 0, touching, np.inf))
            sides.append(radii)
        return sides
