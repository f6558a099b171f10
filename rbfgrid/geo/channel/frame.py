"""A frame that follows a river, a canal or a road: the station along its centreline, and the offset from it.

A bed changes far more slowly along a channel than across it, so the station is squeezed (Merwade, Maidment and Goff,
2006). Positions in the plane are complex numbers here, x + iy.

The centreline comes from the cross-sections, or from a line that the user drew.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.geo.channel.sections import Sections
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

_ROUNDING = 0.25  # of the width; a drawn line's corners are rounded over so much, which keeps its bends in place
_STIFFNESS = 2.0  # of a smoothed line; it follows a bend that spans about eight sections, and no single one
_MOST_SHIFT = 0.3  # of the width, from one section to the next and from the middles
_PROFILE_SAMPLES = 80
_SHIFT_PENALTY = 2.0  # a shift by the whole width would have to lower the misfit by so many times what it is at best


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

    def warped(self, points: Points) -> Points:
        u, v = self._scaled(*self.locate(points.x, points.y))
        return replace(points, x=u, y=v)

    def with_trust(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The trust also falls to zero past the ends of the line."""
        stations, offsets = self.locate(x, y)
        right, left = (np.interp(stations, self.stations, 1 / side) for side in self._medial_axis_offsets)
        share, (start, end) = np.abs(offsets) * np.where(offsets > 0, left, right), _FOLD_FADE
        to_end = np.minimum(stations - self.stations[0], self.stations[-1] - stations)
        trust = smooth_step((end - share) / (end - start)) * smooth_step(to_end / (-self.stations[0] / 2))
        return *self._scaled(stations, offsets), trust

    def boundary_weight(self, weight: "BoundaryWeight", points: Points) -> "Weight":
        from rbfgrid.geo.channel.corridor import OpenEndedWeight

        return OpenEndedWeight(weight, self, points)

    def explain(self) -> str:
        return f"The fit follows the channel, and takes distances along it {self.squeeze:g} times shorter."

    def _scaled(self, stations: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        return stations / self.squeeze, offsets / np.interp(stations, self.stations, self.scales)

    @cached_property
    def _medial_axis_offsets(self) -> list[Floats]:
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


@dataclass(frozen=True)
class Course:
    """One way to lead a line through the sections.

    The `curve` is a cubic spline, one that crosses each section at a right angle, or a smoothed one. It goes through
    the middles of the sections or, if `matched`, through places that the shapes of their beds show to correspond. If
    it is `scaled`, the frame widens and narrows with the sections.
    """

    curve: Literal["spline", "square", "smoothed"] = "spline"
    matched: bool = False
    scaled: bool = False

    def through(self, sections: Sections) -> Channel:
        from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

        leftward = (sections.left - sections.right) / sections.widths
        anchors = sections.middles + (leftward * _matching_offsets(sections) if self.matched else 0)
        knots = np.append(0, np.cumsum(np.abs(np.diff(anchors))))
        if self.curve == "smoothed":
            anchors = _smoothed(knots / sections.spacing, anchors)
        if self.curve == "square":
            turns = np.abs(np.angle(leftward[1:] / leftward[:-1]))
            knots = np.append(0, np.cumsum(np.diff(knots) / np.cos(turns / 4) ** 2))  # so that an arc stays an arc
            spline = CubicHermiteSpline(knots, anchors, -1j * leftward)
        else:
            spline = CubicSpline(knots, anchors)
        places = np.linspace(0, knots[-1], round(knots[-1] / Channel.vertex_step(knots[-1], sections.width)) + 1)
        scales = PchipInterpolator(knots, sections.widths / sections.width)(places) if self.scaled else None
        return Channel.along(spline(places), sections.width, scales)


COURSES = (  # the first is the simplest
    Course("smoothed"),
    Course(),
    Course(scaled=True),
    Course("square"),
    Course("square", scaled=True),
    Course(matched=True),
    Course("square", matched=True),
)


def along_drawn_line(vertices: np.ndarray, width: float) -> Channel:
    """The frame about a polyline, whose `vertices` are complex."""
    stations = np.append(0, np.cumsum(np.abs(np.diff(vertices))))
    places = np.linspace(0, stations[-1], round(stations[-1] / Channel.vertex_step(stations[-1], width)) + 1)
    curve, spread = np.interp(places, stations, vertices), max(_ROUNDING * width / places[1], 1.0)
    reach = min(int(4 * spread), len(curve) - 1)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)

    def blurred(line: np.ndarray) -> np.ndarray:
        return np.convolve(np.pad(line, reach, "reflect", reflect_type="odd"), bell / bell.sum(), "valid")

    # Smoothing pulls a bend inwards. Smoothing again shows by how much, and that is added back.
    return Channel.along(2 * blurred(curve) - blurred(blurred(curve)), width)


def _smoothed(knots: Floats, anchors: np.ndarray) -> np.ndarray:
    """The places with the least sum of squared distances from the anchors and of weighted second differences."""
    from scipy.sparse import diags, identity
    from scipy.sparse.linalg import spsolve

    before, after = 1 / np.diff(knots)[:-1], 1 / np.diff(knots)[1:]
    bends = diags([before, -before - after, after], [0, 1, 2], (len(before), len(knots)))
    system = (identity(len(knots)) + _STIFFNESS * bends.T @ bends).tocsc()
    return np.asarray(spsolve(system, np.column_stack([anchors.real, anchors.imag])) @ [1, 1j])


def _matching_offsets(sections: Sections) -> Floats:
    """For each section, how far to the left of its middle lies the place that matches that of the section before."""
    points, width = sections.points, sections.width
    leftward, profiles = (sections.left - sections.right) / sections.widths, []
    for own, middle, way in zip(sections.members(), sections.middles, leftward, strict=True):
        across = ((points.x[own] + 1j * points.y[own] - middle) / way).real
        profiles.append((np.sort(across), points.z[own][np.argsort(across)]))
    shifts = _MOST_SHIFT * width * np.linspace(-1, 1, 2 * _PROFILE_SAMPLES + 1)[:, None]
    samples, offsets = width * np.linspace(-0.75, 0.75, _PROFILE_SAMPLES), [0.0]
    for before, after in pairwise(profiles):
        one, two = (
            np.interp(samples + side * shifts / 2, *profile, left=np.nan, right=np.nan)
            for side, profile in ((-1, before), (1, after))
        )
        differences = np.ma.masked_invalid(two - one)
        misfits = np.where(differences.count(axis=1) > 4, differences.std(axis=1).filled(np.inf), np.inf)
        penalty = _SHIFT_PENALTY * np.abs(shifts[:, 0]) / width
        shift = shifts[np.argmin((misfits + 1e-9) * (1 + penalty)), 0] if np.isfinite(misfits).any() else 0.0
        offsets.append(float(np.clip(offsets[-1] + shift, -2 * _MOST_SHIFT * width, 2 * _MOST_SHIFT * width)))
    return np.array(offsets) - np.median(offsets)
