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
_ROUNDING = float(np.finfo(np.float32).eps)  # ground within this share of a level is at it, and so is dry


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
    relief = GroundRange(*_snapped(np.array([relief.low, relief.high, relief.rim]), step, top).tolist())
    levels = _levels(relief, step, top)
    if not isinstance(surface, Tin):
        return Stages(levels, *_flood_cells(surface, shape, cells, levels), relief.rim)
    flooded = np.zeros((2, len(levels)))
    for some in prisms(surface, Plane(0.0), shape, cells.scale):
        rise = _snapped(some.rise, step, top)
        flooded += np.transpose([np.array(positive_part(level - rise)) @ some.area for level in levels])
    return Stages(levels, flooded[0], flooded[1], relief.rim)


def _snapped(z: Floats, step: float, top: float | None) -> Floats:
    """Heights that miss a level only by the rounding of float32 are put on it."""
    levels = _multiples(np.round(z / step), step)
    if top is not None:
        levels[np.abs(z - top) < np.abs(z - levels)] = top
    return np.where(np.isclose(z, levels, rtol=_ROUNDING, atol=0), levels, z)


def _multiples(counts: Floats, step: float) -> Floats:
    """Twelve digits make three steps of 0.1 come to 0.3."""
    distinct, which = np.unique(counts, return_inverse=True)
    return np.array([float(f"{count * step:z.12g}") for count in distinct])[which].reshape(counts.shape)


def _levels(relief: GroundRange, step: float, top: float | None) -> Floats:
    highest = relief.high if top is None else top
    first, last = min(relief.low, highest) / step, highest / step
    if last - first > MOST_LEVELS:
        raise RbfgridError(
            f"--stages {step:g} would give more than {MOST_LEVELS:,} levels, since the surface spans "
            f"{highest - relief.low:.6g}; give a larger step"
        )
    first, last = round(first, 6), round(last, 6)  # 0.3 / 0.1 is not quite 3
    levels = _multiples(np.arange(math.floor(first), math.ceil(last) + 1.0), step)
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
    shores = levels - _ROUNDING * np.abs(levels)

    def of_window(window: Grid, near: Any) -> Floats:
        z = surface.on(window)
        wet = z < shores[-1]
        z, areas = z[wet], np.broadcast_to(cells.areas(window, shares_in(near, window)), wet.shape)[wet]
        first = np.searchsorted(shores, z, side="right")
        return np.array([np.bincount(first, one, len(levels)) for one in (areas, areas * (levels[first] - z))])

    new_areas, new_volumes = sum(cells.map(of_window, shape), np.zeros((2, len(levels))))
    areas = np.cumsum(new_areas)
    return areas, np.cumsum(new_volumes + np.r_[0, areas[:-1] * np.diff(levels)])
