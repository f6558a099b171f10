"""A finished surface: its cells or faces, and all that is known of them."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from pyproj import CRS

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference, ZTransform
from rbfgrid.geo.crs.axes import vertical_of
from rbfgrid.geo.crs.systems import horizontal, metres_a_unit
from rbfgrid.geo.crs.units import METRES
from rbfgrid.numerics.arrays import Floats
from rbfgrid.surfaces.cells import RasterCells
from rbfgrid.surfaces.error_model import ErrorModel
from rbfgrid.surfaces.fields import Tin

_PROBES = 8, 64  # rows that are read to learn the sign and the range of a raster; the more if the fewer are empty


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where a surface came from. `files` maps each name to its checksum, if that has been worked out.

    `companions` were found beside a raster, and are read too. `method` and `source_crs` are those of its fit.
    """

    kind: Literal["raster", "tin", "points"]
    files: dict[str, str | None]
    companions: tuple[str, ...] = ()
    layer: str | None = None
    method: str | None = None
    source_crs: str | None = None


@dataclass(frozen=True)
class FinishedSurface:
    """`ground` is in the surface's own coordinates. `xy_unit` is the one that its format states, apart from any CRS.

    Cells gridded from points reach beyond them. `outline` is the polygon of the outer shots, if it was wanted.
    """

    name: str
    ground: RasterCells | Tin
    crs: CRS | None
    vertical: VerticalReference
    origin: Origin
    error: ErrorModel = field(default_factory=ErrorModel)
    xy_unit: str | None = None
    outline: Any = None

    def __post_init__(self) -> None:
        for cells in (self.ground, self.error.sigma):
            if isinstance(cells, RasterCells):
                cells.in_degrees = bool(self.crs and self.crs.is_geographic)

    @property
    def xy_metres(self) -> float | None:
        """The length of the unit in which its areas are given."""
        return (metres_a_unit(self.crs) or 1.0) if self.crs else METRES.get(self.xy_unit or "")

    @property
    def cells(self) -> RasterCells:
        """Those of a surface that is known to be no TIN."""
        assert isinstance(self.ground, RasterCells)
        return self.ground

    def converted(self, z: ZTransform, vertical: VerticalReference) -> "FinishedSurface":
        """The surface in another vertical reference. It takes over the cells of this one."""
        if z.is_identity and vertical_of(self.crs).positive in (None, vertical.positive):
            return replace(self, vertical=vertical)
        old, crs, error = self.ground, self.crs and horizontal(self.crs), self.error.scaled(z.factor)
        ground = old.convert(z)
        sigma = error.sigma and error.sigma.convert(ZTransform(abs(z.factor)))
        return replace(self, ground=ground, crs=crs, vertical=vertical, error=replace(error, sigma=sigma))

    def review(self, notes: Notes) -> None:
        """Warn of what was seen in its cells. This comes after they have been read."""
        if isinstance(self.ground, RasterCells):
            self.ground.review(notes)


def some_values(ground: RasterCells | Tin) -> Floats:
    """Values of z from all over the ground."""
    if isinstance(ground, Tin):
        return ground.corners[..., 2].ravel()
    for rows in _PROBES:
        chosen = np.unique(((np.arange(rows) + 0.5) / rows * ground.height).astype(int)).tolist()
        values = np.concatenate([ground.read(row, 0, 1, ground.width)[0] for row in chosen]).astype(np.float64)
        if not np.isnan(values).all():
            break
    return values[~np.isnan(values)]
