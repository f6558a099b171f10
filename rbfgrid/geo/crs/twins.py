"""National grids often have two codes for one map: with and without the zone's number before the easting, or with
the signs of both axes reversed."""

from pyproj import CRS

from rbfgrid.geo.crs.systems import label

_FALSE_EASTING = "False easting"
_ZONE = 1e6  # the zone's number is written before six digits of metres


def zone_prefixes(crs: CRS, easting: float) -> list[float]:
    """What the zone's number adds to `easting`, less what it adds in `crs`; empty if they agree."""
    parameters = crs.coordinate_operation.params if crs.coordinate_operation else []
    own = [float(p.value) for p in parameters if p.name == _FALSE_EASTING and p.unit_conversion_factor == 1]
    return [
        shift for value in own if 0 < easting < 200 * _ZONE and (shift := (easting // _ZONE - value // _ZONE) * _ZONE)
    ]


def twin_with_false_easting(crs: CRS, shift: float) -> str | None:
    """The code of the CRS on the same datum whose eastings are larger by `shift`.

    With one zone's number in place of another's, it is the neighbouring zone that is meant, and its meridian differs.
    """
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    def values(system: CRS) -> dict[str, float]:
        return (
            {p.name: float(p.value) for p in system.coordinate_operation.params} if system.coordinate_operation else {}
        )

    wanted, datum = values(crs), crs.name.partition(" / ")[0]
    other_zone = wanted[_FALSE_EASTING] >= _ZONE and wanted[_FALSE_EASTING] + shift >= _ZONE
    wanted[_FALSE_EASTING] += shift
    if other_zone:
        wanted.pop("Longitude of natural origin", None)
    found = query_crs_info("EPSG", PJType.PROJECTED_CRS)
    twins = [CRS.from_epsg(info.code) for info in found if info.name.startswith(f"{datum} / ")]
    twins = [twin for twin in twins if wanted.items() <= values(twin).items()]
    first_axis = crs.axis_info[0].direction
    return label(min(twins, key=lambda twin: twin.axis_info[0].direction != first_axis)) if twins else None


def twin_with_signs_reversed(crs: CRS) -> str | None:
    """The code of the other form of a Krovak grid, which counts east and north where this counts south and west."""
    pairs = [(5513, 5514), (2065, 5221), (8352, 8353), (5515, 5516), (5224, 5225)]
    twins = {f"EPSG:{one}": f"EPSG:{other}" for pair in pairs for one, other in (pair, pair[::-1])}
    return twins.get(label(crs))
