"""How much of a CRS a GeoTIFF can hold. GDAL silently drops what it cannot write, so it is read back."""

import math
from functools import lru_cache

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, RasterioError
from rasterio.io import MemoryFile

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.gdal_env import gdal_env
from rbfgrid.system.quiet import silenced

_SAME_PLACE = 1e-3  # of a cell


def storable_crs(wkt: str | None, grid: Grid, notes: Notes | None = None) -> str | None:
    """The CRS to write for `wkt`: all of it, or else its horizontal part, with a warning. Less is an error."""
    if not wkt:
        return None
    from pyproj import CRS

    from rbfgrid.geo.crs.systems import has_heights, height_datum, horizontal, short_name

    if whole := _spelling(wkt, grid):
        return whole
    crs = CRS(wkt)
    if not has_heights(crs) or not (plane := _spelling(horizontal(crs).to_wkt(), grid)):
        raise RbfgridError(f"a GeoTIFF cannot hold the CRS {short_name(crs)}; give another as --dst-crs")
    if notes:
        notes.warn(
            "vertical_crs_dropped",
            f"a GeoTIFF cannot say that the heights are {height_datum(crs)}, so the DEM's CRS is only "
            f"{short_name(horizontal(crs))}. The report has the whole CRS",
        )
    return plane


@lru_cache(maxsize=8)
def _spelling(wkt: str, grid: Grid) -> str | None:
    """A form of the CRS that survives: as it is, or as its EPSG code. GDAL garbles the Paris meridian without one."""
    from pyproj import CRS

    from rbfgrid.geo.crs.systems import identified

    if _survives(wkt, wkt, grid):
        return wkt
    return coded if _survives(coded := identified(CRS(wkt).to_json_dict()).to_wkt(), wkt, grid) else None


def _survives(written: str, wkt: str, grid: Grid) -> bool:
    """Whether what is read back after writing `written` is the CRS `wkt`."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    from rbfgrid.geo.crs.systems import horizontal

    if not (text := _read_back(written)):
        return False
    try:
        wanted, stored = CRS(wkt), CRS(text)
        heights = [[axis.direction for axis in crs.axis_info[2:]] for crs in (wanted, stored)]
        if heights[0] != heights[1]:
            return False
        if horizontal(stored).equals(horizontal(wanted), ignore_axis_order=True):
            return True
        # Names and the order of parameters may change on the way, so the test is whether a corner stays in its place.
        move = Transformer.from_crs(horizontal(wanted), horizontal(stored), always_xy=True).transform
        corner = grid.west, grid.north
        return math.dist(move(*corner), corner) <= _SAME_PLACE * grid.res
    except ProjError:
        return False


def _read_back(wkt: str) -> str | None:
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "transform": rasterio.Affine(2, 0, 0, 0, -2, 0)}
    try:
        with gdal_env(GDAL_PAM_ENABLED=False), silenced(), MemoryFile() as file:
            file.open(driver="GTiff", crs=wkt, **profile).close()
            with file.open() as raster:
                return raster.crs.to_wkt(version="WKT2_2019") if raster.crs else None
    except (CRSError, RasterioError, CPLE_BaseError):
        return None
