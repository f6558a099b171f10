"""Removing the points that lie outside the boundary, or on it, a breakline or a fault."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Flags
from rbfgrid.prepare.base import Filter, SampledSurvey

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes


@dataclass(frozen=True)
class OutsideShapes(Filter):
    key = "outside_shapes"
    shapes: "Shapes"

    @classmethod
    def plan(cls, survey: SampledSurvey) -> Self | None:
        return cls(survey.shapes) if survey.shapes else None

    def keeps(self, points: Points) -> Flags:
        return self.shapes.usable(points)

    def report(self, count: int, where: str, notes: Notes) -> None:
        notes.warn("points_outside_shapes", f"{count:,} point(s) {self.shapes.unusable} were left out ({where})")
