"""Coordinate reference systems: reading them, naming them, and choosing one to fit in."""

import math
import re
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Geod
from pyproj.crs import CompoundCRS, ProjectedCRS
from pyproj.crs.coordinate_operation import StereographicConversion, UTMConversion
from pyproj.exceptions import CRSError

from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.operations import stay_offline
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.system.quiet import silenced

WGS84 = "EPSG:4326"
UTM_WIDTH = 12.0  # degrees of longitude; a zone then stretches distances by 1.2 % at the most
REGION_RADIUS = 6.5e6  # metres; beyond it a stereographic map stretches distances by more than a third
_CENTRED = "Stereographic about"
# PROJ opens the grids that a CRS names. A bare name is looked up among its own, but a path could lead anywhere.
_NAMES_A_PATH = re.compile(r'(?i)(init|grids|file|model)\s*=\s*(""?)?[^\s"]*[/\\]|PARAMETERFILE\["[^"]*","[^"]*[/\\]')
_EXAMPLES = "give a code such as EPSG:32633, WKT or a PROJ string"


def parse_crs(text: str, origin: str) -> CRS:
    """The CRS that `text` stands for. `origin` says where the text came from."""
    stay_offline()
    try:
        with silenced(FutureWarning):  # about +init=, which old scripts still use
            return CRS.from_user_input(text.strip())
    except (CRSError, ValueError, TypeError):
        advice = _EXAMPLES if origin.startswith("--") else "give --src-crs"
        raise RbfgridError(f"unknown CRS {text[:60]!r} in {origin}; {advice}") from None


def parse_file_crs(text: str, origin: str) -> CRS:
    """The same for text from an input, which may not lead PROJ to another file."""
    refuse_paths(text, origin)
    crs = parse_crs(text, origin)
    refuse_paths(crs.to_wkt(), origin)  # PROJJSON spells a grid's name in its own way
    return crs


def refuse_paths(text: str, origin: str) -> None:
    if _NAMES_A_PATH.search(text):
        raise RbfgridError(f"the CRS in {origin} names another file or an address, which only an option may do")


def is_placeholder(wkt: str) -> bool:
    """Whether GDAL made this up for a file with no CRS. For a GeoPackage, it can even claim to be in degrees."""
    return re.match(r'\w+\["(Undefined|unknown engineering)', wkt, re.IGNORECASE) is not None


@lru_cache(maxsize=32)
def is_known(text: str) -> bool:
    """Whether PROJ can make a CRS of `text` from an input."""
    try:
        parse_file_crs(text, "")
    except RbfgridError:
        return False
    return True


def is_same(one: CRS, other: CRS) -> bool:
    return bool(one.equals(other, ignore_axis_order=True)) or label(one) == label(other)


def is_rotated(crs: CRS) -> bool:
    """Whether its degrees count from a pole other than the Earth's, as in climate models."""
    return bool(crs.is_geographic and horizontal(crs).is_derived)


def identified(definition: dict[str, Any]) -> CRS:
    """The CRS of an edited PROJJSON definition; that of the EPSG, if there is one like it."""
    return _registered(CRS.from_json_dict({key: value for key, value in definition.items() if key != "id"}))


def _registered(crs: CRS) -> CRS:
    return CRS(code) if (code := _code(crs)) else crs


def horizontal(crs: CRS) -> CRS:
    """The part of `crs` that holds x and y."""
    return crs.sub_crs_list[0] if crs.is_compound else crs.to_2d() if len(crs.axis_info) > 2 else crs


def has_heights(crs: CRS) -> bool:
    return len(crs.axis_info) > 2


def height_datum(crs: CRS) -> str | None:
    """What the heights of `crs` are measured from, in words."""
    if crs.is_compound:
        return str(crs.sub_crs_list[-1].name)
    return f"{crs.geodetic_crs.name} ellipsoidal height" if has_heights(crs) and crs.geodetic_crs else None


def with_heights_of(plane: CRS, other: CRS) -> CRS:
    """`plane` with the vertical CRS of `other`, if that has one."""
    return compound(plane, other.sub_crs_list[-1]) if other.is_compound else plane


def compound(plane: CRS, vertical: CRS) -> CRS:
    return CRS(CompoundCRS(f"{plane.name} + {vertical.name}", [plane, vertical]).to_wkt())


def metres_a_unit(crs: CRS, axis: int = 0) -> float | None:
    """The length of a unit of x (axis 0) or z (axis 2); None for degrees, or if there is no such axis."""
    if axis >= len(crs.axis_info) or (axis == 0 and crs.is_geographic):
        return None
    return float(crs.axis_info[axis].unit_conversion_factor)


