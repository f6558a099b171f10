"""The options of the Python functions with their types, for editors and `help()`. A test holds them to `Settings`."""

from collections.abc import Callable, Mapping, Sequence
from inspect import cleandoc
from os import PathLike
from types import NoneType, UnionType
from typing import Any, Literal, Protocol, TypedDict, TypeVar, Union, get_args, get_origin


class HasWkt(Protocol):
    """A CRS of pyproj or of rasterio."""

    def to_wkt(self) -> str: ...


File = str | PathLike[str]
Crs = str | int | HasWkt
F = TypeVar("F", bound=Callable[..., Any])


class PlacingOptions(TypedDict, total=False):
    z_scale: float | None
    z_unit: str | None
    depths: bool | None
    heights: bool | None
    water_level: float | None
    missing: float | str | Sequence[float | str] | None
    src_crs: Crs | None
    dst_crs: Crs | None


class ReadOptions(PlacingOptions, total=False):
    columns: str | None
    sigma_column: str | int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    classes: str | int | None
    layer: str | None
    where: str | Sequence[str] | None
    strict: bool | None
    time_column: str | int | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    time_zone: str | None
    track_column: str | int | None
    gauge: File | None
    draft: float | None


class GridOptions(TypedDict, total=False):
    res: float | None
    bounds: Sequence[float] | None
    like: File | None
    mask: Literal["auto", "hull", "none"] | None
    max_distance: float | None
    clip: File | None


class SurveyOptions(ReadOptions, GridOptions, total=False):
    keep_far_points: bool | None
    merge_distance: float | None
    outliers: Literal["flag", "drop"] | None
    tracks: Literal["auto", "level", "raw"] | None
    point_sigma: float | None
    z_min: float | None
    z_max: float | None
    boundary: File | None
    boundary_z: float | None
    breaklines: File | None
    faults: File | None
    contours: File | None
    contour_field: str | None
    centreline: File | None
    shape_layer: str | Sequence[str] | None
    threads: int | None
    max_memory: int | str | None
    scratch_dir: File | None
    title: str | None


class MethodOptions(SurveyOptions, total=False):
    method: Literal["auto", "qi", "rbf", "idw", "multilevel", "mls", "kriging", "tin", "natural"] | None
    kernel: str | None
    exponent: float | None
    epsilon: float | None
    shape_rule: Literal["loo", "power"] | None
    smoothing: float | None
    tolerance: float | None
    degree: int | None
    knot_spacing: float | Literal["auto", "bisection", "strict"] | None
    power: float | None
    neighbors: int | None
    weight: Literal["wendland", "gaussian", "inverse-distance"] | None
    nodata: float | None
    co: str | Sequence[str] | None
    scheduler: str | None


class VolumeOptions(MethodOptions, total=False):
    band: str | int | None


class ValidationOption(TypedDict, total=False):
    validation: Literal["gap-matched", "leave-one-out", "k-fold", "blocks", "none"] | None


class CompareOptions(SurveyOptions, ValidationOption, total=False):
    pass


class FitOptions(MethodOptions, ValidationOption, total=False):
    tuned: Mapping[str, object] | None
    contour_interval: float | None
    checkpoints: File | None
    checkpoint_columns: str | None
    checkpoint_crs: Crs | None
    checkpoint_rmse: float | None
    accuracy_class: float | None
    iho_order: Literal["exclusive", "special", "1a", "1b", "2"] | None
    max_rmse: float | None


class WriteOptions(FitOptions, total=False):
    uncertainty: File | None
    slope: File | None
    aspect: File | None
    curvature: File | None
    hillshade: File | None
    residuals: File | None
    contour_lines: File | None
    save_config: File | None
    report: File | Sequence[File] | None
    overwrite: bool


class DemOptions(PlacingOptions, total=False):
    overwrite: bool
    threads: int | None
    band: str | int | None
    columns: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    classes: str | int | None
    layer: str | None
    where: str | Sequence[str] | None
    strict: bool | None
    res: float | None
    method: str | None


def options_in(kind: Any) -> dict[str, str]:
    """The type of each option, as a person would write it."""
    return {name: _spelt(hint) for name, hint in kind.__annotations__.items()}


def _spelt(hint: Any) -> str:
    origin, parts = get_origin(hint), [part for part in get_args(hint) if part is not NoneType]
    if origin is Literal:
        return " | ".join(map(repr, parts))
    if origin in (Union, UnionType):
        return " | ".join(map(_spelt, parts))
    if origin in (Sequence, Mapping):
        return f"{origin.__name__}[{', '.join(map(_spelt, parts))}]"
    return "CRS" if hint is HasWkt else str(hint.__name__)


def listing_options(function: F) -> F:
    """Append the `**options` of a function to its docstring, since `help()` would show only the name of their type."""
    (kind,) = get_args(function.__annotations__["options"])
    lines = [f"    {name}: {hint}" for name, hint in sorted(options_in(kind).items())]
    heading = "Options, which mean what they do on the command line (None leaves the choice to rbfgrid):"
    function.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), "", heading, *lines])
    return function
