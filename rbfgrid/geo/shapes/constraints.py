"""What is known of the ground besides the points: a clip area, a boundary, breaklines, faults and a centreline."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely

from rbfgrid.core.points import Points
from rbfgrid.core.source import ShotString
from rbfgrid.geo.shapes.lines import NearestSegment, enclosed, points_along, run_on
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.numerics.boxes import grown, longer_side, within

# A cell centre exactly on a fault would see both sides or neither. Moved by this, no fault passes through one.
_FAULT_NUDGE = (math.pi * 1e-6, math.e * 1e-6)
# A point this near a line is on it, since coordinates are often rounded to a millimetre. A tiny survey takes less.
TOUCH = 1e-3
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
    strings: tuple[ShotString, ...] = ()  # the breaklines that the inputs brought; `shifted` leaves these in place
    breaklines_asked: bool = True  # false if they only came with a surface, so that a method may do without them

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

    def points(self, step: float) -> Points | None:
        """Points along the breaklines, at most `step` apart."""
        if self.breaklines is None:
            return None
        points = points_along(self.breaklines, step)
        return points[replace(self, breaklines=None).usable(points)]

    def ground(self, box: Box, step: float) -> Points | None:
        """Positions `step` apart where the breaklines tell the height: along them, and on what they enclose.

        `box` is that of the survey. Lines that run on far beyond it are cut short.
        """
        if self.breaklines is None:
            return None
        west, south, east, north = box = grown(box, longer_side(box) / 2)
        along, area = points_along(self.breaklines, step), enclosed(self.breaklines)
        x, y = np.meshgrid(np.arange(west, east, step), np.arange(south, north, step))
        inside = shapely.contains_xy(area, x, y)
        filling = Points(x[inside], y[inside], np.zeros(inside.sum()))
        return Points.join([along[within(box, along.x, along.y)], filling])

    def barriers(self, overview: Points, spacing: float) -> Floats | None:
        """The breaklines and faults, in the form of `numerics.spatial.barriers`.

        A line drawn to the edge of the survey runs on, or neighbourhoods just outside would see round its end.
        """
        if self.breaklines is None and self.faults is None:
            return None
        hull = shapely.linestrings(overview.x, overview.y).convex_hull
        least, most = (share * longer_side(overview.bounds) for share in _SHORT_SHARES)
        short = min(max(_SHORT_SPACINGS * spacing, least), most)
        kinds = (self.breaklines, least, (0.0, 0.0)), (self.faults, short, _FAULT_NUDGE)
        lines = [
            np.concatenate([segments, run_on(segments, hull, slack)])[..., :2] + nudge
            for segments, slack, nudge in kinds
            if segments is not None
        ]
        return np.concatenate(lines).reshape(-1, 4)

    def usable(self, points: Points) -> Flags:
        """Whether each point may inform the fit.

        On the boundary or a breakline the line's height stands, and on a fault a point belongs to neither side.
        """
        kept = self.boundary.covers(points.x, points.y) if self.boundary else np.ones(len(points), bool)
        if self._lines:
            kept[self._lines.touching(points.x, points.y, self.touch)] = False
        return kept

    def distance(self, x: Floats, y: Floats) -> Floats:
        """From each position to the nearest boundary, breakline or fault."""
        return self._lines(x, y)[0] if self._lines else np.full(len(x), np.inf)

    @property
    def unusable(self) -> str:
        """Where the points that are not `usable` lie."""
        places = {
            "on or outside the boundary": self.boundary,
            "on a breakline": self.breaklines,
            "on a fault": self.faults,
        }
        return " or ".join(place for place, shape in places.items() if shape is not None)

    @cached_property
    def _lines(self) -> NearestSegment | None:
        edge = self.boundary.segments if self.boundary else None
        lines = [segments for segments in (edge, self.breaklines, self.faults) if segments is not None]
        return NearestSegment(np.concatenate(lines)) if lines else None
