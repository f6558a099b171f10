"""The area and the volume of the water that stands on a surface, at a series of levels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.derive.volume.prisms import positive_part, prisms
from rbfgrid.derive.volume.windows import SummingGrid, shares_in
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.surfaces.cells import Heights
from rbfgrid.surfaces.fields import HeightField, Plane, Tin

MOST_LEVELS = 10_000  # a millimetre a row over ten metres; a longer table comes from a wrong step or a wild cell
_ON_RIM = 1e-9  # of the outline's length


@dataclass(frozen=True)
class GroundRange:
    """The lowest and the highest ground, and the lowest at the `rim`, which is beside nodata or the outline."""

    low: float = math.inf
    high: float = -math.inf
    rim: float = math.inf

    def __add__(self, other: "GroundRange") -> "GroundRange":
        return GroundRange(min(self.low, other.low), max(self.high, other.high), min(self.rim, other.rim))

    @staticmethod
    def of(heights: Heights, on_rim: Flags) -> "GroundRange":
        low, high = float(heights.min(initial=math.inf)), float(heights.max(initial=-math.inf))
        return GroundRange(low, high, float(heights[on_rim].min(initial=math.inf)))


@dataclass(frozen=True)
class Stages:
    """Every hollow below a level counts, whether or not water could flow into it."""

    levels: Floats
    areas: Floats
    volumes: Floats
    rim: float


def measure_stages(surface: HeightField, shape: Any, cells: SummingGrid, step: float, top: float | None) -> Stages:
    """Levels are the multiples of `step`, from the last dry one to `top`, or else to the first over all the ground."""
    relief = _relief(surface, shape, cells)
    levels = _levels(relief, step, top)
    if not isinstance(surface, Tin):
        return Stages(levels, *_flood_cells(surface, shape, cells, levels), relief.rim)
    flooded = np.zeros((2, len(levels)))
    for some in prisms(surface, Plane(0.0), shape, cells.scale):
        flooded += np.transpose([np.array(positive_part(level - some.rise)) @ some.area for level in levels])
    return Stages(levels, flooded[0], flooded[1], relief.rim)


def _levels(relief: GroundRange, step: float, top: float | None) -> Floats:
    highest = relief.high if top is None else top
    first, last = min(relief.low, highest) / step, highest / step
    if last - first > MOST_LEVELS:
        raise RbfgridError(
            f"--stages {step:g} would give more than {MOST_LEVELS:,} levels, since the surface spans "
            f"{highest - relief.low:.6g}; give a larger step"
        )
    # Twelve digits make three steps of 0.1 come to 0.3.
    levels = np.array([float(f"{count * step:.12g}") for count in range(math.floor(first), math.ceil(last) + 1)])
    return levels if top is None else np.append(levels[levels < top], top)


def _relief(surface: HeightField, shape: Any, cells: SummingGrid) -> GroundRange:
    if isinstance(surface, Tin):
        rim = shapely.multilinestrings(shapely.get_rings(shapely.get_parts(shape)))
        shapely.prepare(rim)
        reliefs = (
            GroundRange.of(some.rise, shapely.dwithin(rim, shapely.points(some.x, some.y), _ON_RIM * rim.length))
            for some in prisms(surface, Plane(0.0), shape, cells.scale)
        )
        return sum(reliefs, GroundRange())

    def of_window(window: Grid, near: Any) -> GroundRange:
        padded = window.window(-1, -1, window.height + 2, window.width + 2)
        z = surface.on(padded)
        known = ~np.isnan(z) & (shares_in(near, padded) > 0)
        inner, enclosed = known[1:-1, 1:-1], known[:-2, 1:-1] & known[2:, 1:-1] & known[1:-1, :-2] & known[1:-1, 2:]
        return GroundRange.of(z[1:-1, 1:-1][inner], ~enclosed[inner])

    return sum(cells.map(of_window, shape), GroundRange())


def _flood_cells(surface: HeightField, shape: Any, cells: SummingGrid, levels: Floats) -> tuple[Floats, Floats]:
    """Each cell is counted at the first level that covers it; from there on it adds its area times each rise."""

    def of_window(window: Grid, near: Any) -> Floats:
        z = surface.on(window)
        wet = z < levels[-1]
        z, areas = z[wet], np.broadcast_to(cells.areas(window, shares_in(near, window)), wet.shape)[wet]
        first = np.searchsorted(levels, z, side="right")
        return np.array([np.bincount(first, one, len(levels)) for one in (areas, areas * (levels[first] - z))])

    new_areas, new_volumes = sum(cells.map(of_window, shape), np.zeros((2, len(levels))))
    areas = np.cumsum(new_areas)
    return areas, np.cumsum(new_volumes + np.r_[0, areas[:-1] * np.diff(levels)])
