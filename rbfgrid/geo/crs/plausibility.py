"""Whether coordinates can be what they are said to be."""

from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

AREA_MARGIN = 3.0  # degrees; projected systems are commonly used somewhat beyond their official area
_NARROW_MARGIN = 0.2  # degrees; enough for a survey just across a border


def could_be_degrees(x: Floats, y: Floats) -> bool:
    return bool(np.mean((np.abs(x) <= 360) & (np.abs(y) <= 90)) > 0.9)


def looks_like_degrees(x: Floats, y: Floats) -> bool:
    """In range, and a small patch well away from the origin, which a local grid seldom is."""
    if not could_be_degrees(x, y) or not (x % 1).any():
        return False
    trim = len(x) // 20
    (west, east), (south, north) = (np.sort(axis)[[trim, -1 - trim]] for axis in (x, y))
    size = max(east - west, north - south)
    return bool(size < 8 and max(abs(west + east), abs(south + north)) / 2 > 2.5 * size)


def swap_option(info: SourceInfo) -> str:
    """The `--columns` that exchanges x and y."""
    names = ",".join(str(info.columns.get(axis, axis)) for axis in "yxz")
    return f"--columns {names}" if names.replace(",", "").replace("_", "").isalnum() else f'--columns "{names}"'


def warn_of_degrees(points: Points, info: SourceInfo, taken_as: str, notes: Notes) -> bool:
    """Warn if a file that is not read as degrees seems to hold them."""
    straight, swapped = looks_like_degrees(points.x, points.y), looks_like_degrees(points.y, points.x)
    if straight or swapped:
        swap = f"and {swap_option(info)}" + (" if latitude comes first" if straight else ", since latitude comes first")
        notes.warn(
            "looks_like_degrees",
            f"{info.name}: x and y look like degrees, but are taken as {taken_as}. If they are longitude and latitude, "
            f"give --src-crs EPSG:4326{f', {swap}' if swapped else ''}",
        )
    return straight or swapped


def check_degrees(points: Points, info: SourceInfo) -> None:
    """Refuse a file that is read as longitude and latitude, and cannot be."""
    if could_be_degrees(points.x, points.y):
        return
    x, y = np.median(points.x), np.median(points.y)
    if could_be_degrees(points.y, points.x):
        worst = points.y[np.argmax(np.abs(points.y))]
        raise RbfgridError(
            f"{info.name}: a latitude cannot be {worst:.6g}, so longitude and latitude seem to be swapped; "
            f"give {swap_option(info)}"
        )
    held = f"columns {info.columns['x']!r} and {info.columns['y']!r} hold" if "x" in info.columns else "it holds"
    packed = max(abs(x) / 2, abs(y)) <= 9000 and max((np.abs(axis) % 100).max() for axis in (points.x, points.y)) < 60
    raise RbfgridError(
        f"{info.name}: {held} values such as {x:.10g}, {y:.10g}, which are not degrees of longitude and latitude. "
        "If they are metres or feet, name their projected CRS with --src-crs"
        + ("; if they are NMEA's ddmm.mm, convert them to degrees" if packed else "")
    )


def in_area(crs: "CRS", longitude: float, latitude: float, margin: float = AREA_MARGIN) -> bool:
    """Whether a place is in or near the area of use of a horizontal CRS; true if it has none."""
    if not np.isfinite(longitude + latitude):
        return False
    area = crs.area_of_use
    if area is None:
        return True
    width = area.east - area.west + (360 if area.east < area.west else 0)
    sideways = margin / max(np.cos(np.radians(latitude)), 0.01)
    across = (longitude - area.west + sideways) % 360 <= width + 2 * sideways
    return bool(across and area.south - margin <= latitude <= area.north + margin)


def _lies_in_area(crs: "CRS", x: float, y: float) -> bool:
    """Whether a position in a projected CRS is within its area of use, with next to no margin."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return in_area(crs, *Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y), _NARROW_MARGIN)
    except ProjError:
        return False


def order_fits(crs: "CRS", x: float, y: float) -> bool | None:
    """True if x, y is in the area of a projected CRS and y, x is not; False for the reverse; else None."""
    from rbfgrid.geo.crs.systems import horizontal

    if not crs.is_projected or not (plane := horizontal(crs)).area_of_use:
        return None
    straight = _lies_in_area(plane, x, y)
    return None if straight == _lies_in_area(plane, y, x) else straight


def check_area(
    crs: "CRS",
    option: str,
    place: tuple[float, float],
    swapped: tuple[float, float],
    info: SourceInfo,
    notes: Notes,
    position: tuple[float, float] | None = None,
) -> None:
    """Warn if the longitude and latitude `place` are outside the area of `crs`.

    `swapped` is where y, x would be, and `position` is x and y themselves, if they are in this CRS. Where x and y are
    alike in size, a swap moves the points only a little way out of the area, so the usual margin does not excuse it.
    """
    only_swapped = in_area(crs, *swapped, 0) and not in_area(crs, *place, _NARROW_MARGIN)
    if in_area(crs, *place) and not (position and only_swapped):
        return
    advice = f"check {option}, and the unit and order of x and y"
    if crs.area_of_use and in_area(crs, *swapped):
        advice = f"they would be inside with x and y swapped: {swap_option(info)}"
    elif position and crs.is_projected and crs.area_of_use:
        advice = _other_convention(crs, *position) or advice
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


def _other_convention(crs: "CRS", x: float, y: float) -> str | None:
    """Advice if the position belongs to a twin of the CRS, with or without the zone's number, or with other signs."""
    from rbfgrid.geo.crs.twins import twin_with_false_easting, twin_with_signs_reversed, zone_prefixes

    for easting, northing, swap in ((x, y, ""), (y, x, ", and swap x and y with --columns")):
        for prefix in zone_prefixes(crs, easting):
            if _lies_in_area(crs, easting - prefix, northing):
                twin = twin_with_false_easting(crs, prefix)
                finding = "begin with the number of a zone" if prefix > 0 else "lack the zone's number that it expects"
                remedy = f"give --src-crs {twin}" if twin else f"add {-prefix:+,.0f} to them, or give the CRS that fits"
                return f"the eastings seem to {finding}; {remedy}{swap}"
    if _lies_in_area(crs, -x, -y) or _lies_in_area(crs, -y, -x):
        twin = twin_with_signs_reversed(crs)
        return "they would be inside with the signs of x and y reversed" + (f"; try --src-crs {twin}" if twin else "")
    return None
