"""A change of coordinates in which a method is fitted, where the ground is more alike one way than the other."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Floats

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.weight import BoundaryWeight, Weight


class Warp(ABC):
    """It makes distances `squeeze` times shorter in the direction in which the ground changes least."""

    squeeze: float

    @abstractmethod
    def warped(self, points: Points) -> Points:
        """The points in the warped coordinates."""

    @abstractmethod
    def with_trust(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The warped coordinates, and a weight that falls smoothly from one to zero where the warp folds."""

    @abstractmethod
    def boundary_weight(self, weight: "BoundaryWeight", points: Points) -> "Weight":
        """What takes the place of a boundary's `weight` in a warped fit of `points`."""

    @abstractmethod
    def explain(self) -> str:
        """What the warp does to a fit, in a sentence for a surveyor."""
