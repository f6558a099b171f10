"""The CRS of each input, and where on the globe that puts it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs import systems
from rbfgrid.geo.crs.areas import NARROW_MARGIN, in_area, other_convention
from rbfgrid.geo.crs.axes import counts_depth, with_heights_up, with_unit
from rbfgrid.geo.crs.operations import stay_offline
from rbfgrid.geo.crs.plausibility import check_degrees, could_be_degrees, swap_option, warn_of_degrees
from rbfgrid.geo.crs.systems import height_datum, horizontal, is_rotated, is_same, parse_crs, short_name
from rbfgrid.geo.point_heights import PointFile
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import ReadSettings

_LOCATED = 4000  # points that are enough to tell where on the globe a projected file lies


@dataclass(frozen=True)
class Located:
    """A file, its CRS, and its sample in degrees. `swapped` is where its centre would be with x and y exchanged."""

    info: SourceInfo
    crs: CRS
    longitude: Floats
    latitude: Floats
    centre: tuple[float, float]
    swapped: tuple[float, float]


def usable_crs(text: str | None, origin: str) -> CRS | None:
    """A CRS that has a place on the globe. A file may carry a placeholder, but an option must be a real one."""
    crs = parse_crs(text, origin) if text else None
    if crs is None or crs.is_projected or crs.is_geographic:
        return crs
    if crs.is_engineering and not origin.startswith("--"):
        return None
    raise RbfgridError(f"{origin}: {crs.name} is a {crs.type_name}, but a projected or geographic CRS is needed")


def source_systems(files: Sequence[PointFile], settings: ReadSettings, notes: Notes, wanted: CRS | None) -> list[CRS]:
    """Each file's CRS; none at all if nothing says what they are."""
    stay_offline()
    given = usable_crs(settings.src_crs, "--src-crs")
    mixed = not all(file.info.geographic for file in files)
    found = [_file_crs(file.sample, file.info, given, mixed, notes) for file in files]
    unknown = [file for file, crs in zip(files, found, strict=True) if crs is None]
    names = [file.info.name for file in unknown]
    if not unknown:
        return [crs for crs in found if crs]
    known = next(filter(None, found), None)
    if known is None and settings.dst_crs:
        raise RbfgridError(
            f"--dst-crs needs to know what to transform from, but {names[0]} names no CRS. Give --src-crs; "
            "alone, it labels the DEM without moving the points"
        )
    assumed = known or wanted
    if assumed is None:
        return []
    if assumed.is_geographic and not all(could_be_degrees(file.sample.x, file.sample.y) for file in unknown):
        raise RbfgridError(f"{names[0]} names no CRS, and does not hold degrees like the rest; give --src-crs")
    notes.warn(
        "crs_assumed",
        f"no CRS is known for {', '.join(names[:5])}, so that of the {'other input' if known else 'raster'} is "
        f"assumed, {short_name(assumed)}; --src-crs says otherwise",
    )
    return [crs or assumed for crs in found]


def _file_crs(points: Points, info: SourceInfo, given: CRS | None, mixed: bool, notes: Notes) -> CRS | None:
    own = usable_crs(info.crs, info.name)
    crs = given or own
    in_degrees = info.geographic and could_be_degrees(points.x, points.y)
    keeps_own = in_degrees and given and not given.is_geographic  # --src-crs is then meant for the other files
    if given and own and not keeps_own and not is_same(horizontal(given), horizontal(own)):
        notes.warn("crs_overridden", f"{info.name} says that it is in {short_name(own)}, but --src-crs overrides that")
    if not info.geographic or (crs and crs.is_geographic):
        return crs
    if crs and not in_degrees:
        notes.tell("not_degrees", f"{info.name}: its longitude and latitude are read as easting and northing")
        return crs
    if given and not mixed:
        raise RbfgridError(
            f"{info.name} holds longitude and latitude, but --src-crs names the projected {short_name(given)}. "
            "To have the DEM in that CRS, give it as --dst-crs"
        )
    if own and own.geodetic_crs:
        return systems.with_heights_of(horizontal(own).geodetic_crs or own.geodetic_crs, own)
    notes.tell("wgs84_assumed", "longitude and latitude are taken as WGS 84; --src-crs names another datum")
    return CRS(systems.WGS84)


