"""The two kinds of step. Each is planned once for a survey, and the planned step is then sent to the workers.

A `Filter` removes points. It runs before the survey is measured, so the cell size and the mask follow from what it
leaves. A `TileStep` changes or adds points, and may use those measurements. It runs on each tile and on the sample for
tuning alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.geo.coverage import Coverage
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.frame import Frame
from rbfgrid.numerics.arrays import Box, Flags
from rbfgrid.options.settings import CleaningSettings

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes
    from rbfgrid.geo.shapes.outline import Outline

T = TypeVar("T")


@dataclass(frozen=True)
class SampledSurvey:
    """What a filter is planned from: a random `sample` of the `total` points that earlier filters leave.

    Coordinates are local. `read_area` takes the path of a file of polygons and the name of its option.
    """

    settings: CleaningSettings
    frame: Frame
    box: Box  # the survey lies within it, and its far points outside
    shapes: "Shapes | None"
    read_area: "Callable[[str, str], Outline]"
    sample: Points
    total: int


class Filter(ABC):
    """A step that removes points. The report counts them under `key` in `input.filtered`.

    With a `margin`, it is shown each point together with all others within that distance, at the cost of another pass
    over the survey. Without one, it must judge each point on its own.
    """

    key: ClassVar[str]
    margin: float = 0.0

    @classmethod
    @abstractmethod
    def plan(cls, survey: SampledSurvey) -> Self | None:
        """The step for this survey, or None if it does not apply."""

    @abstractmethod
    def keeps(self, points: Points) -> Flags:
        """Which of the points stay."""

    @abstractmethod
    def report(self, count: int, where: str, notes: Notes) -> None:
        """Tell the user that `count` points were removed. `where` names the lines of the first few."""


@dataclass(frozen=True)
class MeasuredSurvey:
    """What a tile step is planned from. Coordinates are local."""

    settings: CleaningSettings
    notes: Notes
    sources: list[SourceInfo]
    projection: Projection
    shapes: "Shapes | None"
    coverage: Coverage
    overview: Points  # from all over the survey, and thinned if that is large
    dense: Points  # parts of the survey at their full density
    all_points: Callable[[], Iterator[Points]]


@dataclass(frozen=True)
class Outcome:
    """The points that a tile step hands on. A subclass adds what the step found."""

    points: Points


class TileStep(ABC):
    @classmethod
    @abstractmethod
    def plan(cls, survey: MeasuredSurvey, earlier: "Chain") -> Self | None:
        """The step for this survey, or None if it does not apply."""

    @abstractmethod
    def apply(self, points: Points) -> Outcome: ...


class ByClass(list[Any]):
    """A list whose items are looked up by their class."""

    def of(self, kind: type[T]) -> T:
        return next(item for item in self if isinstance(item, kind))


class Chain(ByClass):
    """The planned tile steps, in order."""

    def apply(self, points: Points) -> ByClass:
        """Run the steps, and return the outcomes that hold findings. The others would only take up memory."""
        findings = ByClass()
        for step in self:
            outcome = step.apply(points)
            points = outcome.points
            if type(outcome) is not Outcome:
                findings.append(outcome)
        return findings
