"""The CRS in which a drawing of a DEM is made, and the way there from the DEM's own."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.axes import directions
from rbfgrid.geo.crs.common_frame import Reference
from rbfgrid.geo.crs.locating import usable_crs
from rbfgrid.geo.crs.operations import Operation, find_operation
from rbfgrid.geo.crs.plan_scale import PlanScale, area_in_degrees
from rbfgrid.geo.crs.systems import WGS84, fitting_crs, horizontal, is_same, label, metres_a_unit, short_name
from rbfgrid.geo.crs.units import unit_of
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import box_of, outline

_COMPASS = {"east": 1, "north": 1j, "west": -1, "south": -1j}
_TRUE_TO_SCALE = 0.02  # of areas; a zone that is stretched well past its edge is still within this, and Mercator is not


@dataclass(frozen=True)
class DrawingFrame:
    """`move` leads from the DEM's coordinates to `crs`, in which the DEM covers `box`. `area` is that in degrees."""

    crs: CRS | None
    move: Operation | None
    box: Box
    area: Box | None
    xy_unit: str | None
    z_unit: str | None
    depths: bool

    @property
    def wkt(self) -> str | None:
        return self.crs.to_wkt() if self.crs else None

    @property
    def label(self) -> str | None:
        return label(self.crs) if self.crs else None

    @property
    def mirrored(self) -> bool:
        """Whether a plot of y against x shows the ground in a mirror."""
        x, y = directions(self.crs) if self.crs else ("east", "north")
        return _COMPASS[x] * 1j != _COMPASS[y]

    def place(self, xy: Floats) -> Floats:
        """Rows of the DEM's x and y, in this frame. Longitudes run on past 180, so that no line circles the globe."""
        if not (self.move and len(xy)):
            return xy
        x, y = self.move(*xy.T)
        if self.crs and self.crs.is_geographic and self.area:
            x -= 360 * np.round((x - (self.area[0] + self.area[2]) / 2) / 360)
        return np.column_stack([x, y])


def drawing_frame(dem: Reference, dst_crs: str | None, needs: str | None, output: str, notes: Notes) -> DrawingFrame:
    """`needs` is what the format of `output` asks for: "planar", "degrees", or "degrees by default"."""
    own, wanted = dem.crs and horizontal(dem.crs), usable_crs(dst_crs, "--dst-crs")
    wanted = wanted and horizontal(wanted)
    if wanted and ((needs == "planar" and wanted.is_geographic) or (needs == "degrees" and wanted != CRS(WGS84))):
        kind = "a projected CRS" if needs == "planar" else "WGS 84"
        raise UsageError(f"{output} must be in {kind}, so --dst-crs cannot be {short_name(wanted)}")
    if own is None:
        if wanted or needs == "degrees":
            raise RbfgridError(f"{dem.name} names no CRS, so {output} cannot be put on the map; give --src-crs")
        if needs == "degrees by default":
            notes.warn(
                "crs_missing", f"{dem.name} names no CRS, and a GIS will take {output} for degrees; see --src-crs"
            )
        return DrawingFrame(None, None, dem.box, None, dem.z_unit, dem.z_unit, bool(dem.depths))
    area = area_in_degrees(own.to_wkt(), dem.box)
    crs = wanted or _usual_crs(own, dem, area, needs, output, notes)
    move = None if is_same(own, crs) else find_operation(own, crs, area, notes)
    box = box_of(*move(*outline(dem.box))) if move else dem.box
    if not np.isfinite(box).all():
        raise RbfgridError(f"{dem.name} lies beyond the reach of {short_name(crs)}; check its CRS and --dst-crs")
    return DrawingFrame(crs, move, box, area, unit_of(metres_a_unit(crs)), dem.z_unit, bool(dem.depths))


def _usual_crs(own: CRS, dem: Reference, area: Box | None, needs: str | None, output: str, notes: Notes) -> CRS:
    if needs is None:
        return own
    if needs != "planar":
        if needs != "degrees" and not is_same(own, CRS(WGS84)):
            notes.tell("in_degrees", f"{output} is in WGS 84 degrees, as its standard asks; --dst-crs chooses another")
        return CRS(WGS84)
    scale = PlanScale.of(own.to_wkt(), dem.box).true_over_grid
    if area is None or (scale and abs(scale - 1) <= _TRUE_TO_SCALE) or own.geodetic_crs is None:
        return own
    if not own.is_geographic:
        notes.warn(
            "scale_distorted",
            f"areas in {short_name(own)} are {1 / (scale or 1):.3g} times those on the ground here, so distances "
            f"in {output} are not true; --dst-crs chooses another CRS",
        )
        return own
    crs = fitting_crs(area, own.geodetic_crs)
    notes.tell("projected", f"{dem.name} is in degrees, so {output} is in {short_name(crs)}; see --dst-crs")
    return crs
