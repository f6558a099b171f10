"""The coordinate system of a LAS file, from its WKT record or its GeoTIFF keys (OGC 19-008)."""

import struct
from collections.abc import Mapping
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.geo.crs.axes import with_unit
from rbfgrid.geo.crs.systems import compound, has_heights, is_known
from rbfgrid.read.rows import ReadContext
from rbfgrid.system.quiet import silenced

WKT, DIRECTORY, DOUBLES, TEXTS = 2112, 34735, 34736, 34737  # the ids of the records, of which three are TIFF tags
_MODEL, _GEOGRAPHIC, _PROJECTED, _PROJECTION, _METHOD, _UNIT = 1024, 2048, 3072, 3074, 3075, 3076
_VERTICAL, _VERTICAL_UNIT = 4096, 4099
_USER_DEFINED = 32767
_UNITS = {9001: "m", 9002: "ft", 9003: "us-ft", 9014: "fathom", 9036: "km"}
# GeoTIFF 1.0 named a vertical datum where a vertical CRS belongs, and lidar files still do.
_VERTICAL_CRS_OF_DATUM = {5101: 5701, 5102: 7968, 5103: 5703, 5104: 5736, 5105: 5705, 5106: 5611}


def record_georeference(header: Any, context: ReadContext) -> None:
    """Record the CRS and the unit of z that laspy's `header` gives. WKT comes first, and the keys add what it lacks."""
    every = [*header.vlrs, *(header.evlrs or [])]
    records = {one.record_id: one.record_data_bytes() for one in every if one.user_id == "LASF_Projection"}
    keys = {key: value for key, tag, _, value in _entries(records.get(DIRECTORY, b"")) if not tag}
    wkt = records.get(WKT, b"").partition(b"\0")[0].decode("utf-8", "replace").strip()
    crs = CRS(wkt) if "[" in wkt and is_known(wkt) else _horizontal(keys, records)
    z_unit = _UNITS.get(keys.get(_VERTICAL_UNIT, 0))
    if crs is not None and (crs.is_projected or crs.is_geographic or crs.is_geocentric):
        code = keys.get(_VERTICAL, 0)
        if has_heights(crs):
            z_unit = None
        elif (up := _from_code(_VERTICAL_CRS_OF_DATUM.get(code, code))) and up.is_vertical and not up.is_compound:
            crs = compound(crs, with_unit(up, z_unit) if z_unit else up)
        if not context.settings.src_crs:
            context.info.crs = crs.to_wkt()
    elif not context.crs and (WKT in records or any(map(keys.get, (_GEOGRAPHIC, _PROJECTED, _PROJECTION)))):
        context.warn("crs_unusable", "its CRS record names no usable CRS; give --src-crs")
    context.info.vertical = VerticalReference("up", z_unit)


def _entries(directory: bytes) -> list[tuple[int, ...]]:
    """Each key's id, the tag that holds its value (0 if inline), a count and the value. Writers pad with zeros."""
    return [entry for entry in struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8]) if entry[0]]


def _from_code(code: int) -> CRS | None:
    return CRS.from_epsg(code) if 0 < code < _USER_DEFINED and is_known(f"EPSG:{code}") else None


def _horizontal(keys: Mapping[int, int], records: Mapping[int, bytes]) -> CRS | None:
    """A unit key overrides the unit of the code: many files in feet give the code of the same zone in metres."""
    projected = _from_code(keys.get(_PROJECTED, 0))
    if projected and projected.is_projected and not projected.is_compound:
        unit = _UNITS.get(keys.get(_UNIT, 0))
        return with_unit(projected, unit) if unit else projected
    if projected:
        return projected
    if keys.get(_PROJECTION) or keys.get(_METHOD):
        defined = _user_defined(records)
        return defined if defined and defined.is_projected else None
    is_projected = keys.get(_MODEL) == 1 or (keys.get(_PROJECTED) and keys.get(_MODEL) != 2)
    return None if is_projected else _from_code(keys.get(_GEOGRAPHIC, 0))


def _user_defined(records: Mapping[int, bytes]) -> CRS | None:
    """GDAL knows the parameters of every projection, so it is shown the keys in a TIFF of one cell."""
    from rasterio.errors import RasterioError
    from rasterio.io import MemoryFile

    from rbfgrid.geo.crs.gdal_env import gdal_env

    try:
        with (
            gdal_env(),
            silenced(),
            MemoryFile(_tiff(records)) as file,
            file.open(driver="GTiff") as raster,
        ):
            return CRS(raster.crs.to_wkt(version="WKT2_2019")).to_2d() if raster.crs else None
    except (RasterioError, CRSError, ValueError):
        return None


def _tiff(records: Mapping[int, bytes]) -> bytes:
    entries = sorted(_entries(records[DIRECTORY]))[:1000]
    directory = b"".join(struct.pack("<4H", *entry) for entry in [(1, 1, 0, len(entries)), *entries])
    short, double, text = (3, 2), (12, 8), (2, 1)  # TIFF's code for a type, and its size
    # Width, height, bits, black is zero, where the cell is, and its length.
    tags = [
        (tag, short, struct.pack("<H", n)) for tag, n in ((256, 1), (257, 1), (258, 8), (262, 1), (273, 8), (279, 1))
    ]
    tags += [(DIRECTORY, short, directory), (DOUBLES, double, records.get(DOUBLES, b"").ljust(8, b"\0"))]
    tags += [(TEXTS, text, records.get(TEXTS, b"").replace(b"\0", b"|") + b"\0")]
    start, table, data = 8 + 2 + 12 * len(tags) + 4, b"", b""
    for tag, (kind, size), content in tags:
        place = content.ljust(4, b"\0") if len(content) <= 4 else struct.pack("<I", start + len(data))
        table += struct.pack("<HHI", tag, kind, len(content) // size) + place
        data += content + b"\0" * (len(content) % 2)
    return b"II*\0" + struct.pack("<IH", 8, len(tags)) + table + bytes(4) + data
