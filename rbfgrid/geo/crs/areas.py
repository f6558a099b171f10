"""Whether a position lies in the area of use of a CRS, or in that of its twin.

National grids often have two codes for one map: with and without the zone's number before the easting, or with the
signs of both axes reversed.
"""

from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

from rbfgrid.geo.crs.systems import horizontal, label

AREA_MARGIN = 3.0  # degrees; projected systems are commonly used somewhat beyond their official area
NARROW_MARGIN = 0.2  # degrees; enough for a survey just across a border
_FALSE_EASTING = "False easting"
_ZONE = 1e6  # the zone's number is written before six digits of metres
# A Krovak grid has two forms, of which one counts east and north where the other counts south and west.
_KROVAK = [(5513, 5514), (2065, 5221), (8352, 8353), (5515, 5516), (5224, 5225)]
_SIGNS_REVERSED = {f"EPSG:{one}": f"EPSG:{other}" for pair in _KROVAK for one, other in (pair, pair[::-1])}


def in_area(crs: CRS, longitude: float, latitude: float, margin: float = AREA_MARGIN) -> bool:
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


def _lies_in_area(crs: CRS, x: float, y: float) -> bool:
    """Whether a position in a projected CRS is within its area of use, with next to no margin."""
    try:
        return in_area(crs, *Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y), NARROW_MARGIN)
    except ProjError:
        return False


def order_fits(crs: CRS, x: float, y: float) -> bool | None:
    """True if x, y is in the area of a projected CRS and y, x is not; False for the reverse; else None."""
    if not crs.is_projected or not (plane := horizontal(crs)).area_of_use:
        return None
    straight = _lies_in_area(plane, x, y)
    return None if straight == _lies_in_area(plane, y, x) else straight


def other_convention(crs: CRS, x: float, y: float) -> str | None:
    """Advice if the position belongs to a twin of the CRS, with or without the zone's number, or with other signs."""
    for easting, northing, swap in ((x, y, ""), (y, x, ", and swap x and y with --columns")):
        for prefix in _zone_prefixes(crs, easting):
            if _lies_in_area(crs, easting - prefix, northing):
                twin = _twin_with_false_easting(crs, prefix)
                finding = "begin with the number of a zone" if prefix > 0 else "lack the zone's number that it expects"
                remedy = f"give --src-crs {twin}" if twin else f"add {-prefix:+,.0f} to them, or give the CRS that fits"
                return f"the eastings seem to {finding}; {remedy}{swap}"
    if _lies_in_area(crs, -x, -y) or _lies_in_area(crs, -y, -x):
        twin = _SIGNS_REVERSED.get(label(crs))
        return "they would be inside with the signs of x and y reversed" + (f"; try --src-crs {twin}" if twin else "")
    return None


def _zone_prefixes(crs: CRS, easting: float) -> list[float]:
    """What the zone's number adds to `easting`, less what it adds in `crs`; empty if they agree."""
    own = [float(p.value) for p in _parameters(crs) if p.name == _FALSE_EASTING and p.unit_conversion_factor == 1]
    return [
        shift for value in own if 0 < easting < 200 * _ZONE and (shift := (easting // _ZONE - value // _ZONE) * _ZONE)
    ]


def _twin_with_false_easting(crs: CRS, shift: float) -> str | None:
    """The code of the CRS on the same datum whose eastings are larger by `shift`.

    With one zone's number in place of another's, it is the neighbouring zone that is meant, and its meridian differs.
    """
    wanted, datum = {p.name: float(p.value) for p in _parameters(crs)}, crs.name.partition(" / ")[0]
    other_zone = wanted[_FALSE_EASTING] >= _ZONE and wanted[_FALSE_EASTING] + shift >= _ZONE
    wanted[_FALSE_EASTING] += shift
    if other_zone:
        wanted.pop("Longitude of natural origin", None)
    found = query_crs_info("EPSG", PJType.PROJECTED_CRS)
    twins = [CRS.from_epsg(info.code) for info in found if info.name.startswith(f"{datum} / ")]
    twins = [twin for twin in twins if wanted.items() <= {(p.name, float(p.value)) for p in _parameters(twin)}]
    first_axis = crs.axis_info[0].direction
    return label(min(twins, key=lambda twin: twin.axis_info[0].direction != first_axis)) if twins else None


def _parameters(crs: CRS) -> list[Any]:
    return list(crs.coordinate_operation.params) if crs.coordinate_operation else []
