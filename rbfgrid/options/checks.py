"""Refusing options that are out of range or contradict each other, before any work and whatever their origin."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields

from rbfgrid.errors import UsageError
from rbfgrid.options.products import DOCUMENTS, GRID_SUFFIXES, OutputPaths, is_grid_file, suffix_of
from rbfgrid.options.settings import KERNELS, METHODS, VALIDATION_SCHEMES, Settings
from rbfgrid.system.paths import refuse_clashes

CHOICES = {
    "mask": ("auto", "hull", "none"),
    "method": METHODS,
    "kernel": KERNELS,
    "shape_rule": ("loo", "power"),
    "weight": ("gaussian", "wendland", "inverse-distance"),
    "outliers": ("flag", "drop"),
    "tracks": ("auto", "level", "raw"),
    "date_order": ("dmy", "mdy", "ymd"),
    "validation": VALIDATION_SCHEMES,
    "iho_order": ("exclusive", "special", "1a", "1b", "2"),
}
KNOT_RULES = ("auto", "bisection", "strict")
FILE_OPTIONS = ("like", "clip", "boundary", "breaklines", "faults", "contours", "centreline", "gauge", "checkpoints")
PATH_OPTIONS = (*FILE_OPTIONS, "scratch_dir")

_SHAPE_OPTIONS = ("clip", "boundary", "breaklines", "faults", "contours", "centreline", "no-flow", "stable", "line")
_FLOAT32_MAX = 3.4028235e38
_RANGES: tuple[tuple[str, Callable[[float], bool], tuple[str, ...]], ...] = (
    ("above 0", lambda value: value > 0, ("res", "max_distance", "epsilon", "tolerance", "knot_spacing", "power")),
    ("above 0", lambda value: value > 0, ("accuracy_class", "point_sigma", "contour_interval")),
    ("0 or more", lambda value: value >= 0, ("merge_distance", "smoothing", "checkpoint_rmse", "max_rmse", "draft")),
    ("1 or more", lambda value: value >= 1, ("neighbors", "threads")),
    ("other than 0", lambda value: value != 0, ("z_scale",)),
    ("a size with its unit, such as 600M or 2G", lambda value: value >= 2**20, ("max_memory",)),
    ("within the range of float32", lambda value: abs(value) <= _FLOAT32_MAX, ("nodata", "z_min", "z_max")),
)
_NEEDS = {
    "boundary_z": "boundary",
    "contour_field": "contours",
    "checkpoint_columns": "checkpoints",
    "checkpoint_crs": "checkpoints",
    "checkpoint_rmse": "checkpoints",
    "accuracy_class": "checkpoints",
}
_OTHER_FORMATS = {".dem", ".dxf", ".gpkg", ".img", ".jpeg", ".jpg", ".pdf", ".png", ".vrt"}


def flag(name: str) -> str:
    """The command-line spelling of a setting."""
    return "--" + name.replace("_", "-")


def input_files(settings: Settings) -> list[str]:
    """The files that a fit reads besides its points."""
    return [path for name in FILE_OPTIONS if (path := getattr(settings, name))]


def shape_layers(options: Sequence[str]) -> dict[str, str]:
    """The values of `--shape-layer`: for each option that takes a file of shapes, the list of its layers."""
    chosen: dict[str, str] = {}
    for option in options:
        role, _, names = option.partition("=")
        if (role := role.strip().lstrip("-").lower()) not in _SHAPE_OPTIONS or not names.strip():
            raise UsageError(
                f"--shape-layer takes one of {', '.join(_SHAPE_OPTIONS)}, then = and layers; not {option!r}"
            )
        chosen[role] = f"{chosen[role]},{names}" if role in chosen else names
    return chosen


def check_points(points: Sequence[str], settings: Settings) -> None:
    """Raise `UsageError` unless there is something to read."""
    if not points and not settings.contours:
        raise UsageError("name at least one file of POINTS, or - for standard input")
    if list(points).count("-") > 1:
        raise UsageError("standard input (-) can be read only once")


def check_surface(files: Sequence[str], others: Sequence[str] = ()) -> None:
    """Raise `UsageError` unless a surface is named, and it can be read beside the `others`."""
    if not files:
        raise UsageError("name the SURFACE: a raster, a LandXML surface, or files of points")
    if [*files, *others].count("-") > 1:
        raise UsageError("standard input (-) can be read only once")


def check_settings(settings: Settings) -> None:
    """Raise `UsageError` unless the settings make sense for a fit."""
    for field in fields(settings):
        check_value(field.name, getattr(settings, field.name))
    for name, needed in _NEEDS.items():
        if getattr(settings, name) is not None and getattr(settings, needed) is None:
            raise UsageError(f"{flag(name)} needs {flag(needed)}")
    for role in shape_layers(settings.shape_layer):
        if not getattr(settings, role, True):  # --no-flow belongs to solve, and is no setting
            raise UsageError(f"--shape-layer {role}=... needs --{role}")
    if settings.depths and settings.heights:
        raise UsageError("--depths cannot go with --heights")
    if settings.like and (settings.res is not None or settings.bounds is not None):
        raise UsageError("--like sets the whole grid, so it cannot go with --res or --bounds")
    if settings.centreline and (settings.breaklines or settings.faults):
        raise UsageError("--centreline bends the frame of the fit, so it cannot go with --breaklines or --faults")
    if settings.point_sigma is not None and settings.sigma_column:
        raise UsageError("--point-sigma gives all points one precision, so it cannot go with --sigma-column")
    if settings.z_min is not None and settings.z_max is not None and settings.z_min > settings.z_max:
        raise UsageError(f"--z-min {settings.z_min:g} is above --z-max {settings.z_max:g}")
    if settings.validation == "none" and not settings.checkpoints:
        for name in ("max_rmse", "iho_order"):
            if getattr(settings, name) is not None:
                raise UsageError(f"{flag(name)} has nothing to measure: give --checkpoints, or drop --validation none")


def check_value(name: str, value: object) -> None:
    """Raise `UsageError` unless one setting, taken alone, is in range."""
    if value is None:
        return
    if name in CHOICES and value not in CHOICES[name]:
        raise UsageError(f"{flag(name)} takes {', '.join(CHOICES[name])}, not {value!r}")
    if name == "knot_spacing" and isinstance(value, str) and value not in KNOT_RULES:
        raise UsageError(f"--knot-spacing takes a number or {', '.join(KNOT_RULES)}, not {value!r}")
    if name in FILE_OPTIONS and value == "":
        raise UsageError(f"{flag(name)} needs a file name")
    if name == "bounds" and isinstance(value, tuple | list):
        _check_bounds(*value)
    if isinstance(value, int | float):
        _check_number(name, value)


def _check_number(name: str, value: float) -> None:
    if name == "nodata" and math.isnan(value):
        return
    if not math.isfinite(value):
        raise UsageError(f"{flag(name)} must be a finite number, not {value}")
    for wording, holds, names in _RANGES:
        if name in names and not holds(value):
            raise UsageError(f"{flag(name)} must be {wording}, not {value:g}")


def _check_bounds(*edges: float) -> None:
    if len(edges) != 4 or not all(map(math.isfinite, edges)):
        raise UsageError("--bounds takes four finite numbers: WEST SOUTH EAST NORTH")
    west, south, east, north = edges
    if west >= east or south >= north:
        raise UsageError("--bounds takes WEST SOUTH EAST NORTH, with west below east and south below north")


def check_paths(paths: OutputPaths, geotiff_only: bool = False) -> None:
    """Raise `UsageError` unless every output has a name of its own that suits its format."""
    for name, path in {"output": paths.dem, **paths.products}.items():
        option = "-o" if name == "output" else flag(name)
        if path in ("", "-"):
            raise UsageError(f"{option} needs a file name; only --report can go to standard output")
        if name not in DOCUMENTS:
            if geotiff_only and suffix_of(path) in (*_OTHER_FORMATS, *GRID_SUFFIXES):
                raise UsageError(f"{option} {path}: this raster is written as GeoTIFF, so end the name in .tif")
            if suffix_of(path) in _OTHER_FORMATS:
                raise UsageError(f"{option} {path}: end the name in .tif for a GeoTIFF, or in {either(GRID_SUFFIXES)}")
            if suffix_of(path) == ".bag" and name != "output":
                raise UsageError(f"{option} {path}: only the DEM can be a BAG, which has the uncertainty in it")
        elif (suffixes := DOCUMENTS[name].suffixes) and suffix_of(path) not in suffixes:
            raise UsageError(f"{option} {path}: end the name in {either(suffixes)}")
    check_reports(paths.reports)
    refuse_clashes(paths.files, ())


def check_products(paths: OutputPaths, settings: Settings) -> None:
    """The same for a fit, whose settings may be meant for an output that it does not write."""
    check_paths(paths)
    if settings.co and all(map(is_grid_file, paths.rasters.values())):
        raise UsageError("--co applies to GeoTIFF, and no output is one")


def either(choices: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))


def check_reports(paths: Sequence[str]) -> None:
    """Raise `UsageError` unless each report's name tells its format."""
    for path in paths:
        if path != "-" and suffix_of(path) not in (".json", ".html"):
            raise UsageError(f"--report {path}: end the name in .json or .html, or give - for standard output")
