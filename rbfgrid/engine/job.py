"""A survey made ready for fitting."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rbfgrid.accuracy.validation.tile import BlockTests
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.engine.survey import Survey
from rbfgrid.geo.coverage import Coverage
from rbfgrid.geo.mask import Mask
from rbfgrid.methods.base import Fold, Method
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.prepare.base import Chain
from rbfgrid.prepare.breaklines import Breaklines
from rbfgrid.prepare.tracks.levelling import LevelTracks, TrackFindings


@dataclass(frozen=True)
class GridChoice:
    """The raster's cells in its own coordinates, the cell size that the points suggest, and why this one was taken."""

    grid: Grid
    suggested_res: float
    reason: str


class Landform(Protocol):
    """A long, narrow form of the ground that a survey follows, and which has a say in how it is fitted and tested."""

    @property
    def extent(self) -> Box:
        """The box around its ground, which may reach beyond the points."""

    def shape(self, method: Method) -> Method:
        """`method`, with a warp if it is to follow the landform."""

    def tuning_folds(self, sample: Points) -> list[Fold] | None:
        """The folds that take the place of the usual ones, if any do."""

    def block_tests(self, method: Method) -> BlockTests | None:
        """How the shaped `method` is validated, if not in the usual way."""


@dataclass(frozen=True)
class Job:
    """Everything that does not depend on the method. The grid is in the raster's coordinates, and all else is local."""

    survey: Survey
    coverage: Coverage
    cells: GridChoice
    mask: Mask
    steps: Chain
    limits: tuple[float, float]
    landform: Landform | None = None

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

    @property
    def vertical(self) -> VerticalReference:
        return self.survey.frame.projection.vertical
