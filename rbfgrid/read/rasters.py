"""Reading a raster from any tool: its grid, or its heights at given positions."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from rbfgrid.core.grid import Grid
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.axes import counts_depth, with_heights_up
from rbfgrid.geo.crs.gdal_env import gdal_env
from rbfgrid.geo.crs.systems import height_datum, horizontal, is_placeholder, refuse_paths
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.numerics.threads import thread_count
from rbfgrid.read.storage.raster_files import RasterFiles
from rbfgrid.system.aliases import private_folder, without_aliases

_BLOCK = 512  # cells along the side of what is read at a time
_CACHE_BYTES = 32 * 2**20
_SNAP = 1e-6  # of a cell: a position this near a centre or an edge is on it


@contextmanager
def _open_raster(path: Path, label: str) -> Iterator[DatasetReader]:
    """A failure to read the raster, inside the block too, is an `RbfgridError` that begins with `label`."""
    try:
        with private_folder() as folder, gdal_env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_NUM_THREADS=thread_count()):
            try:
                with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                    raster = RasterFiles(folder).open(path)
            except RbfgridError as error:
                raise RbfgridError(f"{label}: {error}") from None
            with raster:
                if raster.crs:
                    refuse_paths(raster.crs.to_wkt(version="WKT2_2019"), str(path))
                yield raster
    except (RasterioError, CPLE_BaseError, CRSError, UnicodeError) as error:
        cause = without_aliases(str(error.__cause__ or error))
        raise RbfgridError(f"{label}: it is damaged, or in no format that rbfgrid reads ({cause})") from error


@contextmanager
def open_dem(path: Path) -> Iterator[DatasetReader]:
    """A georeferenced raster on disk. A failure to read it, inside the block too, is an `RbfgridError`."""
    if not path.exists():
        raise RbfgridError(f"cannot read {path}: no such file")
    with _open_raster(path, f"cannot read {path} as a raster") as dem:
        if not dem.count or dem.transform.is_identity or dem.transform.is_degenerate:
            raise RbfgridError(f"{path} is not a georeferenced raster, so points cannot be placed on it")
        yield dem


def crs_of(raster: DatasetReader, version: str | None = None) -> str | None:
    """As WKT. A BAG always counts upwards, but GDAL gives it an axis of depth unless its datum says otherwise."""
    if not raster.crs or is_placeholder(raster.crs.to_wkt()):
        return None
    if raster.driver != "BAG":
        return str(raster.crs.to_wkt(version=version))
    crs = CRS(raster.crs.to_wkt(version="WKT2_2019"))
    if (height_datum(crs) or "").lower() == "unknown":
        return str(horizontal(crs).to_wkt())
    return str((with_heights_up(crs) if crs.is_compound and counts_depth(crs) else crs).to_wkt())


def band_unit(raster: DatasetReader) -> str | None:
    """The unit that a raster names for its heights. The standard fixes that of a BAG."""
    return "m" if raster.driver == "BAG" else raster.units[0] or raster.tags(1).get("units")


def read_template(path: str) -> tuple[Grid, str | None]:
    """The cells of the raster named by `--like`, and its CRS as WKT."""
    if not Path(path).exists():
        raise RbfgridError(f"{path}: no such file (--like)")
    with _open_raster(Path(path), f"{path}: --like needs a raster, and this cannot be read as one") as raster:
        transform, width, height = raster.transform, raster.width, raster.height
        crs = crs_of(raster)
    fault = None
    if transform.is_identity:
        fault = "has no position on the ground"
    elif max(abs(transform.b) * height, abs(transform.d) * width) > 1e-3 * abs(transform.a):
        fault = "is rotated"
    elif transform.a <= 0 or transform.e >= 0:
        fault = "is mirrored"
    elif abs(transform.a + transform.e) * height > 1e-3 * transform.a:
        fault = f"has cells of {transform.a:.10g} by {-transform.e:.10g}"
    if fault:
        raise RbfgridError(
            f"{path}: --like needs a north-up raster with square cells, but this one {fault}; use --res and --bounds"
        )
    return Grid(transform.c, transform.f, transform.a, width, height), crs


def sample_bilinear(dem: DatasetReader, x: Floats, y: Floats) -> tuple[Floats, Flags]:
    """Heights of band 1 between the four nearest cell centres, and which positions lie within the raster.

    The outermost half cell takes the edge's value. The height is NaN outside, and where any cell that counts is nodata.
    """

    def read(row: int, column: int, height: int, width: int) -> Floats:
        window = Window(column, row, width, height)
        cells: Floats = dem.read(1, window=window, out_dtype="float64")
        cells[(dem.read_masks(1, window=window) == 0) | ~np.isfinite(cells)] = np.nan
        return cells

    heights, inside = sample_cells(dem, read, x, y)
    return heights * dem.scales[0] + dem.offsets[0], inside


def sample_cells(
    dem: DatasetReader, read: Callable[[int, int, int, int], Any], x: Floats, y: Floats, nearest: bool = False
) -> tuple[Floats, Flags]:
    """The same for the cells that `read(row, column, height, width)` gives, or else the `nearest` cell's value."""
    x, to_cells = _longitudes_of(dem, x), ~dem.transform
    column, row = to_cells.a * x + to_cells.b * y + to_cells.c, to_cells.d * x + to_cells.e * y + to_cells.f
    inside = (np.abs(column - dem.width / 2) <= dem.width / 2 + _SNAP) & (
        np.abs(row - dem.height / 2) <= dem.height / 2 + _SNAP
    )
    column, row = _from_first_centre(column, dem.width), _from_first_centre(row, dem.height)
    if nearest:
        column, row = np.round(column), np.round(row)
    chosen = np.flatnonzero(inside)
    blocks = row[chosen] // _BLOCK * dem.width + column[chosen] // _BLOCK
    order = np.argsort(blocks)
    heights = np.full(len(x), np.nan)
    for group in np.split(chosen[order], np.flatnonzero(np.diff(blocks[order])) + 1) if len(chosen) else []:
        heights[group] = _interpolate(read, row[group], column[group])
    return heights, inside


def _longitudes_of(dem: DatasetReader, x: Floats) -> Floats:
    """`x` in the raster's own turn of the globe, whether that runs from -180 or from 0."""
    if not (dem.crs and dem.crs.is_geographic):
        return x
    centre = (dem.bounds.left + dem.bounds.right) / 2
    return x - 360 * np.round((x - centre) / 360)


def _from_first_centre(position: Floats, count: int) -> Floats:
    position = np.clip(position - 0.5, 0, count - 1)
    return np.where(np.abs(position - np.round(position)) < _SNAP, np.round(position), position)


def _interpolate(read: Callable[[int, int, int, int], Any], row: Floats, column: Floats) -> Floats:
    top, left = int(row.min()), int(column.min())
    row, column = row - top, column - left
    above, below = np.floor(row).astype(int), np.ceil(row).astype(int)
    before, after = np.floor(column).astype(int), np.ceil(column).astype(int)
    cells = read(top, left, int(below.max()) + 1, int(after.max()) + 1)
    down, across = row - above, column - before
    upper = cells[above, before] * (1 - across) + cells[above, after] * across
    lower = cells[below, before] * (1 - across) + cells[below, after] * across
    return upper * (1 - down) + lower * down
