"""A survey made ready for fitting."""

from dataclasses import dataclass

from rbfgrid.core.grid import Grid
from rbfgrid.engine.survey import Survey
from rbfgrid.geo.coverage import Coverage
from rbfgrid.geo.mask import Mask
from rbfgrid.prepare.cleaning import Cleaner
from rbfgrid.prepare.levelling import TrackFindings


@dataclass(frozen=True)
class GridChoice:
    """The raster's cells in its own coordinates, the cell size that the points suggest, and why this one was taken."""

    grid: Grid
    suggested_res: float
    reason: str


@dataclass(frozen=True)
class Job:
    """Everything that does not depend on the method. The grid is in the raster's coordinates, and all else is local."""

    survey: Survey
    coverage: Coverage
    cells: GridChoice
    mask: Mask
    cleaner: Cleaner
    limits: tuple[float, float]
    tracks: TrackFindings | None = None

    @property
    def grid(self) -> Grid:
        return self.cells.grid
