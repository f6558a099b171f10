"""A survey made ready for fitting."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import kept_depths
from rbfgrid.engine.survey import Survey
from rbfgrid.geo.channel.sections import Sections
from rbfgrid.geo.coverage import Coverage
from rbfgrid.geo.mask import Mask
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.prepare.base import Chain
from rbfgrid.prepare.breaklines import Breaklines
from rbfgrid.prepare.tracks.levelling import TrackFindings
from rbfgrid.prepare.tracks.step import LevelTracks

if TYPE_CHECKING:
    from rbfgrid.methods.channel.tuning import ChannelChoice


@dataclass(frozen=True)
class GridChoice:
    """The raster's cells in its own coordinates, the cell size that the points suggest, and why this one was taken."""

    grid: Grid
    suggested_res: float
    reason: str


@dataclass(frozen=True)
class ChannelSurvey:
    """A survey along a channel: its frame, any `sections`, random places on its `ground`, and its box."""

    choice: "ChannelChoice"
    sections: Sections | None
    ground: Points
    extent: Box

    def is_followed_by(self, method: str) -> bool:
        """Unasked, only the default method follows it; the others are defined in the plane."""
        return self.choice.course is None or (method == "auto" and self.choice.helps)


@dataclass(frozen=True)
class Job:
    """Everything that does not depend on the method. The grid is in the raster's coordinates, and all else is local."""

    survey: Survey
    coverage: Coverage
    cells: GridChoice
    mask: Mask
    steps: Chain
    limits: tuple[float, float]
    channel: ChannelSurvey | None = None

    @property
    def grid(self) -> Grid:
        return self.cells.grid

    @property
    def barriers(self) -> Floats | None:
        return self.steps.of(Breaklines).barriers

    @property
    def tracks(self) -> TrackFindings | None:
        return self.steps.of(LevelTracks).findings

    def levelled(self, points: Points) -> Points:
        return self.steps.of(LevelTracks).apply(points).points

    def corrections(self, points: Points) -> Floats | None:
        """What levelling has added to the heights of prepared points; None for a survey that is not on tracks."""
        if levelling := self.steps.of(LevelTracks).levelling:
            return levelling.corrections[points.node]
        return np.zeros(len(points)) if self.tracks else None

    def holds_depths(self, notes: Notes) -> bool:
        """Whether z counts downwards, by its CRS or by the name of its column."""
        codes = [note.code for note in notes.items]
        return self.survey.frame.projection.z_down or kept_depths(codes, self.survey.z_range)
