"""A change of coordinates in which a method is fitted, where the ground is more alike one way than the other."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Floats

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.weight import BoundaryWeight, Weight


class Warp(ABC):
    """It makes distances `squeeze` times shorter in the direction in which the ground changes least."""

    squeeze: float

    @abstractmethod
    def apply(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The warped coordinates of each position."""

    @abstractmethod
    def with_trust(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """`apply`, and a weight that is one where the warp holds and falls smoothly to zero where it folds."""

    @abstractmethod
    def boundary_weight(self, weight: "BoundaryWeight", points: Points) -> "Weight":
        """What takes the place of a boundary's `weight` in a warped fit of `points`."""

    @abstractmethod
    def explain(self) -> str:
        """What the warp does to a fit, in a sentence for a surveyor."""

    def warped(self, points: Points) -> Points:
        u, v = self.apply(points.x, points.y)
        return replace(points, x=u, y=v)
