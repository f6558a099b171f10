"""What is added up over a piece of ground, and its sum over cells with the errors of those cells."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.derive.volume.error_sums import Parcels
from rbfgrid.derive.volume.windows import SummingGrid, shares_in, weighted_sum
from rbfgrid.numerics.arrays import Floats
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.surfaces.fields import HeightField

_BLOCKS = 20_000  # over a polygon: a dozen or more for each parcel of its double sum


@dataclass(frozen=True)
class Sums:
    """Volumes are true areas times heights, still in the unit of the heights. `area` is where both surfaces have them.

    `covered` is that area in the frame's coordinates, and so is `unmatched`, where only one of the two has heights.
    `holes` counts the places without data that are a cell wide or more, and so no slivers along the outline.
    `parcels` are the errors of the cells, by the name of the surface that they belong to.
    """

    above: float = 0.0
    below: float = 0.0
    area: float = 0.0
    covered: float = 0.0
    unmatched: float = 0.0
    holes: int = 0
    significant_above: float = 0.0
    significant_below: float = 0.0
    significant_area: float = 0.0
    parcels: dict[str, list[Parcels]] = field(default_factory=dict)

    @property
    def unmatched_share(self) -> float:
        return self.unmatched / (self.unmatched + self.covered)

    def __add__(self, other: "Sums") -> "Sums":
        numbers = {f.name: getattr(self, f.name) + getattr(other, f.name) for f in fields(self) if f.name != "parcels"}
        parcels = {
            name: self.parcels.get(name, []) + other.parcels.get(name, []) for name in self.parcels | other.parcels
        }
        return Sums(**numbers, parcels=parcels)


@dataclass(frozen=True)
class CellErrors:
    """The error of a surface: each cell's `sigma`, the correlation length at positions, and a `bias` of all cells.

    `gap` is the usual distance from a cell to the nearest point of its survey.
    """

    sigma: HeightField
    lengths: Callable[[Floats, Floats], Floats]
    bias: float = 0.0
    gap: float = 0.0


def sum_cells(
    surface: HeightField,
    base: HeightField,
    shape: Any,
    cells: SummingGrid,
    errors: Mapping[str, CellErrors],
    shared: float | None,
) -> Sums:
    """`shared` is the standard deviation that all cells have in common; with None, no change counts as significant."""
    block = block_side(shape, cells)

    def of_window(window: Grid, near: Any) -> Sums:
        shares = shares_in(near, window)
        upper, lower = surface.on(window), base.on(window)
        rise, areas = upper - lower, cells.areas(window, shares)
        known, unmatched, holes = ~np.isnan(rise), 0.0, 0
        if not known.all():
            unmatched = weighted_sum(np.isnan(upper) != np.isnan(lower), shares) * window.res**2
            holes = int(np.count_nonzero(~known & (shares == 1)))
            rise[~known] = 0
        above, below = np.maximum(rise, 0), np.minimum(rise, 0)
        covered, area = weighted_sum(known, shares) * window.res**2, weighted_sum(known, areas)
        sums = Sums(weighted_sum(above, areas), -weighted_sum(below, areas), area, covered, unmatched, holes)
        if shared is None or not area:
            return sums
        variances = {name: np.nan_to_num(error.sigma.on(window)) ** 2 for name, error in errors.items()}
        detected = np.where(rise**2 > WIDTH**2 * sum(variances.values(), shared**2), areas, 0)
        parcels = {
            name: [_with_lengths(parcels_of(window, known * areas, [variances[name]], block), error, cells)]
            for name, error in errors.items()
        }
        return replace(
            sums,
            significant_above=weighted_sum(above, detected),
            significant_below=-weighted_sum(below, detected),
            significant_area=float(detected.sum()),
            parcels=parcels,
        )

    return sum(cells.map(of_window, shape), Sums())


def block_side(shape: Any, cells: SummingGrid) -> int:
    """The cells along the side of a parcel, as it comes from a window."""
    return math.ceil(math.sqrt(shape.area / _BLOCKS) / cells.grid.res)


def parcels_of(window: Grid, areas: Floats, values: Sequence[Any], block: int) -> Parcels:
    """Blocks of cells with the mean of each of `values`, at their places in the frame."""
    rows, columns = (np.arange(0, count, block) for count in window.shape)

    def summed(cells: Floats) -> Floats:
        return np.add.reduceat(np.add.reduceat(cells, columns, axis=1), rows, axis=0)

    area = summed(areas)
    used = area > 0
    x, y, *means = (summed(areas * one)[used] / area[used] for one in (window.xs, window.ys[:, None], *values))
    return Parcels(x, y, area[used], np.array(means))


def in_true_lengths(parcels: Parcels, cells: SummingGrid) -> Parcels:
    along_x, along_y = cells.scale.lengths
    return replace(parcels, x=parcels.x * along_x, y=parcels.y * along_y)


def _with_lengths(parcels: Parcels, errors: CellErrors, cells: SummingGrid) -> Parcels:
    (variance,) = parcels.values
    reach = variance * errors.lengths(parcels.x, parcels.y) ** 2
    return in_true_lengths(replace(parcels, values=np.array([variance, reach])), cells)
