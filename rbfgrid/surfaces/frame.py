"""The frame in which finished surfaces are measured or drawn: one CRS for them all, and their common z."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pyproj import CRS

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.axes import directions, with_unit
from rbfgrid.geo.crs.locating import usable_crs
from rbfgrid.geo.crs.operations import Operation, find_operation
from rbfgrid.geo.crs.plan_scale import PlanScale, area_in_degrees
from rbfgrid.geo.crs.systems import WGS84, fitting_crs, horizontal, is_same, label, metres_a_unit, short_name
from rbfgrid.geo.crs.units import METRES, unit_of
from rbfgrid.geo.vertical import review_agreement
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import box_of, outline
from rbfgrid.options.settings import ReadSettings
from rbfgrid.surfaces.finished import FinishedSurface

CrsNeed = Literal["planar", "degrees", "degrees by default"]  # what the format of an output asks for

_PROBES = 12  # along each side of the ground that two surfaces share, where they are compared
_COMPASS = {"east": 1, "north": 1j, "west": -1, "south": -1j}
_TRUE_TO_SCALE = 0.02  # of areas; a zone that is stretched well past its edge is still within this, and Mercator is not


@dataclass(frozen=True)
class FrameTransform:
    """The way from a surface's own coordinates to the frame.

    In a frame of degrees, longitudes run on past 180 about `central_longitude`, so that no line circles the globe.
    """

    operation: Operation | None = None
    central_longitude: float | None = None

    def forward(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if not (self.operation and np.size(x)):
            return x, y
        x, y = self.operation(x, y)
        if self.central_longitude is not None:
            x -= 360 * np.round(np.nan_to_num(x - self.central_longitude, posinf=0) / 360)
        return x, y

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.operation:
            x, y = self.operation(*np.broadcast_arrays(x, y), inverse=True)
        return x, y


@dataclass(frozen=True)
class SurfaceFrame:
    """The first surface covers `box` in it, and `area` in degrees. `transforms` are those of each surface in turn.

    `xy_unit` is that of lengths, which in a frame of degrees is the metre.
    """

    crs: CRS | None
    box: Box
    area: Box | None
    xy_unit: str | None
    vertical: VerticalReference
    z_factor: float  # turns the unit of z into that of x and y
    transforms: list[FrameTransform]
    z_scale: float  # which has been applied

    @property
    def wkt(self) -> str | None:
        return horizontal(self.crs).to_wkt() if self.crs else None

    @property
    def label(self) -> str | None:
        return label(self.crs) if self.crs else None

    @property
    def mirrored(self) -> bool:
        """Whether a plot of y against x shows the ground in a mirror."""
        x, y = directions(self.crs) if self.crs else ("east", "north")
        return _COMPASS[x] * 1j != _COMPASS[y]

    def place(self, xy: Floats) -> Floats:
        """Rows of the first surface's x and y, in this frame."""
        first = self.transforms[0]
        return np.column_stack(first.forward(*xy.T)) if first.operation else xy


def measuring_frame(surfaces: Sequence[FinishedSurface], settings: ReadSettings, notes: Notes) -> SurfaceFrame:
    """The frame of the first surface."""
    crs = _system(surfaces[0], surfaces, notes)
    frame = _frame(surfaces, crs, settings, notes)
    if frame.vertical.is_depth and not settings.depths:
        notes.tell("depths", f"{surfaces[0].name}: z is a depth, positive down, so above the base means shallower")
    if frame.vertical.unit and not any(one.xy_metres for one in surfaces):
        message = f"no CRS is known, so x and y are taken to be in {frame.xy_unit}, like z; see --src-crs"
        notes.tell("xy_unit_assumed", message)
    if not math.isclose(frame.z_factor, 1, rel_tol=1e-3):
        notes.tell("z_unit_converted", f"heights are in {frame.vertical.unit}, and volumes in cubic {frame.xy_unit}")
    return frame


def drawing_frame(
    surfaces: Sequence[FinishedSurface], settings: ReadSettings, needs: CrsNeed | None, output: str, notes: Notes
) -> SurfaceFrame:
    """The frame of the file `output`: that of --dst-crs, or else the first surface's, if the format allows it."""
    first, wanted = surfaces[0], usable_crs(settings.dst_crs, "--dst-crs")
    own, wanted = (crs and horizontal(crs) for crs in (_system(first, surfaces, notes), wanted))
    if wanted and ((needs == "planar" and wanted.is_geographic) or (needs == "degrees" and wanted != CRS(WGS84))):
        kind = "a projected CRS" if needs == "planar" else "WGS 84"
        raise UsageError(f"{output} must be in {kind}, so --dst-crs cannot be {short_name(wanted)}")
    if wanted and needs == "degrees by default" and label(wanted) == wanted.to_wkt():
        raise UsageError(
            f"{output} can name a CRS only by its code, and --dst-crs has none, so a GIS would take it for degrees; "
            "give a code, or write a .gpkg"
        )
    if own is None and (wanted or needs == "degrees"):
        raise RbfgridError(f"{first.name} names no CRS, so {output} cannot be put on the map; give --src-crs")
    if own is None and needs == "degrees by default":
        notes.warn("crs_missing", f"{first.name} names no CRS, and a GIS will take {output} for degrees; see --src-crs")
    crs = wanted or (own and _usual_crs(own, first, needs, output, notes))
    return _frame(surfaces, crs, settings, notes)


