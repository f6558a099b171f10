"""Every option of a fit, under its command-line name. `None` leaves the choice to rbfgrid.

The options come in groups, and each stage of a run takes only the group that it needs. `Settings` has them all.
"""

import math
from dataclasses import dataclass, fields

METHODS = ("auto", "qi", "rbf", "idw", "multilevel", "mls", "kriging", "tin", "natural")
KERNELS = (
    "thin-plate",
    "thin-plate-2",
    "linear",
    "cubic",
    "quintic",
    "power",
    "gaussian",
    "multiquadric",
    "generalized-multiquadric",
    "inverse-multiquadric",
    "inverse-quadratic",
    "wendland-c0",
    "wendland-c2",
    "wendland-c4",
    "wendland-c6",
)
VALIDATION_SCHEMES = ("gap-matched", "leave-one-out", "k-fold", "blocks", "none")


@dataclass(frozen=True, kw_only=True)
class ReadSettings:
    """How point files are read and placed."""

    columns: str | None = None
    sigma_column: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    z_scale: float = 1.0
    z_unit: str | None = None
    depths: bool = False
    heights: bool = False
    water_level: float | None = None
    missing: tuple[str, ...] = ()
    classes: str | None = None
    layer: str | None = None
    band: str | None = None
    where: tuple[str, ...] = ()
    strict: bool = False
    src_crs: str | None = None
    dst_crs: str | None = None
    time_column: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    track_column: str | None = None
    gauge: str | None = None
    draft: float | None = None


@dataclass(frozen=True, kw_only=True)
class CleaningSettings:
    """Which points are left out, merged or levelled."""

    keep_far_points: bool = False
    merge_distance: float | None = None
    outliers: str = "flag"
    tracks: str = "auto"


@dataclass(frozen=True, kw_only=True)
class GridSettings:
    """Where the cells lie, and which of them get a value."""

    res: float | None = None
    bounds: tuple[float, float, float, float] | None = None
    like: str | None = None
    mask: str = "auto"
    max_distance: float | None = None


@dataclass(frozen=True, kw_only=True)
class MethodSettings:
    """The method, its own options, and the limits on its heights."""

    method: str = "auto"
    kernel: str | None = None
    exponent: float | None = None
    epsilon: float | None = None
    shape_rule: str | None = None
    smoothing: float | None = None
    tolerance: float | None = None
    degree: int | None = None
    knot_spacing: float | str | None = None
    power: float | None = None
    neighbors: int | None = None
    weight: str | None = None
    tuned: dict[str, object] | None = None  # a method's parameters from an earlier run; tuning is then skipped
    point_sigma: float | None = None
    z_min: float | None = None
    z_max: float | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest height that a cell may have."""
        return -math.inf if self.z_min is None else self.z_min, math.inf if self.z_max is None else self.z_max


@dataclass(frozen=True, kw_only=True)
class ShapeSettings:
    """The files of lines and areas that shape the surface."""

    clip: str | None = None
    boundary: str | None = None
    boundary_z: float | None = None
    breaklines: str | None = None
    faults: str | None = None
    contours: str | None = None
    contour_field: str | None = None
    centreline: str | None = None
    shape_layer: tuple[str, ...] = ()
    layer: str | None = None  # also of `ReadSettings`: it may name the layers of contours and breaklines too


@dataclass(frozen=True, kw_only=True)
class RasterSettings:
    """How rasters are stored, and the contours that are drawn from them."""

    nodata: float | None = None
    co: tuple[str, ...] = ()
    contour_interval: float | None = None


@dataclass(frozen=True, kw_only=True)
class AccuracySettings:
    """How the error is measured, and what it is compared with."""

    validation: str = "gap-matched"
    checkpoints: str | None = None
    checkpoint_columns: str | None = None
    checkpoint_crs: str | None = None
    checkpoint_rmse: float | None = None
    accuracy_class: float | None = None
    iho_order: str | None = None
    water_level: float | None = None  # also of `ReadSettings`
    max_rmse: float | None = None


@dataclass(frozen=True, kw_only=True)
class ReportSettings:
    """What a report says besides its figures."""

    title: str | None = None


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """How the work is carried out. These never change a result."""

    threads: int | None = None
    max_memory: int | None = None  # bytes
    scratch_dir: str | None = None
    scheduler: str | None = None


def names_of(group: type) -> tuple[str, ...]:
    """The options of a group of settings."""
    return tuple(field.name for field in fields(group))


RUN_OPTIONS = names_of(RunSettings)
SHAPE_FILES = ("clip", "boundary", "breaklines", "faults", "centreline")  # contours are read as points
# These say how a boat's log is read. Checkpoints and fixed points are no such log.
LOG_OPTIONS = ("time_column", "date_order", "time_zone", "track_column", "gauge", "draft")
# These belong to one method or a few, and are fields of their classes.
METHOD_OPTIONS = tuple(
    name for name in names_of(MethodSettings) if name not in ("method", "tuned", "point_sigma", "z_min", "z_max")
)


@dataclass(frozen=True, kw_only=True)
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

    def chosen(self) -> dict[str, object]:
        """The options that differ from their defaults, without those that only say how the work is carried out."""
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return {name: getattr(self, name) for name in changed if name not in ("tuned", *RUN_OPTIONS)}
