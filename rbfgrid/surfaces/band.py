"""One band of a raster file, and the rules for which of its cells are empty.

A cell is empty if the file says so, by its nodata value, its mask or its alpha band; if --missing names its value; or
if it holds a usual stand-in for nodata, such as -9999, far from the other cells. Zeros are only warned of.
"""

import math
import threading
from collections.abc import Sequence

import numpy as np
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.read.formats.drawing import listed
from rbfgrid.read.screen import HUGE, SENTINELS, Screen, zero_is_far
from rbfgrid.surfaces.cells import Heights, RasterCells
from rbfgrid.system.aliases import without_aliases

_CLIFF = 10  # times the usual step between cells; at a shore, the step down to the zeros is a usual one
_SHORTEST_CLIFF = 8  # cells


class Band(RasterCells):
    """The band `number` of an open raster. `missing` are further values that mean nodata."""

    def __init__(self, raster: DatasetReader, name: str, number: int = 1, missing: Sequence[float] = ()) -> None:
        super().__init__(name, raster.transform, raster.shape, self._block)
        self._raster, self._number, self._lock, at = raster, number, threading.Lock(), number - 1
        self._scale, self._offset = raster.scales[at], raster.offsets[at]
        self._type = np.dtype(np.float32 if raster.dtypes[at] == "float32" else np.float64)
        in_strips = raster.block_shapes[at][1] >= raster.width
        self.strip_bytes = in_strips * raster.width * raster.count * self._type.itemsize
        self._masked = not {MaskFlags.all_valid, MaskFlags.nodata} & set(raster.mask_flag_enums[at])
        self._alphas = [band for band in alpha_bands(raster) if band != number]  # GDAL heeds only those of integers
        with np.errstate(over="ignore"):
            self._empty = np.array([v for v in (raster.nodatavals[at], *missing) if v is not None], self._type)
        self._undeclared: set[float] = set()
        self._low, self._high, self._has_zero_block, self._has_cliff = math.inf, -math.inf, False, False

    def review(self, notes: Notes) -> None:
        if values := listed(f"{value:g}" for value in sorted(self._undeclared)):
            message = f"{self.name}: cells of {values} were taken for nodata, though it does not say so"
            notes.warn("nodata_undeclared", message)
        if self._has_cliff or (self._has_zero_block and self._low <= self._high and zero_is_far(self._low, self._high)):
            notes.warn(
                "zero_heights",
                f"{self.name} has cells of exactly 0, far from the ground beside them. If 0 stands for no height, "
                "--missing 0 leaves them out",
            )

    def close(self) -> None:
        """A thread that is still reading is waited for, since GDAL would crash under it."""
        with self._lock:
            self._raster.close()

    def _block(self, row: int, column: int, height: int, width: int) -> Heights:
        window = Window(column, row, width, height)
        try:
            with self._lock:
                cells: Heights = self._raster.read(self._number, window=window, out_dtype=self._type)
                if self._masked:
                    cells[self._raster.read_masks(self._number, window=window) == 0] = np.nan
                for alpha in self._alphas:
                    cells[self._raster.read(alpha, window=window) == 0] = np.nan
        except (RasterioError, CPLE_BaseError) as error:
            cause = without_aliases(str(error.__cause__ or error))
            raise RbfgridError(f"cannot read {self.name}: it is damaged or cut short ({cause})") from None
        for value in self._empty[~np.isnan(self._empty)]:
            np.copyto(cells, np.nan, where=cells == value)
        self._look_at_zeros(cells, *self._screen(cells))
        return cells if (self._scale, self._offset) == (1, 0) else cells.astype(float) * self._scale + self._offset

    def _screen(self, cells: Heights) -> tuple[float, float]:
        """Empty the stand-ins for nodata, and return the extremes. Only those are looked at, unless one is such."""
        extremes = _extremes(cells)
        if not (np.isin(extremes, SENTINELS) | (np.abs(extremes) >= HUGE)).any():
            return extremes
        cells[np.isinf(cells)] = np.nan
        known = ~np.isnan(cells)
        known[known] = Screen(geographic=False).no_data(cells[known].astype(np.float64))
        self._undeclared.update(np.unique(cells[known]).tolist())
        cells[known] = np.nan
        return _extremes(cells)

    def _look_at_zeros(self, cells: Heights, low: float, high: float) -> None:
        """A collar shows as a cliff down to zeros within a block, or as a block of zeros far from all the others."""
        if low == high == 0:
            self._has_zero_block = True
        elif not math.isnan(low):
            with self._lock:
                self._low, self._high = min(self._low, low), max(self._high, high)
            self._has_cliff = self._has_cliff or (0 in (low, high) and _has_cliff(cells))


def alpha_bands(raster: DatasetReader) -> list[int]:
    return [number for number, kind in enumerate(raster.colorinterp, 1) if kind == ColorInterp.alpha]


def _extremes(cells: Heights) -> tuple[float, float]:
    return float(np.fmin.reduce(cells, axis=None)), float(np.fmax.reduce(cells, axis=None))


def _has_cliff(cells: Heights) -> bool:
    """Whether the ground drops to its zeros far more steeply than it slopes elsewhere."""
    one, other = np.r_[cells[1:].ravel(), cells[:, 1:].ravel()], np.r_[cells[:-1].ravel(), cells[:, :-1].ravel()]
    steps = np.abs(one - other)
    drops, slopes = steps[((one == 0) != (other == 0)) & (steps > 0)], steps[(one != 0) & (other != 0) & (steps >= 0)]
    if min(len(drops), len(slopes)) < _SHORTEST_CLIFF:
        return False
    least = 0.0 if (drops % 1).any() else 1.0  # in whole numbers, a step of 1 is the gentlest that there is
    return bool(np.median(drops) > _CLIFF * max(float(slopes.mean()), least))