def label(crs: CRS) -> str:
    """Such as EPSG:32633 or EPSG:32633+5773; WKT for a CRS without a code."""
    codes = [_code(part) for part in ([crs] if "id" in crs.to_json_dict() else crs.sub_crs_list or [crs])]
    if not all(codes):
        return str(crs.to_wkt())
    return "+".join(map(str, codes)).replace("+EPSG:", "+")


@lru_cache(maxsize=32)  # a search that finds nothing is slow
def _code(crs: CRS) -> str | None:
    own = crs.to_json_dict().get("id")
    if own and is_known(code := f"{own['authority']}:{own['code']}"):  # a file may be newer than PROJ's database
        return code
    found = None if crs.is_bound or _CENTRED in crs.name else crs.to_epsg()
    if not found:
        return None
    # PROJ's search overlooks the sense of the axes, and takes a zone that counts west and south for the usual one. For
    # a bare ellipsoid, it offers any datum on that ellipsoid.
    match = CRS.from_epsg(found)
    same_datum = not crs.geodetic_crs or crs.geodetic_crs.equals(match.geodetic_crs, ignore_axis_order=True)
    return f"EPSG:{found}" if same_datum and _senses(match) == _senses(crs) else None


def _senses(crs: CRS) -> set[str]:
    """The directions of the axes; none on a polar map, where they only name meridians."""
    directions = [axis.direction for axis in crs.axis_info]
    is_polar = len(directions) > 1 and directions[0] == directions[1]
    return set() if is_polar or {"east", "north"} == set(directions) else set(directions)


def short_name(crs: CRS) -> str:
    code = label(crs)
    return f"{crs.name} ({code})" if len(code) < 40 else repr(crs.name)


def is_mercator(crs: CRS) -> bool:
    operation = horizontal(crs).coordinate_operation
    return bool(operation and operation.method_name.startswith(("Mercator", "Popular Visualisation")))


def lonlat_box(longitude: Floats, latitude: Floats) -> Box:
    """The bulk of the points, opened at the widest gap in longitude, so east may pass 180.

    The outermost hundredth is left out, so that a bad fix cannot decide the map projection.
    """
    turn = np.sort(longitude % 360)
    start = (int(np.argmax(np.diff(turn, append=turn[0] + 360))) + 1) % len(turn)
    turn = np.concatenate([turn[start:], turn[:start] + 360])
    latitude = np.sort(latitude)
    trim = 0 if len(turn) < 10 else max(len(turn) // 100, min(len(turn) // 10, 3))
    west, east = float(turn[trim]), float(turn[-1 - trim])
    shift = 360 * math.floor((west + 180) / 360)
    return west - shift, float(latitude[trim]), east - shift, float(latitude[-1 - trim])


def fitting_crs(box: Box, geographic: CRS) -> CRS:
    """A projected CRS for the longitudes and latitudes in `box`, on the datum of `geographic`.

    It is the UTM zone where that serves, else a polar or a centred stereographic map, which keep angles.
    """
    west, south, east, north = box
    longitude, latitude = ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2
    wgs84 = geographic.equals(WGS84, ignore_axis_order=True) or geographic.name.startswith(("WGS 84", "GCS_WGS_1984"))
    if east - west <= UTM_WIDTH and -80 <= latitude <= 84:
        zone, side = int((longitude + 180) // 6) + 1, "N" if latitude >= 0 else "S"
        if wgs84:
            return CRS.from_epsg((32600 if side == "N" else 32700) + zone)
        return _projected(UTMConversion(str(zone), side), geographic, f"UTM zone {zone}{side}")
    if not -80 <= latitude <= 84 or (east - west > 90 and (south > 45 or north < -45)):
        if wgs84:
            return CRS.from_epsg(5041 if latitude > 0 else 5042)
        longitude, latitude = 0, math.copysign(90, latitude)
    elif east - west > 180 or _radius(box, longitude, latitude) > REGION_RADIUS:
        plate = CRS(f"+proj=eqc +lon_0={0 if east - west > 330 else round(longitude)} +datum=WGS84")
        return _projected(plate.coordinate_operation, geographic, "Equidistant Cylindrical")
    conversion = StereographicConversion(round(latitude), round(longitude))
    return _projected(conversion, geographic, f"{_CENTRED} {round(longitude)}, {round(latitude)}")


def _radius(box: Box, longitude: float, latitude: float) -> float:
    sphere = Geod(a=6.371e6, f=0)
    return float(max(sphere.inv(longitude, latitude, box[0], corner)[2] for corner in (box[1], box[3])))


def _projected(conversion: object, geographic: CRS, name: str) -> CRS:
    return _registered(CRS(ProjectedCRS(conversion, f"{geographic.name} / {name}", geodetic_crs=geographic).to_wkt()))
