"""Rasters in the formats of other programs, chosen by the suffix of the file's name."""

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window

from rbfgrid.core.grid import Grid
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Cells
from rbfgrid.system.aliases import plain_output
from rbfgrid.system.scratch import scratch_folder
from rbfgrid.write.bag import bag_options, check_bag, in_metres
from rbfgrid.write.geotiff import Reader, fill_raster, gdal_writing, read_checksum, stored_cells
from rbfgrid.write.hdf5_process import copy_apart
from rbfgrid.write.stored_crs import storable_crs
from rbfgrid.write.whole import proven, write_failures

_CELLS_AT_ONCE = 2**19
# Programs that read ASCII grids expect the first. The others serve a DEM that goes deeper, as the sea does in feet.
_ASCII_NODATA = (-9999.0, -99999.0, -9999999.0, float(np.finfo(np.float32).min))
_SURFER_BLANK, _BAG_NODATA = 1.70141e38, 1e6


@dataclass(frozen=True, kw_only=True)
class GridFile:
    """What a raster holds. `bands` read its cells; only a BAG has a second, the uncertainty."""

    grid: Grid
    bands: Sequence[Reader]
    crs: str | None
    name: str
    description: str
    unit: str | None
    vertical: VerticalReference
    nodata: float | None
    tags: dict[str, str]

    def strips(self) -> Iterator[tuple[Window, Cells]]:
        step = max(1, _CELLS_AT_ONCE // self.grid.width)
        for row in range(0, self.grid.height, step):
            rows = min(step, self.grid.height - row)
            yield Window(0, row, self.grid.width, rows), self.bands[0](row, 0, rows, self.grid.width)

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest value of the first band; NaN if it has none."""
        ends = np.array([(np.fmin.reduce(z, axis=None), np.fmax.reduce(z, axis=None)) for _, z in self.strips()])
        return float(np.fmin.reduce(ends[:, 0])), float(np.fmax.reduce(ends[:, 1]))


def check_grid_file(path: str, grid: Grid, crs: str | None) -> None:
    """Refuse, before any work, a grid that the format of `path` cannot hold."""
    suffix = Path(path).suffix.lower()
    if suffix == ".bag":
        check_bag(path, crs)
    if suffix in (".grd", ".nc", ".bag") and min(grid.shape) < 2:
        raise RbfgridError(f"{path}: this format needs two rows and two columns or more; give a smaller --res")


def write_grid_file(path: Path, content: GridFile, scratch: Path) -> None:
    """`path` ends in one of `GRID_SUFFIXES`. The .prj of an ASCII grid is left to the caller."""
    suffix = path.suffix.lower()
    nodata = math.nan if content.nodata is None else float(np.float32(content.nodata))
    with write_failures(path.name):
        if suffix == ".xyz":
            _write_xyz(path, content)
        elif suffix == ".asc":
            _write_ascii(path, content, nodata)
        elif suffix == ".grd":
            _write_surfer(path, content)
        elif suffix == ".bag":
            grid, plane = in_metres(content.grid, str(content.crs))
            options = bag_options(str(content.crs), content.vertical.datum, content.tags["RBFGRID_METHOD"])
            _copy(path, replace(content, grid=grid, crs=plane), scratch, "BAG", _BAG_NODATA, options)
        elif content.crs:
            options = {"FORMAT": "NC4C", "COMPRESS": "DEFLATE", "WRITE_GDAL_HISTORY": "NO"}
            _copy(path, content, scratch, "netCDF", nodata, options)
        else:
            _write_plain_netcdf(path, content, nodata)


def _copy(path: Path, content: GridFile, scratch: Path, driver: str, nodata: float, options: dict[str, str]) -> None:
    """The cells go first into a plain GeoTIFF."""
    grid, nodata = content.grid, float(np.float32(nodata))
    profile = {"width": grid.width, "height": grid.height, "count": len(content.bands), "dtype": "float32"}
    profile |= {"transform": rasterio.Affine(grid.res, 0, grid.west, 0, -grid.res, grid.north), "nodata": nodata}
    profile |= {"crs": storable_crs(content.crs, grid), "interleave": "band", "bigtiff": "YES"}
    with (
        gdal_writing(cache=2**26),
        scratch_folder(str(scratch)) as folder,
        plain_output(folder / "draft.tif") as name,
        proven(path, lambda file: read_checksum(file, driver) == expected) as file,
    ):
        with rasterio.open(name, "w", driver="GTiff", **profile) as draft:
            if driver == "netCDF":
                low, high = content.extremes()
                draft.update_tags(**content.tags)
                draft.update_tags(1, NETCDF_VARNAME=content.name, actual_range=f"{{{low!r},{high!r}}}")
                draft.update_tags(1, **_netcdf_attributes(content))
            expected = fill_raster(draft, content.bands)
        copy_apart(name, file, driver, options)


def _netcdf_attributes(content: GridFile) -> dict[str, str]:
    unit = "US_survey_foot" if content.unit == "us-ft" else content.unit  # as UDUNITS spells it
    attributes = {"long_name": content.description, "units": unit, "positive": content.vertical.positive}
    return {name: text for name, text in attributes.items() if text}


def _write_plain_netcdf(path: Path, content: GridFile, nodata: float) -> None:
    """GDAL would call the axes of a grid without a CRS longitude and latitude. SciPy holds the cells in memory."""
    from scipy.io import netcdf_file

    grid = content.grid
    with netcdf_file(path, "w", version=2) as file:
        file.Conventions, file.node_offset = "CF-1.7", np.int32(1)  # the second tells GMT that these are cells
        for name, text in content.tags.items():
            setattr(file, name, text)
        west, south, east, north = grid.bounds
        for name, centres, edges in (("x", grid.xs, (west, east)), ("y", grid.ys[::-1], (south, north))):
            file.createDimension(name, len(centres))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.axis, axis.actual_range = centres, name.upper(), np.array(edges)
            axis.standard_name = f"projection_{name}_coordinate"
        values = file.createVariable(content.name, "f", ("y", "x"))
        values._FillValue, values.actual_range = np.float32(nodata), np.array(content.extremes())
        for name, text in _netcdf_attributes(content).items():
            setattr(values, name, text)
        for window, cells in content.strips():
            values.data[::-1][window.toslices()] = stored_cells(cells, nodata, "float32")


def _write_ascii(path: Path, content: GridFile, nodata: float) -> None:
    """An Esri grid, with the fewest digits that give each float32 back. A point in the first says it is no integer."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if math.isnan(nodata):
        lowest = content.extremes()[0]
        nodata = next(value for value in _ASCII_NODATA if not lowest <= value)
    grid, (west, south, _, _) = content.grid, content.grid.bounds
    empty = pa.scalar(nodata, pa.float32()).cast(pa.string())
    header = {"ncols": grid.width, "nrows": grid.height, "xllcorner": west, "yllcorner": south, "cellsize": grid.res}
    with path.open("w", encoding="ascii", newline="\n") as stream:
        stream.writelines(f"{name:13}{value}\n" for name, value in (header | {"NODATA_value": empty}).items())
        for _, cells in content.strips():
            words = pa.array(stored_cells(cells, nodata, "float32").ravel()).cast(pa.string())
            rows = pa.ListArray.from_arrays(np.arange(0, len(words) + 1, grid.width), words)
            lines = pc.replace_substring_regex(pc.binary_join(rows, " "), r"^(-?\d+)( |$)", r"\1.0\2")
            stream.writelines(f"{line}\n" for line in lines.to_pylist())


def _write_surfer(path: Path, content: GridFile) -> None:
    """A Surfer 7 grid, whose rows run from the south. GDAL 3.12.2 cannot write one that is not square."""
    grid, blank = content.grid, float(np.float32(_SURFER_BLANK))
    low, high = np.nan_to_num(content.extremes())
    place = grid.xs[0], grid.ys[-1], grid.res, grid.res
    header = struct.pack("<4s2i", b"DSRB", 4, 1)
    header += struct.pack("<4s3i8d", b"GRID", 72, grid.height, grid.width, *place, low, high, 0, blank)
    header += struct.pack("<4sI", b"DATA", 8 * grid.width * grid.height % 2**32)
    with path.open("wb") as stream:
        stream.write(header)
        for window, cells in content.strips():
            stream.seek(len(header) + 8 * grid.width * (grid.height - window.row_off - window.height))
            stream.write(stored_cells(cells, blank, "float32")[::-1].astype("<f8").tobytes())


def _write_xyz(path: Path, content: GridFile) -> None:
    """A row for each cell with a value, from the north-west. The centres are rounded to a millionth of a cell."""
    import pyarrow as pa
    import pyarrow.csv

    decimals = 6 - math.floor(math.log10(content.grid.res))
    xs, ys = (
        pa.array([np.format_float_positional(centre, decimals, trim="-") for centre in centres])
        for centres in (content.grid.xs, content.grid.ys)
    )
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ", quoting_style="none")
    with path.open("wb") as stream:
        for window, cells in content.strips():
            rows, columns = np.nonzero(~np.isnan(cells))
            z = cells[rows, columns].astype(np.float32)
            table = pa.table({"x": xs.take(columns), "y": ys.take(rows + window.row_off), "z": z})
            pyarrow.csv.write_csv(table, stream, options)
