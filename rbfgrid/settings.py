"""Every option of a fit, under its command-line name. `None` leaves the choice to rbfgrid.

Only the standard library is imported here, so that `--help` stays quick.
"""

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
    missing: tuple[str, ...] = ()
    classes: str | None = None
    layer: str | None = None
    strict: bool = False
    src_crs: str | None = None
    dst_crs: str | None = None


@dataclass(frozen=True, kw_only=True)
class Settings(ReadSettings):
    """Everything that decides the cells of a DEM and the figures of its report."""

    keep_far_points: bool = False
    merge_distance: float | None = None

    res: float | None = None
    bounds: tuple[float, float, float, float] | None = None
    like: str | None = None
    mask: str = "auto"
    max_distance: float | None = None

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
    z_min: float | None = None
    z_max: float | None = None
    outliers: str = "flag"

    clip: str | None = None
    boundary: str | None = None
    boundary_z: float | None = None
    breaklines: str | None = None
    faults: str | None = None
    contours: str | None = None
    contour_field: str | None = None

    nodata: float | None = None
    co: tuple[str, ...] = ()

    validation: str = "gap-matched"
    checkpoints: str | None = None
    checkpoint_columns: str | None = None
    checkpoint_crs: str | None = None
    checkpoint_rmse: float | None = None
    accuracy_class: float | None = None
    iho_order: str | None = None
    water_level: float | None = None
    max_rmse: float | None = None

    threads: int | None = None
    max_memory: int | None = None  # bytes
    scratch_dir: str | None = None
    scheduler: str | None = None

    def chosen(self) -> dict[str, object]:
        """The options that differ from their defaults, without those that only say how the work is carried out."""
        unlisted = ("tuned", "threads", "max_memory", "scratch_dir", "scheduler")
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return {name: getattr(self, name) for name in changed if name not in unlisted}


@dataclass(frozen=True, kw_only=True)
class Targets:
    """The files that a fit writes. A report named `-` is left to the caller to print."""

    dem: str
    reports: tuple[str, ...] = ()
    uncertainty: str | None = None
    slope: str | None = None
    aspect: str | None = None
    curvature: str | None = None
    hillshade: str | None = None
    residuals: str | None = None
    save_config: str | None = None
    overwrite: bool = False
