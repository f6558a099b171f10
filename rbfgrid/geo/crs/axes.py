"""The directions, units and vertical datum of a CRS's axes."""

import math
import re
from contextlib import suppress
from functools import lru_cache

from pyproj import CRS
from pyproj.crs import Datum
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.geo.crs.systems import compound, has_heights, height_datum, horizontal, identified, metres_a_unit
from rbfgrid.geo.crs.units import METRES, unit_of

EAST_NORTH = ("east", "north")
_NAME_ENDINGS = {"m": "", "us-ft": " (ftUS)"}
_UNIT_NAMES = {"m": "metre", "ft": "foot", "us-ft": "US survey foot", "cm": "centimetre", "mm": "millimetre"}
_LONGEST_NAME = 80


def directions(crs: CRS) -> tuple[str, str]:
    """Where x and y point. PROJ and GDAL put east before north, and leave any other order as the CRS declares it.

    The axes of a polar map both point north or south along meridians, and count as the map's own east and north.
    """
    x, y = (axis.direction for axis in horizontal(crs).axis_info[:2])
    across = (x in ("east", "west")) != (y in ("east", "west"))
    compass = {x, y} <= {"east", "west", "north", "south"}
    return (x, y) if across and compass and {x, y} != set(EAST_NORTH) else EAST_NORTH


def is_reversed(crs: CRS) -> bool:
    """Whether it is a projected CRS with an axis that points south or west, as in Czechia and South Africa."""
    return bool(crs.is_projected) and directions(crs) != EAST_NORTH


def counts_depth(crs: CRS) -> bool:
    return len(crs.axis_info) > 2 and crs.axis_info[2].direction == "down"


def with_heights_up(crs: CRS) -> CRS:
    """A compound CRS that counts depth, turned into one that counts height from the same datum."""
    vertical = crs.sub_crs_list[-1]
    definition = ((vertical.is_bound and vertical.source_crs) or vertical).to_json_dict()
    definition["coordinate_system"]["axis"][0] |= {
        "name": "Gravity-related height",
        "abbreviation": "H",
        "direction": "up",
    }
    name = vertical.name.replace("depth", "height") if "depth" in vertical.name else f"{vertical.name} height"
    return compound(horizontal(crs), identified(definition | {"name": name}))


def with_unit(crs: CRS, unit: str) -> CRS:
    """A projected or vertical CRS, or the projected part of a compound one, with its axes in `unit`.

    Programs mix up the international and the US survey foot, so there the CRS is trusted and stays as it is.
    """
    if crs.is_geographic or math.isclose(metres_a_unit(crs) or 0, METRES[unit], rel_tol=1e-3):
        return crs
    if crs.is_compound:
        return compound(with_unit(horizontal(crs), unit), crs.sub_crs_list[-1])
    definition = crs.to_json_dict()
    inner = definition["source_crs"] if crs.is_bound else definition
    for axis in inner["coordinate_system"]["axis"][:2]:
        axis["unit"] = {"type": "LinearUnit", "name": _UNIT_NAMES.get(unit, unit), "conversion_factor": METRES[unit]}
    # PROJ recognises a vertical CRS only by the EPSG's way of naming it.
    inner["name"] = re.sub(r" \((m|ft|ftUS)\)$", "", inner["name"]) + _NAME_ENDINGS.get(unit, f" ({unit})")
    inner.pop("id", None)
    return identified(definition)


def vertical_of(crs: CRS | None) -> VerticalReference:
    """The datum has one name for heights and depths, and for metres and feet."""
    if not crs or not has_heights(crs):
        return VerticalReference()
    name = _datum_name(crs.sub_crs_list[-1]) if crs.is_compound else height_datum(crs)
    return VerticalReference("down" if counts_depth(crs) else "up", unit_of(metres_a_unit(crs, 2)), name)


def _datum_name(vertical: CRS) -> str:
    datum = ((vertical.is_bound and vertical.source_crs) or vertical).datum
    return str(datum.name if datum and datum.name.lower() != "unknown" else vertical.name)


@lru_cache(maxsize=32)
def datum_named(text: str | None) -> str | None:
    """The EPSG's name for a datum such as NAVD88 or MLLW; the text itself if the EPSG has none by that name."""
    text = " ".join((text or "").split())[:_LONGEST_NAME]
    if _letters(text) in ("", "unknown", "none"):
        return None
    wanted = {_letters(text + ending) for ending in ("", "height", "depth")}
    found = [one for one in query_crs_info("EPSG", PJType.VERTICAL_CRS) if _letters(one.name) in wanted]
    return _datum_name(CRS.from_epsg(found[0].code)) if found else text


def is_registered(datum: str | None) -> bool:
    """Whether this is the very name by which PROJ knows a datum."""
    with suppress(CRSError):
        return bool(datum and (datum.endswith("ellipsoidal height") or Datum.from_name(datum).name == datum))
    return False


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))
