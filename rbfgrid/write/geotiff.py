"""Writing Cloud Optimized GeoTIFFs.

GDAL's COG driver only copies, so cells go first into a draft: in memory if they fit, else a scratch file.
"""

import logging
import math
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetWriter, MemoryFile
from rasterio.windows import Window

from rbfgrid.core.grid import Grid
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.gdal_env import gdal_env
from rbfgrid.numerics.arrays import Cells
from rbfgrid.numerics.threads import thread_count
from rbfgrid.options.products import DEM, RASTERS, RasterProduct
from rbfgrid.system.aliases import plain_output
from rbfgrid.system.quiet import silenced
from rbfgrid.system.scratch import scratch_folder
from rbfgrid.version import __version__
from rbfgrid.write.stored_crs import storable_crs
from rbfgrid.write.whole import proven, write_failures

FORMAT_VERSION = 1

Reader = Callable[[int, int, int, int], Cells]

_GDAL_ERRORS = (CPLE_BaseError, RasterioError, SystemError)  # the last is rasterio's word for a failure without one
_COPIES_IN_MEMORY = 4  # draft and file, each with overviews, and the file's buffer as it grows
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")
BLOCK = 512
_GTIFF_NAMES = {"ZLEVEL": "LEVEL", "ZSTD_LEVEL": "LEVEL", "BLOCKXSIZE": "BLOCKSIZE", "BLOCKYSIZE": "BLOCKSIZE"}
_REGRIDDING = {"TILING_SCHEME", "TARGET_SRS", "RES", "EXTENT", "ALIGNED_LEVELS", "ZOOM_LEVEL", "ZOOM_LEVEL_STRATEGY"}


