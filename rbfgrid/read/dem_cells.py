"""The cells of a raster from any tool, a window at a time and from any thread."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.read.rasters import band_unit, crs_of, open_dem, sample_cells
from rbfgrid.read.screen import HUGE, SENTINELS, Screen
from rbfgrid.system.aliases import without_aliases

_HELD_BYTES = 2**27

Heights = NDArray[np.floating[Any]]  # float32 where the file holds no more, since that halves the time of a large sum


class DemCells:
    """A band of an open raster, times `factor`.

    `undeclared` collects the values that were found to mean nodata without saying so.
    """

    def __init__(self, raster: DatasetReader, name: str, missing: Sequence[float], band: int, factor: float) -> None:
        self.name, self.transform = name, raster.transform
        self.bands: int = 1 if raster.driver == "BAG" else raster.count  # its second band is the uncertainty
        self.height, self.width = raster.shape
        left, bottom, right, top = raster.bounds
        self.bounds: Box = min(left, right), min(bottom, top), max(left, right), max(bottom, top)
        self.crs = crs_of(raster, "WKT2_2019")
        self.unit: str | None = band_unit(raster)
        self.undeclared: set[float] = set()
        self._held: Heights | None = None
        self._raster, self._band, self._lock = raster, band, threading.Lock()
        self._scale, self._offset = raster.scales[band - 1] * factor, raster.offsets[band - 1] * factor
        self._type = np.dtype(np.float32 if raster.dtypes[0] == "float32" else np.float64)
        in_strips = raster.block_shapes[0][1] >= raster.width
        self.strip_bytes: int = in_strips * raster.width * raster.count * self._type.itemsize  # of a row; 0 if tiled
        self._masked = not {MaskFlags.all_valid, MaskFlags.nodata} & set(raster.mask_flag_enums[0])
        with np.errstate(over="ignore"):
            self._empty = np.array([v for v in (raster.nodata, *missing) if v is not None and v == v], self._type)

    def read(self, row: int, column: int, height: int, width: int) -> Heights:
        """A block of cells, which may reach past the edges. Nodata and what lies outside are NaN."""
        top, left = max(row, 0), max(column, 0)
        bottom, right = min(row + height, self.height), min(column + width, self.width)
        if (bottom - top, right - left) == (height, width):
            return self._cells(Window(column, row, width, height))
        block = np.full((height, width), np.nan, self._type)
        if top < bottom and left < right:
            inside = self._cells(Window(left, top, right - left, bottom - top))
            block[top - row : bottom - row, left - column : right - column] = inside
        return block

    def at(self, x: Floats, y: Floats) -> Floats:
        """Bilinear values. They are NaN outside, and where a cell that counts is."""
        return sample_cells(self._raster, self.read, x, y)[0]

    def under(self, xy: Floats) -> Floats:
        """The value of the cell that each row of x and y lies in."""
        return sample_cells(self._raster, self.read, xy[:, 0], xy[:, 1], nearest=True)[0]

    def hold(self) -> None:
        """Keep the cells in memory if they are few, for work that passes over them several times."""
        if self._held is None and self.height * self.width * self._type.itemsize <= _HELD_BYTES:
            self._held = self.read(0, 0, self.height, self.width)
            self._held.flags.writeable = False

    def close(self) -> None:
        """A thread that is still reading is waited for, since GDAL would crash under it."""
        with self._lock:
            self._raster.close()

    def _cells(self, window: Window) -> Heights:
        if self._held is not None:
            return self._held[window.toslices()]
        try:
            with self._lock:
                cells: Heights = self._raster.read(self._band, window=window, out_dtype=self._type)
                if self._masked:
                    cells[self._raster.read_masks(self._band, window=window) == 0] = np.nan
        except (RasterioError, CPLE_BaseError) as error:
            cause = without_aliases(str(error.__cause__ or error))
            raise RbfgridError(f"cannot read {self.name}: it is damaged or cut short ({cause})") from None
        for value in self._empty:
            np.copyto(cells, np.nan, where=cells == value)
        self._screen(cells)
        return cells if (self._scale, self._offset) == (1, 0) else cells.astype(float) * self._scale + self._offset

    def _screen(self, cells: Heights) -> None:
        """One cell of -9999 would outweigh thousands of others. Only the extremes are looked at, unless one is such."""
        extremes = np.array([np.fmin.reduce(cells, axis=None), np.fmax.reduce(cells, axis=None)], np.float64)
        if (np.isin(extremes, SENTINELS) | (np.abs(extremes) >= HUGE)).any():
            cells[np.isinf(cells)] = np.nan
            known = ~np.isnan(cells)
            known[known] = Screen(geographic=False).no_data(cells[known].astype(np.float64))
            self.undeclared.update(np.unique(cells[known]).tolist())
            cells[known] = np.nan


@contextmanager
def open_cells(
    path: Path, name: str, missing: Sequence[float] = (), band: int = 1, factor: float = 1.0
) -> Iterator[DemCells]:
    """`name` is for messages, and `missing` are further values that mean nodata."""
    with open_dem(path) as raster:
        cells = DemCells(raster, name, missing, band, factor)
        try:
            yield cells
        finally:
            cells.close()
