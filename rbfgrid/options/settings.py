"""Every option of a fit, under its command-line name. `None` leaves the choice to rbfgrid.

The options come in groups, and each stage of a run takes only the group that it needs. `Settings` has them all.
"""

import json
import math
import re
from contextlib import suppress
from dataclasses import fields, make_dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol

from rbfgrid.errors import UsageError
from rbfgrid.options.declaration import (
    COUNT,
    NOT_NEGATIVE,
    POSITIVE,
    Range,
    choice,
    declared,
    option,
    option_group,
    switch,
)
from rbfgrid.options.methods import METHOD_OPTIONS, OPTIONS_BY_METHOD

METHODS = tuple(OPTIONS_BY_METHOD)

_FLOAT32 = Range("within the range of float32", -3.4028235e38, 3.4028235e38)
_SIZE = r"(\d{1,15}(?:\.\d*)?|\.\d+) *([KMGT]?)(?:I?B)?"


class Crs(Protocol):
    """A CRS of pyproj or of rasterio."""

    def to_wkt(self) -> str: ...


def crs_text(crs: Any) -> Any:
    """The CRS objects of pyproj and rasterio as WKT."""
    return crs.to_wkt() if hasattr(crs, "to_wkt") else crs


def _bytes(size: Any) -> Any:
    if not isinstance(size, str):
        return size
    if not (match := re.fullmatch(_SIZE, size.strip(), re.IGNORECASE)):
        raise TypeError("a size such as 600M or 2G")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2].upper() or " "))


def _from_json(value: Any) -> Any:
    with suppress(ValueError):
        return json.loads(value) if isinstance(value, str) else value
    return value