def write_geotiff(
    path: Path,
    grid: Grid,
    read: Reader,
    *,
    crs: str | None,
    tags: dict[str, str],
    description: str,
    unit: str | None = None,
    nodata: float | None = None,
    options: Sequence[str] = (),
    dtype: str = "float32",
    scratch: Path | None = None,
    memory: int = 2**29,
) -> None:
    """Write the cells that `read(row, column, height, width)` gives, using about `memory` bytes at most.

    NaN becomes `nodata`, which is NaN by default and always 0 in a uint8 raster.
    """
    given = _given_options(options)
    empty = 0 if dtype == "uint8" else math.nan if nodata is None else float(np.float32(nodata))
    transform = rasterio.Affine(grid.res, 0, grid.west, 0, -grid.res, grid.north)
    profile = {"width": grid.width, "height": grid.height, "count": 1, "dtype": dtype, "nodata": empty}
    profile |= {"crs": storable_crs(crs, grid), "transform": transform}

    def fill(draft: DatasetWriter) -> int:
        """Returns the checksum of the cells."""
        _label(draft, tags, description, unit)
        checksum = fill_raster(draft, [read])
        if factors := _overview_factors(grid.width, grid.height, given):
            draft.build_overviews(factors, Resampling.average)
        return checksum

    with write_failures(path.name), gdal_writing(cache=min(memory // 4, 2**27)):
        if _COPIES_IN_MEMORY * np.dtype(dtype).itemsize * grid.width * grid.height <= memory:
            _write_from_memory(path, profile, fill, _cog_options(given))
        else:
            with scratch_folder(str(scratch) if scratch else None) as folder:
                _write_from_disk(path, folder / "draft.tif", profile, fill, given)


def fill_raster(raster: DatasetWriter, bands: Sequence[Reader]) -> int:
    """Write the cells of each band. Returns the checksum that `read_checksum` must find, unless it is in memory."""
    checksum = 0
    for number, read in enumerate(bands, 1):
        for window in _windows(raster):
            block = window.row_off, window.col_off, window.height, window.width
            cells = stored_cells(read(*block), raster.nodata, raster.dtypes[0])
            raster.write(cells[np.newaxis], [number], window=window)
            checksum = checksum if raster.driver == "MEM" else _checksum(cells, checksum)
    return checksum


def read_checksum(path: Path, driver: str = "GTiff") -> int:
    checksum = 0
    with rasterio.open(path, driver=driver) as raster:
        for number in raster.indexes:
            for window in _windows(raster):
                checksum = _checksum(raster.read(number, window=window), checksum)
    return checksum


def _checksum(cells: NDArray[Any], so_far: int) -> int:
    """NaN has many spellings in bits, and a format need not keep the one that it was given."""
    return zlib.crc32(np.fmax(cells, np.float32(-np.inf)).data, so_far)


def check_creation_options(options: Sequence[str], products: Iterable[str] = ()) -> None:
    """Raise `UsageError` unless GDAL takes these `--co` options without complaint, for the DEM and for `products`."""
    if not options:
        return
    rasters = {"": DEM} | {f" does not suit --{name}": RASTERS[name] for name in products if name in RASTERS}
    for which, raster in rasters.items():
        if problems := _objections(raster, options):
            raise UsageError(f"--co {' '.join(options)}{which}: {problems[0]}")


def _objections(raster: RasterProduct, options: Sequence[str]) -> list[str]:
    """What GDAL has to say on writing a small trial raster of this kind."""
    chosen = _cog_options(_given_options([*raster.options, *options]))
    transform = rasterio.Affine(2, 0, 0, 0, -2, 0)
    profile = {"width": 8, "height": 8, "count": 1, "dtype": raster.dtype, "transform": transform}
    with gdal_writing(cache=2**24), _gdal_warnings() as records, MemoryFile() as file:
        try:
            with rasterio.open("", "w+", driver="MEM", **profile) as draft:
                rasterio.shutil.copy(draft, file.name, driver="COG", **chosen)
            return [record.getMessage().split(" in ", 1)[-1] for record in records]
        except (TypeError, *_GDAL_ERRORS) as error:
            return [str(error).replace(file.name, "the raster")]


@contextmanager
def gdal_writing(cache: int) -> Iterator[None]:
    """GDAL with a block cache of `cache` bytes, and no .aux.xml files."""
    unplaced = silenced(NotGeoreferencedWarning)  # unit cells with a corner at (0, 0) are a real grid
    with gdal_env(GDAL_PAM_ENABLED=False, GDAL_CACHEMAX=max(cache, 2**23)), unplaced:
        yield


@contextmanager
def _gdal_warnings() -> Iterator[list[logging.LogRecord]]:
    handler = BufferingHandler(capacity=1000)
    handler.setLevel(logging.WARNING)
    logger = logging.getLogger("rasterio")
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _label(draft: DatasetWriter, tags: dict[str, str], description: str, unit: str | None) -> None:
    ours = {"TIFFTAG_SOFTWARE": f"rbfgrid {__version__}", "RBFGRID_FORMAT_VERSION": str(FORMAT_VERSION)}
    draft.update_tags(**{name: _NOT_IN_XML.sub("\ufffd", text) for name, text in (tags | ours).items()})
    draft.set_band_description(1, description)
    if unit:
        draft.set_band_unit(1, unit)


def _windows(raster: DatasetWriter) -> Iterator[Window]:
    """Runs of whole blocks, 4 MB at most."""
    for row in range(0, raster.height, BLOCK):
        for column in range(0, raster.width, 4 * BLOCK):
            yield Window(column, row, min(4 * BLOCK, raster.width - column), min(BLOCK, raster.height - row))


def stored_cells(cells: Cells, nodata: float, dtype: str) -> NDArray[Any]:
    """Cells as the file holds them."""
    if dtype == "uint8":
        return np.nan_to_num(np.clip(np.rint(cells), 1, 255), nan=nodata).astype(np.uint8)
    cells = np.ascontiguousarray(cells, np.float32)
    if math.isnan(nodata):
        return cells
    if np.isclose(cells, nodata, rtol=5e-7, atol=0).any():  # GDAL too takes near values for nodata
        raise RbfgridError(
            f"--nodata {nodata:g} is also the value of a cell with data; choose another, or leave it out"
        )
    return np.where(np.isnan(cells), np.float32(nodata), cells)


def _write_from_memory(
    path: Path, profile: dict[str, Any], fill: Callable[[DatasetWriter], int], options: dict[str, str]
) -> None:
    with MemoryFile() as file:
        with rasterio.open("", "w+", driver="MEM", **profile) as draft:
            fill(draft)
            rasterio.shutil.copy(draft, file.name, driver="COG", **options)
        path.write_bytes(file.getbuffer())


def _write_from_disk(
    path: Path, draft_path: Path, profile: dict[str, Any], fill: Callable[[DatasetWriter], int], given: dict[str, str]
) -> None:
    """The user's options may round the cells. Then the draft is compared with them, and the file need only decode."""

    def is_whole(file: Path) -> bool:
        if not (_has_every_block(name, sparse=False) and _has_every_block(file, sparse="SPARSE_OK" in given)):
            return False
        return read_checksum(file) == expected or (bool(given) and read_checksum(name) == expected)

    layout = {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK, "bigtiff": "YES"}
    with plain_output(draft_path) as name, proven(path, is_whole) as file:
        with rasterio.open(name, "w+", driver="GTiff", **profile, **layout) as draft:
            expected = fill(draft)
        rasterio.shutil.copy(name, file, driver="COG", **_cog_options(given))


def _has_every_block(path: Path, sparse: bool) -> bool:
    """Whether each block of the raster and its overviews was written, and ends within the file."""
    size = path.stat().st_size
    with rasterio.open(path) as raster:
        levels = [None, *range(len(raster.overviews(1)))]
    blocks = (block for level in levels for block in _blocks(path, level))
    return all(start + length <= size and (length > 0 or sparse) for start, length in blocks)


def _blocks(path: Path, level: int | None) -> Iterator[list[int]]:
    """The offset and length in bytes of each block at one overview level."""
    with rasterio.open(path, overview_level=level) as layer:
        for (row, column), _ in layer.block_windows(1):
            names = (f"BLOCK_OFFSET_{column}_{row}", f"BLOCK_SIZE_{column}_{row}")
            yield [int(layer.get_tag_item(name, "TIFF", bidx=1) or 0) for name in names]


def _given_options(options: Sequence[str]) -> dict[str, str]:
    """`NAME=VALUE` texts by the COG driver's names. The habitual names of the plain GeoTIFF driver work too."""
    given = {}
    for option in options:
        name, _, value = (part.strip().upper() for part in option.partition("="))
        if not name or not value:
            raise UsageError(f"--co takes NAME=VALUE, not {option!r}")
        if name in _REGRIDDING:
            raise UsageError(f"--co {name} would resample the raster; use --dst-crs, --res and --bounds")
        if (name, value) not in (("TILED", "YES"), ("TILED", "TRUE")):  # a COG always is
            given[_GTIFF_NAMES.get(name, name)] = value
    return given


def _cog_options(given: dict[str, str]) -> dict[str, str]:
    """Ours, under the user's. Deflate is at its quickest: the noise in a DEM's last bits leaves little to gain."""
    compression = given.get("COMPRESS", "DEFLATE")
    chosen = {"COMPRESS": compression, "BIGTIFF": "IF_SAFER", "NUM_THREADS": str(thread_count())}
    if compression in ("DEFLATE", "LZW", "ZSTD"):
        chosen["PREDICTOR"] = "YES"
    if compression == "DEFLATE":
        chosen["LEVEL"] = "1"
    return chosen | {"BLOCKSIZE": str(BLOCK), "RESAMPLING": "AVERAGE"} | given


def _overview_factors(width: int, height: int, given: dict[str, str]) -> list[int]:
    """Halvings until one block holds the raster; none if the user's options leave overviews to the driver."""
    if any(name.startswith("OVERVIEW") or name in ("RESAMPLING", "BLOCKSIZE") for name in given):
        return []
    return [2**level for level in range(1, ((max(width, height) - 1) // BLOCK).bit_length() + 1)]
