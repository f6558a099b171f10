"""The vertical part of a CRS, and vertical datums by the names that files give them."""

from contextlib import suppress
from functools import lru_cache

from pyproj import CRS
from pyproj.crs import Datum
from pyproj.exceptions import CRSError

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.geo.crs.axes import counts_depth
from rbfgrid.geo.crs.systems import has_heights, height_datum, metres_a_unit
from rbfgrid.geo.crs.units import unit_of

_LONGEST_NAME = 80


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
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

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
