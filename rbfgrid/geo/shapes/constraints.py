"""What is known of the ground besides the points: a clip area, a boundary, breaklines, faults and a centreline."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import ShotString
from rbfgrid.geo.shapes.lines import NearestSegment, enclosed, lengths, line_numbers, run_on, subdivided
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.geo.shapes.strings import SAME_HEIGHT, Strings
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.numerics.boxes import grown, longer_side, within
from rbfgrid.numerics.spatial.tree import nearest

# A cell centre exactly on a fault would see both sides or neither. Moved by this, no fault passes through one.
_FAULT_NUDGE = (math.pi * 1e-6, math.e * 1e-6)
# A point this near a line is on it, since coordinates are often rounded to a millimetre. A tiny survey takes less.
TOUCH = 1e-3
_A_SURVEY = 20  # points; fewer may be the spot heights within a survey of strings, and do not show its extent
_SAME_SHOT = 20  # times that; one file may have been rounded to centimetres, or to seven decimals of a degree
# A line may stop short of the survey's edge and still count as reaching it. The first of these shares of the longer
# side is always allowed, for a line drawn by eye. The second is the most, so that a line in a sparse survey can end.
_SHORT_SHARES = (0.01, 0.1)
_SHORT_SPACINGS = 2  # for a fault, whose step would else spill round its end


@dataclass(frozen=True, eq=False)
class Shapes:
    """The shapes of a fit in its planar frame. Lines are segments as in `geo.shapes.lines`."""

    clip: Outline | None = None
    boundary: Outline | None = None
    breaklines: Floats | None = None
    faults: Floats | None = None
    touch: float = TOUCH
    files: dict[str, str] = field(default_factory=dict)
    centreline: np.ndarray | None = None  # its vertices, as x + iy
    brought: tuple[ShotString, ...] = ()  # the breaklines that the inputs brought; `shifted` leaves these in place
    strings: Strings | None = None  # see `on_survey`

    def shifted(self, dx: float, dy: float) -> "Shapes":
        offset = np.array([dx, dy, 0])
        return replace(
            self,
            clip=self.clip and self.clip.shifted(dx, dy),
            boundary=self.boundary and self.boundary.shifted(dx, dy),
            breaklines=None if self.breaklines is None else self.breaklines + offset,
            faults=None if self.faults is None else self.faults + offset,
            centreline=None if self.centreline is None else self.centreline + complex(dx, dy),
        )

    @property
    def areas(self) -> tuple[Outline, ...]:
        """Only cells inside all of these get a value."""
        return tuple(area for area in (self.clip, self.boundary) if area)

    @property
    def extent(self) -> Box | None:
        """The box around what the boundary and the clip area leave."""
        if not self.areas:
            return None
        west, south, east, north = shapely.intersection_all([outline.area for outline in self.areas]).bounds
        return west, south, east, north

    @property
    def z_range(self) -> tuple[float, ...]:
        """The lowest and the highest height along the boundary and the breaklines; empty if there are neither."""
        edge = self.boundary.segments if self.boundary else None
        lines = [segments for segments in (edge, self.breaklines) if segments is not None]
        return tuple(float(bound(np.concatenate(lines)[..., 2])) for bound in (np.min, np.max) if lines)

    @property
    def fills(self) -> bool:
        """Whether the surface fills the boundary, however far the points are."""
        return self.boundary is not None

    def on_survey(self, overview: Points, notes: Notes) -> "Shapes":
        """With `strings` made of the breaklines, which then meet only at their ends. `overview` is of the points.

        A vertex that was shot takes the shot's position. A line that runs on far beyond the points belongs to a larger
        map, so only its part among them counts.
        """
        if self.breaklines is None:
            return self
        segments = _near(self.breaklines, overview.bounds) if len(overview) >= _A_SURVEY else self.breaklines
        if cut := 1 - lengths(segments).sum() / lengths(self.breaklines).sum():
            message = f"breaklines run on far beyond the points, so {cut:.0%} of their length is left out"
            notes.tell("breaklines_cut", message)
        if not len(segments):
            return replace(self, breaklines=None)
        strings = Strings.of(segments, self.touch)
        if len(overview):
            (points, tree), vertices = overview.indexed, strings.vertices
            found = nearest(tree, vertices[:, 0], vertices[:, 1])
            distances, shot = found[0][:, 0], found[1][:, 0]
            own = nearest(strings.points.indexed[1], points.x[shot], points.y[shot])[0][:, 0]
            is_shot = (distances <= np.minimum(own, _SAME_SHOT * self.touch)) & _agree(points.z[shot], vertices[:, 2])
            vertices[is_shot, :2] = np.column_stack([points.x, points.y])[shot[is_shot]]
        return replace(self, breaklines=strings.segments, strings=strings)

    def vertices_besides(self, points: Points) -> Points | None:
        """The usable vertices that are not among `points`, with the number of each one's line as its `source`."""
        if not self.strings:
            return None
        vertices = replace(self.strings.points, source=self.strings.numbers)
        vertices = vertices[self.strings.found_in(points) < 0] if len(points) else vertices
        return vertices[replace(self, breaklines=None).usable(vertices)]

    def ground(self, step: float) -> Points:
        """Positions `step` apart where the breaklines tell the height: along them, and on what they enclose."""
        assert self.strings
        along, area = self.strings.points_along(step), enclosed(self.strings.segments)
        west, south, east, north = along.bounds
        x, y = np.meshgrid(np.arange(west, east, step), np.arange(south, north, step))
        inside = shapely.contains_xy(area, x, y)
        return Points.join([along, Points(x[inside], y[inside], np.zeros(inside.sum()))])

    def beside_limits(self, step: float) -> Floats:
        """Positions `step` apart along the boundary, and along both sides of the faults."""
        places = [subdivided(self.boundary.segments, step)[:, 0, :2] if self.boundary else np.empty((0, 2))]
        if self.faults is not None:
            pieces = subdivided(self.faults, step)[..., :2]
            aside = (pieces[:, 1] - pieces[:, 0])[:, ::-1] * [-1, 1] * (self.touch / lengths(pieces))[:, None]
            places += [pieces.mean(axis=1) + aside, pieces.mean(axis=1) - aside]
        return np.concatenate(places)

    def around(self, overview: Points, margin: float) -> Outline:
        """The convex hull of the points and the strings, with a margin."""
        shots = Points.join([overview, self.strings.points]) if self.strings else overview
        return Outline(shapely.linestrings(shots.x, shots.y).convex_hull.buffer(margin))

    def running_on(self, lines: Floats, overview: Points, short: float) -> Floats:
        """Segments that carry on from where `lines` reach the edge of the survey, or stop up to `short` of it."""
        hull = self.around(overview, self.touch).area
        least, most = (share * longer_side(hull.bounds) for share in _SHORT_SHARES)
        return run_on(lines, hull, min(max(short, least), most))

    def barriers(self, overview: Points, spacing: float) -> Floats | None:
        """The breaklines and faults, in the form of `numerics.spatial.barriers`.

        A line drawn to the edge of the survey runs on, or neighbourhoods just outside would see round its end.
        """
        kinds = (self.breaklines, spacing, (0.0, 0.0)), (self.faults, _SHORT_SPACINGS * spacing, _FAULT_NUDGE)
        lines = [
            np.concatenate([segments, self.running_on(segments, overview, short)])[..., :2] + nudge
            for segments, short, nudge in kinds
            if segments is not None
        ]
        return np.concatenate(lines).reshape(-1, 4) if lines else None

    def usable(self, points: Points) -> Flags:
        """Whether each point may inform the fit.

        On the boundary the line's height stands, as it does on a breakline that the point contradicts. On a fault a
        point belongs to neither side.
        """
        kept = self.boundary.covers(points.x, points.y) if self.boundary else np.ones(len(points), bool)
        if self._limits:
            kept[self._limits.touching(points.x, points.y, self.touch)] = False
        if self._breaklines:
            on = self._breaklines.touching(points.x, points.y, self.touch)
            kept[on] &= _agree(points.z[on], self._breaklines(points.x[on], points.y[on])[1])
        return kept

    def distance(self, x: Floats, y: Floats) -> Floats:
        """From each position to the nearest boundary or fault."""
        return self._limits(x, y)[0] if self._limits else np.full(len(x), np.inf)

    @property
    def unusable(self) -> str:
        """Where the points that are not `usable` lie."""
        places = {
            "on or outside the boundary": self.boundary,
            "on a breakline of another height": self.breaklines,
            "on a fault": self.faults,
        }
        return " or ".join(place for place, shape in places.items() if shape is not None)

    @cached_property
    def _limits(self) -> NearestSegment | None:
        edge = self.boundary.segments if self.boundary else None
        lines = [segments for segments in (edge, self.faults) if segments is not None]
        return NearestSegment(np.concatenate(lines)) if lines else None

    @cached_property
    def _breaklines(self) -> NearestSegment | None:
        return None if self.breaklines is None else NearestSegment(self.breaklines)


def _agree(first: Floats, second: Floats) -> Flags:
    return np.abs(first - second) <= SAME_HEIGHT


def _near(segments: Floats, box: Box) -> Floats:
    """The lines that stay within one length of `box`, and of the others what lies in it."""
    line = line_numbers(segments)
    is_far = ~within(grown(box, longer_side(box)), segments[..., 0], segments[..., 1]).all(axis=1)
    is_cut, (start, run) = np.isin(line, line[is_far]), (segments[:, 0], segments[:, 1] - segments[:, 0])
    sides = (np.reshape(box, (2, 1, 2)) - start[:, :2]) / np.where(run[:, :2], run[:, :2], 1e-100)
    enters, leaves = np.maximum(sides.min(axis=0).max(axis=1), 0), np.minimum(sides.max(axis=0).min(axis=1), 1)
    shares = np.column_stack([enters, leaves])[..., None]
    inside = segments[:, :1] * (1 - shares) + segments[:, 1:] * shares
    return np.where(is_cut[:, None, None], inside, segments)[~is_cut | (enters < leaves)]
