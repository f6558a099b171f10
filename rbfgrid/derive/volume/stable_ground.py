"""What ground that did not change says about the errors of two surveys."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.derive.volume.error_sums import Parcels
from rbfgrid.derive.volume.sums import CellErrors, block_side, in_true_lengths, parcels_of
from rbfgrid.derive.volume.windows import SummingGrid, shares_in
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.surfaces.error_model import cell_length
from rbfgrid.surfaces.fields import HeightField, Plane

_HALVINGS = 3  # fewer parts would not show a spread, and smaller ones would not be independent
_PARTS = 2**_HALVINGS


@dataclass(frozen=True)
class StableGround:
    """The surface minus the base there: its mean, the `spread` of the cells, and that of the means of a few parts."""

    area: float
    offset: float
    spread: float
    between_parts: float
    cell: float  # the true length of a cell's side

    def offset_sigma(self, errors_known: bool) -> float:
        """The error that a whole volume may share.

        If the surveys' own errors are known, it is the offset with its standard error. If not, nothing says that the
        differences between the parts average out over a larger area, so they count in full.
        """
        return math.hypot(self.offset, self.between_parts / math.sqrt(_PARTS if errors_known else 1))

    def cell_errors(self, surveys: int) -> CellErrors:
        """The error of each of so many `surveys` that share the spread of the stable cells between them.

        Its correlation is the one that gives the means of the parts their spread.
        """
        reach = self.between_parts / (self.spread or 1) * math.sqrt(self.area / _PARTS / math.pi)
        length = max(reach, cell_length(self.cell))
        return CellErrors(Plane(self.spread / math.sqrt(surveys)), lambda x, _: np.full(x.shape, length))


def measure_stable(surface: HeightField, base: HeightField, shape: Any, cells: SummingGrid) -> StableGround | None:
    """None if the two have heights on too few cells within `shape`."""
    block = block_side(shape, cells)

    def of_window(window: Grid, near: Any) -> Parcels:
        rise = surface.on(window).astype(np.float64) - base.on(window)
        areas = ~np.isnan(rise) * cells.areas(window, shares_in(near, window))
        return parcels_of(window, areas, [np.nan_to_num(rise), np.nan_to_num(rise) ** 2], block)

    if not (found := list(cells.map(of_window, shape))):
        return None
    parcels = in_true_lengths(Parcels.join(found), cells)
    if len(parcels.area) < _PARTS:
        return None
    offset, square = np.average(parcels.values, axis=1, weights=parcels.area)
    parts = _equal_parts(parcels)
    between = math.sqrt(np.sum((parts - offset) ** 2) / (len(parts) - 1))
    cell = cells.grid.res * math.sqrt(math.prod(cells.scale.lengths))
    return StableGround(float(parcels.area.sum()), offset, math.sqrt(max(square - offset**2, 0)), between, cell)


def _equal_parts(parcels: Parcels) -> Floats:
    """The mean differences of compact parts, found by halving the ground across its longer side."""
    groups = [np.arange(len(parcels.area))]
    for _ in range(_HALVINGS):
        groups = [half for group in groups for half in _halves(parcels, group)]
    return np.array([np.average(parcels.values[0, group], weights=parcels.area[group]) for group in groups])


def _halves(parcels: Parcels, group: Ints) -> list[Ints]:
    along = max(parcels.x[group], parcels.y[group], key=np.ptp)
    return np.array_split(group[np.argsort(along, kind="stable")], 2)