def as_read(crs: CRS, points: Points, info: SourceInfo, z_scale: float, notes: Notes) -> CRS:
    """The CRS of the points as they leave the reader: in the unit that their format states, and after `--z-scale`."""
    if info.xy_unit and (in_unit := with_unit(crs, info.xy_unit)) is not crs:
        notes.warn(
            "xy_unit",
            f"{info.name} says that x and y are in {info.xy_unit}, which {short_name(crs)} is not. They are read so, "
            f"in {short_name(in_unit)}",
        )
        crs = in_unit
    if crs.is_compound and counts_depth(crs) and z_scale < 0 and np.median(points.z) < 0:
        upright = with_heights_up(crs)
        notes.tell("depth", f"{info.name}: --z-scale turns {height_datum(crs)} into {height_datum(upright)}")
        return upright
    return crs


def locate(points: Points, info: SourceInfo, crs: CRS, notes: Notes) -> Located:
    plane = horizontal(crs)
    x, y = float(np.median(points.x)), float(np.median(points.y))
    if crs.is_geographic and not is_rotated(crs):
        if plane.axis_info[0].unit_name.lower() not in ("grad", "grads", "gon"):
            check_degrees(points, info)
        turn = math.degrees(plane.axis_info[0].unit_conversion_factor)
        longitude, latitude = points.x * turn, np.clip(points.y * turn, -90, 90)
        centre, swapped = (x * turn, y * turn), (y * turn, x * turn)
    else:
        inverse = Transformer.from_crs(plane, _in_degrees(plane), always_xy=True).transform
        some = np.argsort(points.x)[:: len(points) // _LOCATED + 1]  # the same points in any order of rows
        longitude, latitude = map(np.array, inverse(points.x[some].tolist(), points.y[some].tolist()))
        centre, swapped = inverse(x, y), inverse(y, x)
    finite = np.isfinite(longitude + latitude)
    longitude, latitude = np.append(longitude[finite], centre[0]), np.append(latitude[finite], centre[1])
    located = Located(info, crs, longitude, latitude, centre, swapped)
    if crs.is_geographic or not warn_of_degrees(points, info, short_name(crs), notes):
        check_area(plane, "--src-crs", located, notes, position=(x, y))
    return located


def check_area(crs: CRS, option: str, file: Located, notes: Notes, position: tuple[float, float] | None = None) -> None:
    """Warn if the centre of `file` is outside the area of `crs`.

    `position` is its x and y themselves, if they are in this CRS. Where x and y are alike in size, a swap moves the
    points only a little way out of the area, so the usual margin does not excuse it.
    """
    info, place, swapped = file.info, file.centre, file.swapped
    only_swapped = in_area(crs, *swapped, 0) and not in_area(crs, *place, NARROW_MARGIN)
    if in_area(crs, *place) and not (position and only_swapped):
        return
    advice = f"check {option}, and the unit and order of x and y"
    if crs.area_of_use and in_area(crs, *swapped):
        advice = f"they would be inside with x and y swapped: {swap_option(info)}"
    elif position and crs.is_projected and crs.area_of_use:
        advice = other_convention(crs, *position) or advice
    if not np.isfinite(sum(place)):
        raise RbfgridError(f"{info.name}: the points are outside the area that {crs.name} can describe; {advice}")
    area = crs.area_of_use
    assert area
    notes.warn(
        "outside_area_of_use",
        f"{info.name}: the points lie near longitude {place[0]:.2f}, latitude {place[1]:.2f}, outside the area of use "
        f"of {crs.name} (longitude {area.west:g} to {area.east:g}, latitude {area.south:g} to {area.north:g}); "
        f"{advice}",
    )


def _in_degrees(plane: CRS) -> CRS:
    """A geographic CRS to locate points in: the CRS's own if that counts degrees from Greenwich, which is quickest."""
    own = None if is_rotated(plane) else plane.geodetic_crs
    usual = own and own.prime_meridian and not own.prime_meridian.longitude and own.axis_info[0].unit_name != "grad"
    return own if own and usual else CRS(systems.WGS84)