def _usual_crs(own: CRS, surface: FinishedSurface, needs: CrsNeed | None, output: str, notes: Notes) -> CRS:
    if needs is None:
        return own
    if needs != "planar":
        if needs != "degrees" and not is_same(own, CRS(WGS84)):
            notes.tell("in_degrees", f"{output} is in WGS 84 degrees, as its standard asks; --dst-crs chooses another")
        return CRS(WGS84)
    box = surface.ground.bounds
    scale, area = PlanScale.of(own.to_wkt(), box).true_over_grid, area_in_degrees(own.to_wkt(), box)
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
    notes.tell("projected", f"{surface.name} is in degrees, so {output} is in {short_name(crs)}; see --dst-crs")
    return crs


def _frame(surfaces: Sequence[FinishedSurface], crs: CRS | None, settings: ReadSettings, notes: Notes) -> SurfaceFrame:
    first, systems = surfaces[0], [_system(one, surfaces, notes) for one in surfaces]
    area = area_in_degrees(systems[0].to_wkt() if systems[0] else None, first.ground.bounds)
    metres = (metres_a_unit(crs) or 1.0) if crs else next(filter(None, (one.xy_metres for one in surfaces)), None)
    transforms: list[FrameTransform] = []
    box, vertical = first.ground.bounds, first.vertical
    for one, system in zip(surfaces, systems, strict=True):
        middle = (box[0] + box[2]) / 2 if transforms else area and (area[0] + area[2]) / 2
        operation = _operation(one, system, crs, metres, area, middle if transforms else None, notes)
        transforms.append(FrameTransform(operation, middle if crs and crs.is_geographic else None))
        if operation and system and crs and len(transforms) > 1:
            notes.tell("reprojected", f"{one.name} was reprojected from {short_name(system)} to {short_name(crs)}")
        box = box_of(*transforms[0].forward(*outline(first.ground.bounds)))
    if crs and not np.isfinite(box).all():
        raise RbfgridError(f"{first.name} lies beyond the reach of {short_name(crs)}; check its CRS and --dst-crs")
    xy_unit = unit_of(metres) or (horizontal(crs).axis_info[0].unit_name if crs else vertical.unit)
    z_factor = METRES[vertical.unit] / metres if vertical.unit and metres else 1.0
    for one, transform in zip(surfaces[1:], transforms[1:], strict=True):
        boxes = np.array([box, box_of(*transform.forward(*outline(one.ground.bounds)))])
        along = np.linspace(np.fmax.reduce(boxes[:, :2]), np.fmin.reduce(boxes[:, 2:]), _PROBES + 2)[1:-1]
        x, y = (axis.ravel() for axis in np.meshgrid(*along.T))
        z = np.array([first.ground.at(*transforms[0].inverse(x, y)), one.ground.at(*transform.inverse(x, y))])
        if (z := z[:, np.isfinite(z).all(axis=0)]).size:
            review_agreement(f"{first.name} and {one.name}", z[0], z[1], vertical.unit, "surface_sign", notes)
    return SurfaceFrame(crs, box, area, xy_unit, vertical, z_factor, transforms, settings.z_scale)


def _system(one: FinishedSurface, surfaces: Sequence[FinishedSurface], notes: Notes) -> CRS | None:
    """Its own CRS, or else that of another surface, in its own unit."""
    other = next((surface.crs for surface in surfaces if surface.crs), None)
    if one.crs or not other:
        return one.crs
    assumed = with_unit(horizontal(other), one.xy_unit) if one.xy_unit else horizontal(other)
    notes.warn(
        "crs_assumed", f"{one.name} names no CRS, so that of the other surface is assumed, {short_name(assumed)}"
    )
    return assumed


def _operation(
    one: FinishedSurface,
    own: CRS | None,
    crs: CRS | None,
    metres: float | None,
    area: Box | None,
    middle: float | None,
    notes: Notes,
) -> Operation | None:
    """`middle` is the x of the middle of the first surface, if this is another."""
    if own and crs and not (own is crs or is_same(horizontal(own), horizontal(crs))):
        return find_operation(horizontal(own), horizontal(crs), area, notes)
    if crs:
        west, _, east, _ = one.ground.bounds
        is_turned = crs.is_geographic and middle is not None and abs((west + east) / 2 - middle) > 180
        return Operation("+proj=noop", "another turn of the globe", 0.0) if is_turned and east - west < 180 else None
    if not (one.xy_metres and metres) or math.isclose(ratio := one.xy_metres / metres, 1, rel_tol=1e-3):
        return None
    notes.tell("reprojected", f"the x and y of {one.name} were converted from {one.xy_unit} to {unit_of(metres)}")
    return Operation(f"+proj=affine +s11={ratio!r} +s22={ratio!r}", "a change of unit", 0.0)
