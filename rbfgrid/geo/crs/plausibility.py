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


def in_area(crs: "CRS", longitude: float, latitude: float) -> bool:
    """Whether a place is in or near the area of use of a horizontal CRS; true if it has none."""
    if not np.isfinite(longitude + latitude):
        return False
    area = crs.area_of_use
    if area is None:
        return True
    width = area.east - area.west + (360 if area.east < area.west else 0)
    margin = AREA_MARGIN / max(np.cos(np.radians(latitude)), 0.01)
    across = (longitude - area.west + margin) % 360 <= width + 2 * margin
    return bool(across and area.south - AREA_MARGIN <= latitude <= area.north + AREA_MARGIN)


def check_area(
    crs: "CRS", option: str, place: tuple[float, float], swapped: tuple[float, float], info: SourceInfo, notes: Notes
) -> None:
    """Warn if the longitude and latitude `place` are outside the area of `crs`. `swapped` is where y, x would be."""
    if in_area(crs, *place):
        return
    advice = f"check {option}, and the unit and order of x and y"
    if crs.area_of_use and in_area(crs, *swapped):
        advice = f"they would be inside with x and y swapped: {swap_option(info)}"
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
