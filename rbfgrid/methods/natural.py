"""Sibson's natural neighbour interpolation."""

from dataclasses import dataclass
from typing import ClassVar

from rbfgrid.core.points import Points
from rbfgrid.methods.base import Method, Surface
from rbfgrid.methods.tin import triangulated


@dataclass(frozen=True, kw_only=True)
class NaturalNeighbour(Method):
    name: ClassVar[str] = "natural"
    interpolates: ClassVar[bool] = True

    def fit(self, points: Points) -> Surface:
        return triangulated(points).natural

    def explain(self) -> str:
        return (
            "Each height is a mean of the points around it, weighted by the ground that each is nearest to. "
            "The surface passes through every point, is smooth between them and never leaves their range of heights."
        )
