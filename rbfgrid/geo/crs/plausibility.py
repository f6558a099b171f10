"""Whether coordinates can be what they are said to be."""

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats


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
