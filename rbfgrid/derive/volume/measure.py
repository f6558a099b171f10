"""The volume within a polygon, and the parts of its error."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from rbfgrid.derive.volume.error_sums import Parcels, sigma_of_sum, sigma_of_volume
from rbfgrid.derive.volume.outline_bases import OutlineBase
from rbfgrid.derive.volume.prisms import sum_prisms
from rbfgrid.derive.volume.sums import CellErrors, Sums, sum_cells
from rbfgrid.derive.volume.windows import SummingGrid
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.surfaces.fields import HeightField, Plane, Tin

_ROUNDING = 1e-6  # of a polygon's area; less than this without data is none
_BEYOND_ROUNDING = 4.0  # gaps, which is about two spacings of the points


@dataclass(frozen=True)
class Piece:
    """A polygon with the base under it. `outline` says how that was made, if it was from the polygon's own outline."""

    shape: Any
    base: HeightField
    outline: OutlineBase | None = None


@dataclass(frozen=True)
class VolumeResult:
    """Bases from outlines add `outline_variance` to the variance of the net volume.

    `rounding` is the volume by which they may be off for lying near a toe. It is alike for every pile, so it adds up.
    """

    sums: Sums
    nodata_area: float = 0.0
    outline_variance: float = 0.0
    rounding: float = 0.0

    @property
    def nodata_share(self) -> float:
        return self.nodata_area / (self.nodata_area + self.sums.area)

    def __add__(self, other: "VolumeResult") -> "VolumeResult":
        variance, rounding = self.outline_variance + other.outline_variance, self.rounding + other.rounding
        return VolumeResult(self.sums + other.sums, self.nodata_area + other.nodata_area, variance, rounding)


@dataclass(frozen=True)
class VolumeIntegrator:
    """Measures `surface`. `errors` are those of "surface" and of "base", where they are known.

    `offset` is the standard deviation of what the two differ by as a whole, or None if that is not known.
    """

    surface: HeightField
    cells: SummingGrid
    errors: Mapping[str, CellErrors]
    offset: float | None

    @property
    def knows_error(self) -> bool:
        return bool(self.errors) or self.offset is not None

    def measure(self, piece: Piece) -> VolumeResult:
        surface, base, outline = self.surface, piece.base, piece.outline
        shape = within_extents(piece.shape, surface, base)
        sums = Sums()
        if self.knows_error or not is_exact(surface, base):
            shared = math.hypot(self.offset or 0, outline.hidden if outline else 0) if self.knows_error else None
            sums = sum_cells(surface, base, shape, self.cells.fine_enough([surface, base], shape), self.errors, shared)
        if isinstance(surface, Tin) and isinstance(base, Tin | Plane):
            faces = sum_prisms(surface, base, piece.shape, self.cells.scale)
            sums = replace(sums, above=faces.above, below=faces.below, area=faces.area, covered=faces.covered)
        beyond = piece.shape.difference(shape).buffer(-self.cells.grid.res / 2)
        sums = replace(
            sums,
            holes=sums.holes + (not beyond.is_empty),
            unmatched=sums.unmatched + piece.shape.area - shape.area,
            parcels={name: [Parcels.join(parts).pooled()] for name, parts in sums.parcels.items()},
        )
        variance = self._outline_sigma(outline) ** 2 * sums.area**2 if outline else 0.0
        rounding = self._rounding(piece.shape, outline) * sums.area if outline else 0.0
        return VolumeResult(sums, self._nodata_area(piece.shape, sums.covered), variance, rounding)

    def sigmas(self, measured: VolumeResult) -> dict[str, float]:
        """The standard deviation of the net volume that comes from each of `errors`."""
        parcels, area = measured.sums.parcels, measured.sums.area
        return {
            name: math.hypot(sigma_of_volume(Parcels.join(parcels[name])), error.bias * area)
            for name, error in self.errors.items()
        }

    def _outline_sigma(self, outline: OutlineBase) -> float:
        """The error of the base's mean height: from the hidden ground, and from the surface along the outline."""
        if not (error := self.errors.get("surface")):
            return outline.hidden
        x, y, (along_x, along_y) = outline.x, outline.y, self.cells.scale.lengths
        terms = outline.weights * np.nan_to_num(error.sigma.at(x, y))
        own = sigma_of_sum(x * along_x, y * along_y, terms, error.lengths(x, y), np.zeros(len(x)))
        return math.hypot(own, outline.hidden)

    def _rounding(self, shape: Any, outline: OutlineBase) -> float:
        """How far the outline lies above the floor beyond it, as far as the error of its heights can explain that.

        A surface rounds off a toe that falls between its points. It is too high there and dips a little further out,
        in the same way all round a pile.
        """
        if not (outline.plane and (error := self.errors.get("surface"))):
            return 0.0
        reach = _BEYOND_ROUNDING * error.gap / np.mean(self.cells.scale.lengths)
        ring = shapely.line_interpolate_point(shape.buffer(reach).exterior, np.arange(100) / 100, normalized=True)
        x, y = shapely.get_coordinates(ring).T
        if not len(rises := (rises := outline.plane.at(x, y) - self.surface.at(x, y))[np.isfinite(rises)]):
            return 0.0
        most = WIDTH * np.nan_to_num(error.sigma.at(outline.x, outline.y)).mean()
        return float(np.clip(np.median(rises), -most, most))

    def _nodata_area(self, shape: Any, covered: float) -> float:
        if (missing := shape.area - covered) < _ROUNDING * shape.area:
            return 0.0
        return float(missing * np.mean(self.cells.scale.at(*shapely.get_coordinates(shape.centroid).T)))


def is_exact(surface: HeightField, base: HeightField) -> bool:
    """Whether both are made of flat faces, so that no cells are needed."""
    return isinstance(surface, Tin) and isinstance(base, Tin | Plane)


def within_extents(shape: Any, *surfaces: HeightField) -> Any:
    """The part of `shape` that all the surfaces reach."""
    for surface in surfaces:
        if surface.extent is not None and surface.extent is not shape:
            parts = shapely.get_parts(shape.intersection(surface.extent))
            shape = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    return shape
