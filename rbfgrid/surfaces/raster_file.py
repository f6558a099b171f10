"""A raster from any tool: which band holds its heights, and what it says of its CRS and of its z."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.axes import counts_depth, datum_named, with_heights_up
from rbfgrid.geo.crs.gdal_env import gdal_env
from rbfgrid.geo.crs.systems import height_datum, horizontal, is_placeholder, refuse_paths
from rbfgrid.geo.crs.units import find_unit
from rbfgrid.numerics.threads import thread_count
from rbfgrid.read.columns.names import meaning
from rbfgrid.read.formats.drawing import listed
from rbfgrid.read.storage.raster_files import RasterFiles
from rbfgrid.read.storage.stored import ends_in_zeros
from rbfgrid.surfaces.band import Band, alpha_bands
from rbfgrid.surfaces.stored_fit import stored_vertical, stored_warnings
from rbfgrid.system.aliases import private_folder, without_aliases
from rbfgrid.system.quiet import silenced

_CACHE_BYTES = 32 * 2**20
_STANDARDS = {"BAG": VerticalReference("up", "m"), "S102": VerticalReference("down", "m")}  # band 2 is the uncertainty
_AVERAGES = ("mean", "idw")  # among the statistics that PDAL writes for each cell


@dataclass(frozen=True)
class RasterFile:
    """`stated` is what the format lays down for z. `named` is what only tags and names suggest.

    Those are copied by tools that change the cells, so they count for less than the CRS. `warnings` are those that a
    fit left in the tags.
    """

    cells: Band
    crs: str | None
    stated: VerticalReference
    named: VerticalReference
    warnings: list[Note]


def read_raster(
    name: str, stack: ExitStack, notes: Notes, band: str | None = None, missing: Sequence[float] = ()
) -> RasterFile:
    """The file stays open as long as `stack`. `band` is the value of --band."""
    raster = stack.enter_context(open_dem(Path(name), band))
    number = _band_number(raster, name, band, notes)
    cells = Band(raster, name, number, missing)
    stack.callback(cells.close)
    tags, band_tags = raster.tags(), raster.tags(number)
    spelt = raster.units[number - 1] or band_tags.get("units") or ""
    if spelt and not find_unit(spelt):
        notes.warn("z_unit_unknown", f"{name} gives its unit as {spelt[:40]!r}, which is no known length")
    stated = _STANDARDS.get(raster.driver, VerticalReference()) | stored_vertical(
        {"positive": band_tags.get("positive", "").lower(), "unit": spelt}
    )
    stated = replace(stated, datum=datum_named(tags.get("VERTICAL_DATUM_ABBREV") or tags.get("VERTICAL_DATUM_MEANING")))
    heading = meaning(_band_name(raster, number))
    is_depth = heading.role == "depth" or "depth" in band_tags.get("standard_name", "").split("_")
    named = VerticalReference("down" if is_depth else None, heading.unit)
    # Without compression, the unfilled end of a copy reads as cells of 0. So does the sea, hence only a warning.
    if cells.read(cells.height - 1, cells.width - 1, 1, 1) == 0 and Path(name).is_file() and ends_in_zeros(Path(name)):
        notes.warn("dem_zeros", f"{name} ends in zeros; it may be damaged, like a copy that was never finished")
    own, said = (_json_tag(tags, key) for key in ("RBFGRID_VERTICAL", "RBFGRID_WARNINGS"))
    return RasterFile(cells, _crs_of(raster, "WKT2_2019"), stated, stored_vertical(own) | named, stored_warnings(said))


def _json_tag(tags: Mapping[str, str], key: str) -> object:
    with suppress(ValueError, RecursionError):
        return json.loads(tags.get(key) or tags.get(f"NC_GLOBAL#{key}", ""))
    return None


def _band_name(raster: DatasetReader, number: int) -> str:
    tags = raster.tags(number)
    return str(raster.descriptions[number - 1] or tags.get("NETCDF_VARNAME") or "")


def _band_number(raster: DatasetReader, name: str, wanted: str | None, notes: Notes) -> int:
    """--band may be meant for another surface, so it does not bind a raster that has only one."""
    names = {number: _band_name(raster, number) for number in raster.indexes if number not in alpha_bands(raster)}
    if len(names) < 2 or (raster.driver in _STANDARDS and wanted is None):
        return min(names, default=1)
    offer = listed(f"{number} ({text})" if text else str(number) for number, text in names.items())
    if wanted is not None:
        if found := [number for number, text in names.items() if wanted.lower() in (str(number), text.lower())]:
            return found[0]
        raise RbfgridError(f"{name} has no band {wanted!r}; --band can be {offer}")
    likely = _likely_heights(names)
    number, say = (likely[0], notes.tell) if likely else (min(names), notes.warn)
    say("several_bands", f"{name} has the bands {offer}; band {number} is taken for the heights, see --band")
    return number


def _likely_heights(names: Mapping[int, str]) -> list[int]:
    """The bands whose names suit a surface, the most telling first."""
    found = {number: meaning(text) for number, text in names.items()}
    heights = [number for number, one in found.items() if one.role in ("height", "depth")]
    averages = [number for word in _AVERAGES for number, text in names.items() if text.lower() == word]
    return [*sorted(heights, key=lambda number: found[number].rank), *averages]


@contextmanager
def _open_raster(path: Path, label: str) -> Iterator[DatasetReader]:
    """A failure to read the raster, inside the block too, is an `RbfgridError` that begins with `label`."""
    try:
        with private_folder() as folder, gdal_env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_NUM_THREADS=thread_count()):
            try:
                with silenced(NotGeoreferencedWarning):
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
def open_dem(path: Path, band: str | None = None) -> Iterator[DatasetReader]:
    """A georeferenced raster on disk. In a netCDF file with several grids, `band` names the variable."""
    if not path.exists():
        raise RbfgridError(f"cannot read {path}: no such file")
    with _open_raster(path, f"cannot read {path} as a raster") as file, ExitStack() as stack:
        dem = file
        if file.driver == "netCDF" and not file.count and file.subdatasets:
            dem = stack.enter_context(DatasetReader(_variable(file, path, band), driver=["netCDF"]))
            if dem.crs:
                refuse_paths(dem.crs.to_wkt(version="WKT2_2019"), str(path))
        if not dem.count or dem.transform.is_identity or dem.transform.is_degenerate:
            raise RbfgridError(f"{path} is not a georeferenced raster, so points cannot be placed on it")
        yield dem


def _variable(file: DatasetReader, path: Path, wanted: str | None) -> str:
    """GDAL's name for the grid that is `wanted`, or else for the only one that is named like a surface."""
    names = dict(enumerate((text.rpartition(":")[2] for text in file.subdatasets), 1))
    found = [number for number, text in names.items() if (wanted or "").lower() in (str(number), text.lower())]
    if len(found := found if wanted else _likely_heights(names)) != 1:
        raise RbfgridError(f"{path} has several grids; choose one with --band: {listed(names.values())}")
    return f'NETCDF:"{file.name}":{names[found[0]]}'


def _crs_of(raster: DatasetReader, version: str | None = None) -> str | None:
    """As WKT. A BAG always counts upwards, but GDAL gives it an axis of depth unless its datum says otherwise."""
    if not raster.crs or is_placeholder(raster.crs.to_wkt()):
        return None
    if raster.driver != "BAG":
        return str(raster.crs.to_wkt(version=version))
    crs = CRS(raster.crs.to_wkt(version="WKT2_2019"))
    if (height_datum(crs) or "").lower() == "unknown":
        return str(horizontal(crs).to_wkt())
    return str((with_heights_up(crs) if crs.is_compound and counts_depth(crs) else crs).to_wkt())


def read_template(path: str) -> tuple[Grid, str | None]:
    """The cells of the raster named by `--like`, and its CRS as WKT."""
    if not Path(path).exists():
        raise RbfgridError(f"{path}: no such file (--like)")
    with _open_raster(Path(path), f"{path}: --like needs a raster, and this cannot be read as one") as raster:
        transform, width, height = raster.transform, raster.width, raster.height
        crs = _crs_of(raster)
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