def _listed(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _check_codes(codes: str) -> None:
    if not codes.replace(",", "").strip():
        raise UsageError("--break-codes needs a list of codes, such as TOP,TOE,EP*")


def _check_bounds(edges: tuple[float, ...]) -> None:
    if len(edges) != 4 or not all(map(math.isfinite, edges)):
        raise UsageError("--bounds takes four finite numbers: WEST SOUTH EAST NORTH")
    west, south, east, north = edges
    if west >= east or south >= north:
        raise UsageError("--bounds takes WEST SOUTH EAST NORTH, with west below east and south below north")


_crs = partial(option, "CRS", parse=crs_text, accepts=str | int | Crs)
_column = partial(option, "COLUMN", accepts=str | int)
_shapes = partial(option, "FILE", role="shapes")


@option_group("Soundings", settings=True, abstract=True)
class LogSettings:
    """How a boat's log is read. Checkpoints and fixed points are no such log."""

    time_column: str | None = _column("Column with each sounding's time; or DATE,TIME. Detected by name.")
    date_order: str | None = option("ORDER", "{choices}, for dates such as 03/04/26.", choices=("dmy", "mdy", "ymd"))
    time_zone: str | None = option("ZONE", "Zone of times that name none, such as +02:00 or Europe/Oslo. Default: UTC.")
    track_column: str | None = _column("Column that names each sounding's track. Detected by name.")
    gauge: str | None = option("FILE", "Times and water levels, which turn depths into bed heights.", role="table")
    gauge_column: str | None = _column("Column of --gauge with the water level. Detected by name.", needs="gauge")
    gauge_unit: str | None = option(
        "UNIT", "Unit of the levels of --gauge, if it names none. Default: that of the depths.", needs="gauge"
    )
    draft: float | None = option(
        "D", "Depth of the transducer below the water, which is added to each depth.", range=NOT_NEGATIVE
    )


@option_group("Shape", settings=True, abstract=True)
class CodeSettings:
    """How the field codes of a survey are read."""

    break_codes: str | None = option(
        "LIST",
        "Field codes whose shots are joined into breaklines, such as TOP,TOE,EP*.",
        parse=_listed,
        accepts=str | int | list[str],
        check=_check_codes,
    )
    code_column: str | None = _column("Column with the field codes; or CODE,STRING. Detected by name or by place.")


@option_group("Input", settings=True)
class ReadSettings(LogSettings, CodeSettings):
    """How files are read and placed."""

    columns: str | None = option("X,Y,Z", "Columns by name or 1-based number; or pnezd, penzd.")
    sigma_column: str | None = _column("Column with each point's measurement error (one standard deviation).")
    delimiter: str | None = option("CHAR", "Field separator, or tab or space. Detected by default.")
    decimal: str | None = option("CHAR", "Decimal mark, a point or a comma. Detected by default.")
    encoding: str | None = option("NAME", "Text encoding, such as cp1252. Detected by default.")
    z_scale: float = option(
        "FACTOR", "Multiply z; -1 turns depths into heights.", default=1.0, range=Range("other than 0", excluded=0)
    )
    z_unit: str | None = option("UNIT", "Unit of z after scaling, such as m, ft or us-ft.")
    depths: bool = switch(
        "Files that do not say which way z counts hold depths, positive down.", excludes=("heights",), displaces=True
    )
    heights: bool = switch("Files that do not say which way z counts hold heights.")
    water_level: float | None = option(
        "Z", "Height of the water, in --z-unit or else the unit of the heights. It turns depths into heights."
    )
    missing: tuple[str, ...] = option("VALUE", "A value that means no measurement.", default=(), accepts=float | str)
    classes: str | None = option(
        "LIST", "LAS classes to read, such as 2,9 or all. Default: ground, if there is any.", accepts=str | int
    )
    layer: str | None = option(
        "NAME", "Layer, surface or sheet to read. For a drawing, also a list such as GROUND,TOPO*."
    )
    band: str | None = option(
        "BAND",
        "Band of a raster, by its name or its number. Default: the one that holds the heights.",
        accepts=str | int,
    )
    where: tuple[str, ...] = option(
        "CONDITION", "Keep only such rows: 'Code!=BM,TREE*', 'Status=FIX', 'PDOP<3'.", default=()
    )
    strict: bool = switch("Make any skipped row an error.")
    src_crs: str | None = _crs("CRS of the points, such as EPSG:32633.", heading="Coordinates")
    dst_crs: str | None = _crs(
        "CRS of the raster. Default: that of the points; for degrees, their UTM zone.", heading="Coordinates"
    )
    is_part: ClassVar[bool] = False

    @property
    def direction(self) -> Literal["up", "down"] | None:
        return "down" if self.depths else "up" if self.heights else None


@option_group("Input", settings=True)
class CleaningSettings:
    """Which points are left out, merged or levelled."""

    keep_far_points: bool = switch("Keep stray points far from the survey.")
    merge_distance: float | None = option(
        "D", "Merge points closer than this. Default: from the point spacing.", range=NOT_NEGATIVE
    )
    outliers: str = choice(
        "ACTION", "Suspected blunders: flag (list and keep) or drop.", ("flag", "drop"), heading="Method"
    )
    tracks: str = choice(
        "ACTION",
        "Level tracks at their crossings: auto (if it helps), level or raw.",
        ("auto", "level", "raw"),
        heading="Soundings",
    )


@option_group("Grid", settings=True)
class GridSettings:
    """Where the cells lie, and which of them get a value."""

    res: float | None = option(
        "R", "Cell size, in the raster's units. Default: from the point spacing.", range=POSITIVE
    )
    bounds: tuple[float, float, float, float] | None = option(
        "WEST SOUTH EAST NORTH", "Outer cell edges, in the raster's CRS.", check=_check_bounds
    )
    like: str | None = option(
        "RASTER",
        "Take the grid and the CRS from this raster.",
        role="raster",
        excludes=("res", "bounds"),
        because="sets the whole grid",
        displaces=True,
    )
    mask: str = choice(
        "KIND", "Cells to fill: auto (the survey's outline), hull (convex) or none (all).", ("auto", "hull", "none")
    )
    max_distance: float | None = option(
        "D", "Leave cells empty that are farther than this from a point.", range=POSITIVE
    )


if TYPE_CHECKING:

    class _MethodOptions:
        smoothing: float | None  # the one that is read by its name outside the methods

else:
    _FIELDS = [(name, one.type, None) for name, one in METHOD_OPTIONS.items()]
    _MethodOptions = make_dataclass(
        "_MethodOptions", _FIELDS, frozen=True, kw_only=True, init=False, repr=False, eq=False
    )
    _MethodOptions._options = METHOD_OPTIONS.values()


@option_group("Method", settings=True)
class MethodSettings(_MethodOptions):
    """The method, those of its own options that were given, and the limits on its heights."""

    method: str = choice("NAME", "{choices}.", METHODS)
    tuned: dict[str, object] | None = option(
        "JSON",
        "A method's parameters from an earlier run; tuning is then skipped.",
        parse=_from_json,
        accepts=dict[str, object],
        only="python",
    )
    point_sigma: float | None = option(
        "E",
        "Precision of the heights; the surface then passes about this near each point.",
        range=POSITIVE,
        excludes=("sigma_column",),
        because="gives all points one precision",
        heading="Input",
    )
    z_min: float | None = option("Z", "Lowest height that a cell may have.", range=_FLOAT32)
    z_max: float | None = option("Z", "Highest height that a cell may have.", range=_FLOAT32)

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest height that a cell may have."""
        return -math.inf if self.z_min is None else self.z_min, math.inf if self.z_max is None else self.z_max


@option_group("Shape", settings=True)
class ShapeSettings:
    """The files of lines and areas that shape the surface."""

    clip: str | None = _shapes("Polygons outside which cells are empty. Points outside still count.")
    boundary: str | None = _shapes("Polygons to fill, whose outline has a known height, such as a shore.")
    boundary_z: float | None = option("Z", "Height of the boundary. Default: that of its vertices.", needs="boundary")
    breaklines: str | None = _shapes("3-D lines that the surface follows, and may crease along.")
    faults: str | None = _shapes("Lines across which the surface may step.")
    contours: str | None = _shapes("Contour lines, used as input data.")
    contour_field: str | None = option("NAME", "Attribute that holds a contour's height.", needs="contours")
    centreline: str | None = _shapes(
        "The line of a river, canal or road, which the surface is to follow.",
        spellings=("--centerline",),
        excludes=("breaklines", "break_codes", "faults"),
        because="bends the frame of the fit",
    )
    shape_layer: tuple[str, ...] = option(
        "OPTION=NAMES", "Layers of one of these files, as in breaklines=TOP,TOE*.", default=()
    )
    layer: str | None = None  # of `ReadSettings`: it may name the layers of contours and breaklines too
    break_codes: str | None = None  # of `CodeSettings`


@option_group("Output", settings=True)
class RasterSettings:
    """How rasters are stored, and the contours that are drawn from them."""

    nodata: float | None = option(
        "VALUE", "Value of empty cells. Default: NaN.", range=_FLOAT32._replace(allows_nan=True)
    )
    co: tuple[str, ...] = option("NAME=VALUE", "Creation option of GDAL's COG driver.", default=())
    contour_interval: float | None = option(
        "I", "Height between the --contour-lines. Default: from the relief and the accuracy.", range=POSITIVE
    )


@option_group("Report", settings=True)
class AccuracySettings:
    """How the error is measured, and what it is compared with."""

    validation: str = choice(
        "SCHEME", "How to withhold points: {choices}.", ("gap-matched", "leave-one-out", "k-fold", "blocks", "none")
    )
    checkpoints: str | None = option("FILE", "Independent points to test the written raster against.", role="points")
    checkpoint_columns: str | None = option("X,Y,Z", "As --columns, for the checkpoints.", needs="checkpoints")
    checkpoint_crs: str | None = _crs("As --src-crs, for the checkpoints.", needs="checkpoints")
    checkpoint_rmse: float | None = option(
        "E", "The checkpoints' own vertical error, in z units.", range=NOT_NEGATIVE, needs="checkpoints"
    )
    accuracy_class: float | None = option(
        "CM", "ASPRS vertical accuracy class to compare with, in centimetres.", range=POSITIVE, needs="checkpoints"
    )
    iho_order: str | None = option(
        "ORDER", "Give the share within the S-44 limit: {choices}.", choices=("exclusive", "special", "1a", "1b", "2")
    )
    water_level: float | None = None  # of `ReadSettings`: the S-44 limit depends on the depth
    max_rmse: float | None = option(
        "E", "Exit with 3 if the checkpoint RMSE, or else the withheld RMSE, is larger.", range=NOT_NEGATIVE
    )


@option_group("Report", settings=True)
class ReportSettings:
    """What a report says besides its figures."""

    title: str | None = option("TEXT", "The project's name, which heads an HTML report.")


@option_group("Run", settings=True)
class RunSettings:
    """How the work is carried out. These never change a result."""

    threads: int | None = option("N", "Threads to use. Default: one a core.", range=COUNT)
    max_memory: int | None = option(
        "SIZE",
        "Memory for the whole run, such as 2G. Default: a share of what there is.",
        range=Range("a size with its unit, such as 600M or 2G", 2**20),
        parse=_bytes,
        accepts=int | str,
    )
    scratch_dir: str | None = option("DIR", "Folder for temporary files.", role="folder")
    scheduler: str | None = option("ADDRESS", "Run on this Dask scheduler; local starts one.")


@option_group("Settings")
class Settings(
    RunSettings,
    ReportSettings,
    AccuracySettings,
    RasterSettings,
    ShapeSettings,
    MethodSettings,
    GridSettings,
    CleaningSettings,
    ReadSettings,
):
    """Everything that decides the cells of a DEM and the figures of its report. The last group's fields come first."""

    def chosen(self) -> dict[str, Any]:
        """The options that differ from their defaults, without those that only say how the work is carried out."""
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return {name: getattr(self, name) for name in changed if name not in ("tuned", *declared(RunSettings))}


class PartSettings(Settings):
    """For files that make one of several sources, so that the options for z may be meant for another."""

    is_part = True


def names_of(group: type) -> tuple[str, ...]:
    """The fields of a group of settings."""
    return tuple(field.name for field in fields(group))


SETTINGS = {"method": declared(MethodSettings)["method"]} | declared(Settings)  # the method before its options
PATH_OPTIONS = tuple(name for name, one in SETTINGS.items() if one.role)
FILE_OPTIONS = tuple(name for name in PATH_OPTIONS if SETTINGS[name].role != "folder")
# Contours are read as points.
SHAPE_FILES = tuple(name for name in FILE_OPTIONS if SETTINGS[name].role == "shapes" and name != "contours")
