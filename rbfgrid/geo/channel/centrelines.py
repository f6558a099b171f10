"""The centreline of a channel, from its cross-sections or from a line that the user drew."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from rbfgrid.geo.channel.frame import Channel
from rbfgrid.geo.channel.sections import Sections
from rbfgrid.numerics.arrays import Floats

_ROUNDING = 0.25  # of the width; a drawn line's corners are rounded over so much, which keeps its bends in place
_STIFFNESS = 2.0  # of a smoothed line; it follows a bend that spans about eight sections, and no single one
_MOST_SHIFT = 0.3  # of the width, from one section to the next and from the middles
_PROFILE_SAMPLES = 80
_SHIFT_PENALTY = 2.0  # a shift by the whole width would have to lower the misfit by so many times what it is at best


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
