"""Bringing two surfaces into one CRS, one unit of height and one direction of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pyproj import CRS

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.axes import counts_depth, with_unit
from rbfgrid.geo.crs.operations import Operation, find_operation
from rbfgrid.geo.crs.plan_scale import area_in_degrees
from rbfgrid.geo.crs.systems import has_heights, height_datum, horizontal, is_same, metres_a_unit, short_name
from rbfgrid.geo.crs.units import METRES, unit_of
from rbfgrid.numerics.arrays import Box


@dataclass(frozen=True)
class Reference:
    """What the file `name` says about its coordinates. `heights` is a CRS whose vertical part describes its z."""

    name: str
    box: Box
    crs: CRS | None
    heights: CRS | None
    stated_xy_unit: str | None
    stated_z_unit: str | None
    says_depths: bool = False

    @property
    def xy_metres(self) -> float | None:
        """The length of the unit in which its areas are given."""
        return (metres_a_unit(self.crs) or 1.0) if self.crs else METRES.get(self.stated_xy_unit or "")

    @property
    def z_unit(self) -> str | None:
        return self.stated_z_unit or (unit_of(metres_a_unit(self.heights, 2)) if self.heights else None)

    @property
    def depths(self) -> bool | None:
        """None if nothing says which way z counts."""
        return self.says_depths or (counts_depth(self.heights) if self.heights else None)


@dataclass(frozen=True)
class Placing:
    """`move` takes a surface's x and y to the frame, and `factor` makes its z a height in the frame's unit."""

    move: Operation | None
    factor: float


@dataclass(frozen=True)
class CommonFrame:
    """That of the first surface. `z_factor` turns `z_unit` into `xy_unit`, and `area` is its place in degrees."""

    crs: CRS | None
    area: Box | None
    xy_unit: str | None
    z_unit: str | None
    z_factor: float
    depths: bool
    placings: list[Placing]

    @property
    def wkt(self) -> str | None:
        return horizontal(self.crs).to_wkt() if self.crs else None

    @property
    def sign(self) -> float:
        """It turns a level as the user counts it into a height, and back."""
        return -1.0 if self.depths else 1.0


def common_frame(references: Sequence[Reference], depths: bool, notes: Notes) -> CommonFrame:
    """`references` are those of the surface and, if it is a file, of the base. `depths` is the option of that name."""
    first = references[0]
    _check_datums(references, notes)
    systems = [_system(one, references, notes) for one in references]
    crs = systems[0]
    area = area_in_degrees(crs.to_wkt() if crs else None, first.box)
    metres = (metres_a_unit(crs) or 1.0) if crs else next(filter(None, (one.xy_metres for one in references)), None)
    z_units = [one.z_unit or _assumed_z_unit(one, references, metres, notes) for one in references]
    z_unit, z_metres = z_units[0], METRES.get(z_units[0] or "")
    xy_unit = (unit_of(metres) or (horizontal(crs).axis_info[0].unit_name if crs else None)) if metres else z_unit
    if z_unit and not metres:
        notes.tell("xy_unit_assumed", f"no CRS is known, so x and y are taken to be in {z_unit}, like z; see --src-crs")
    z_factor = z_metres / metres if z_metres and metres else 1.0
    if not math.isclose(z_factor, 1, rel_tol=1e-3):
        notes.tell("z_unit_converted", f"heights are in {z_unit}, and volumes in cubic {xy_unit}")
    downwards, placings = _directions(references, depths, notes), []
    for one, system, unit, down in zip(references, systems, z_units, downwards, strict=True):
        factor = METRES[unit] / z_metres if unit and z_metres else 1.0
        if math.isclose(factor, 1, rel_tol=1e-3):
            factor = 1.0  # programs mix up the two feet, and at 5,000 ft they differ by a false layer of 0.01 ft
        else:
            notes.tell("z_unit_converted", f"the heights of {one.name} were converted from {unit} to {z_unit}")
        placings.append(Placing(_move(one, system, crs, metres, area, notes), -factor if down else factor))
    return CommonFrame(crs, area, xy_unit, z_unit, z_factor, downwards[0], placings)


def _system(one: Reference, references: Sequence[Reference], notes: Notes) -> CRS | None:
    """Its own CRS, or else that of the other surface, in its own unit."""
    other = next((reference.crs for reference in references if reference.crs), None)
    if one.crs or not other:
        return one.crs
    assumed = with_unit(horizontal(other), one.stated_xy_unit) if one.stated_xy_unit else horizontal(other)
    notes.warn(
        "crs_assumed", f"{one.name} names no CRS, so that of the other surface is assumed, {short_name(assumed)}"
    )
    return assumed


def _move(
    one: Reference, own: CRS | None, crs: CRS | None, metres: float | None, area: Box | None, notes: Notes
) -> Operation | None:
    if own and crs:
        if own is crs or is_same(horizontal(own), horizontal(crs)):
            return None
        notes.tell("reprojected", f"{one.name} was reprojected from {short_name(own)} to {short_name(crs)}")
        return find_operation(horizontal(own), horizontal(crs), area, notes)
    if not (one.xy_metres and metres) or math.isclose(ratio := one.xy_metres / metres, 1, rel_tol=1e-3):
        return None
    notes.tell(
        "reprojected", f"the x and y of {one.name} were converted from {one.stated_xy_unit} to {unit_of(metres)}"
    )
    return Operation(f"+proj=affine +s11={ratio!r} +s22={ratio!r}", "a change of unit", 0.0)


def _assumed_z_unit(one: Reference, references: Sequence[Reference], metres: float | None, notes: Notes) -> str | None:
    """That of the other surface if the two have one unit of x and y, and else its own unit of x and y."""
    own = one.xy_metres or metres
    alike = (
        other.z_unit for other in references if math.isclose(other.xy_metres or metres or 1, own or 1, rel_tol=1e-3)
    )
    unit = next(filter(None, alike), None) or unit_of(own)
    units = {other.z_unit or unit_of(other.xy_metres) for other in references} | {unit, unit_of(own)}
    lengths = [METRES[name] for name in units if name]
    if unit:
        say = notes.tell if math.isclose(min(lengths), max(lengths), rel_tol=1e-3) else notes.warn
        say("z_unit_assumed", f"{one.name} names no unit of height, so {unit} is assumed; --z-unit names another")
    return unit


def _directions(references: Sequence[Reference], depths: bool, notes: Notes) -> list[bool]:
    """Whether each holds depths. One of depths and one that does not say cannot be set against each other."""
    if depths and (up := [one.name for one in references if one.depths is False]):
        raise RbfgridError(f"--depths was given, but the CRS of {up[0]} says that it holds heights")
    down, silent = ([one.name for one in references if one.depths is answer] for answer in (True, None))
    if down and silent and not depths:
        raise RbfgridError(
            f"{down[0]} holds depths, but nothing says that {silent[0]} does. If it does, give --depths; "
            f"if it holds heights, grid {down[0]} with --z-scale -1"
        )
    if down and not depths:
        notes.tell("depths", f"{' and '.join(down)}: z is a depth, positive down, so above the base means shallower")
    return [depths or bool(one.depths) for one in references]


def _check_datums(references: Sequence[Reference], notes: Notes) -> None:
    known = [(one.name, one.heights) for one in references if one.heights]
    if len({datum_of(crs) for _, crs in known}) > 1:
        (first, one), (second, other) = known
        raise RbfgridError(
            f"the height datums differ: {first} has {height_datum(one)} and {second} has {height_datum(other)}. "
            "Bring one to the datum of the other first, as rbfgrid fit does with a --dst-crs such as EPSG:32633+5773"
        )
    if len(known) == 1 and len(references) > 1:
        name, crs = known[0]
        notes.tell(
            "datum_assumed", f"only {name} names its height datum, {height_datum(crs)}; both are taken to share it"
        )


def datum_of(crs: CRS) -> str | None:
    """The same for heights and depths, and for metres and feet, from one surface."""
    if not crs.is_compound:
        return height_datum(crs)
    vertical = crs.sub_crs_list[-1]
    datum = ((vertical.is_bound and vertical.source_crs) or vertical).datum
    return datum.name if datum and datum.name.lower() != "unknown" else vertical.name


def with_heights(*systems: CRS | None) -> CRS | None:
    """The first of them that has a vertical part."""
    return next((crs for crs in systems if crs and has_heights(crs)), None)
