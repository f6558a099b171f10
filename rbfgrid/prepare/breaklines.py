"""Adding points along the breaklines, so that the surface takes their heights."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.numerics.boxes import grown, longer_side, within
from rbfgrid.prepare.base import Chain, MeasuredSurvey, Outcome, TileStep

ADDED = np.iinfo(np.int64).max  # the source of a point that comes from a breakline, not from the survey


def measured(points: Points) -> Flags:
    """Which points come from the survey."""
    return np.ones(len(points), np.bool_) if points.source is None else points.source != ADDED


@dataclass(frozen=True)
class Breaklines(TileStep):
    """The `added` points lie `step` apart. `barriers` are the breaklines and faults, across which no point is seen."""

    added: Points | None = None
    barriers: Floats | None = None
    step: float | None = None

    @classmethod
    def plan(cls, survey: MeasuredSurvey, earlier: Chain) -> Self:
        shapes, spacing = survey.shapes, survey.coverage.spacing
        if not shapes:
            return cls()
        # A point a cell keeps a crease sharp. Closer than an eighth of the spacing, they would crowd the survey out.
        step = survey.breakline_step or max(min(survey.res, spacing / 2), spacing / 8)
        if not survey.follows_breaklines or shapes.breaklines is None:
            return cls(shapes.points(step), shapes.barriers(survey.overview, spacing), step)
        from rbfgrid.geo.shapes.lines import noded

        edges = noded(shapes.breaklines)
        # Under a boundary's weight a long edge would bend, so there the points between the vertices are kept.
        added = replace(shapes, breaklines=edges).points(step if shapes.boundary else math.inf)
        return cls(added, edges[..., :2].reshape(-1, 4), step)

    def apply(self, points: Points) -> Outcome:
        if (added := self.added) is None:
            return Outcome(points)
        added = added[within(grown(points.bounds, longer_side(points.bounds)), added.x, added.y)]
        sigma = None if points.sigma is None else np.full(len(added), points.sigma.min())
        ids = None if points.ids is None else np.full(len(added), "", object)
        source, node = np.full(len(added), ADDED), np.full(len(added), -1)
        return Outcome(Points.join([points, replace(added, sigma=sigma, source=source, ids=ids, node=node)]))
