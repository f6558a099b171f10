"""Adding the vertices of the breaklines to the points, so that they are screened, fitted and withheld like any shot."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from rbfgrid.core.points import LINE_BITS, Points
from rbfgrid.numerics.arrays import Floats
from rbfgrid.prepare.base import Chain, MeasuredSurvey, Outcome, TileStep

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.strings import Strings

# The `source` of a vertex that is no row of the points is this, plus the number of its line. No file has such a number.
VERTEX = np.iinfo(np.int64).max >> LINE_BITS << LINE_BITS


@dataclass(frozen=True)
class Breaklines(TileStep):
    """`added` are the vertices of `strings` that were not read as points. No point is seen across the `barriers`."""

    strings: "Strings | None" = None
    added: Points | None = None
    barriers: Floats | None = None

    @classmethod
    def plan(cls, survey: MeasuredSurvey, earlier: Chain) -> Self:
        if not (shapes := survey.shapes):
            return cls()
        added = shapes.vertices_besides(survey.overview)
        return cls(shapes.strings, added, shapes.barriers(survey.overview, survey.coverage.spacing))

    def apply(self, points: Points) -> Outcome:
        if not (added := self.added):
            return Outcome(points)
        assert added.source is not None
        sigma = None if points.sigma is None else np.full(len(added), points.sigma.min())
        ids = None if points.ids is None else np.full(len(added), "", object)
        source, node = VERTEX + added.source, np.full(len(added), -1)
        return Outcome(Points.join([points, replace(added, sigma=sigma, source=source, ids=ids, node=node)]))
