"""The reports as types. `make schema` turns them into `report.schema.json`, which also says what each key means.

Scripts rely on these keys, so a released one is never renamed or removed.
"""

from typing import NotRequired, TypedDict

from rbfgrid.accuracy.standards import Asprs, Gate, Iho
from rbfgrid.accuracy.statistics import Figures, Statistics
from rbfgrid.core.raster import CellStatistics
from rbfgrid.methods.base import Details
from rbfgrid.methods.stored import Parameters
from rbfgrid.pde.scheme import SolverDetails
from rbfgrid.surfaces.error_model import Correlation

SCHEMA_VERSION = 1


class Remark(TypedDict):
    code: str
    message: str
    about: NotRequired[str]


class Remarks(TypedDict):
    warnings: list[Remark]
    notes: list[Remark]


class Provenance(TypedDict):
    version: str
    created: str
    command: str | None
    settings: dict[str, object]


class SkippedRows(TypedDict):
    reason: str
    count: int
    lines: list[int]


class FileSection(TypedDict):
    name: str
    format: str
    dialect: dict[str, object]
    columns: dict[str, str | int]
    points: int
    rows_skipped: int
    skipped: list[SkippedRows]
    bounds: list[float] | None
    z_range: list[float] | None
    sha256: NotRequired[str | None]


class Duplicates(TypedDict):
    distance: float
    positions: int
    mean_z_spread: float | None
    max_z_spread: float | None


class InputSection(TypedDict):
    points_read: int
    points_used: int
    rows_skipped: int
    duplicates_merged: int
    duplicates: Duplicates
    far_points: int
    outside_shapes: int
    filtered: dict[str, int]
    outliers_dropped: int
    z_range: list[float]
    files: list[FileSection]


class OperationSection(TypedDict):
    description: str
    accuracy: float | None
    pipeline: str


class VerticalSection(TypedDict):
    positive: str | None
    unit: str | None
    datum: str | None


class ProjectionSection(TypedDict):
    source_crs: str | None
    fitting_crs: str | None
    raster_crs: str | None
    height_datum: str | None
    z_unit: str | None
    vertical: VerticalSection
    operations: list[OperationSection]


class SamplingSection(TypedDict):
    pattern: str
    spacing: float
    area: float
    fill_distance: float
    contour_levels: int | None
    separation_distance: NotRequired[float]


class TracksSection(TypedDict):
    count: int
    order: str
    crossings: int
    rms_before: float | None
    rms_after: float | None
    mae_before: float | None
    mae_after: float | None
    levelled: bool
    latency: float | None
    latency_rows: float | None
    shared_noise: float
    max_correction: float


class ChannelSection(TypedDict):
    sections: int | None
    spacing: float | None
    width: float
    followed: bool
    squeeze: float
    rmse_in_frame: float | None
    rmse_in_plane: float | None


class ShapeSection(TypedDict, total=False):
    """Lines have a `length`, and areas the keys before it."""

    file: str | None
    area: float
    parts: int
    holes: int
    z_range: list[float] | None
    length: float


class PlannedGrid(TypedDict):
    crs: str | None
    res: float
    res_reason: str
    bounds: list[float]
    width: int
    height: int
    xy_unit: str | None
    z_unit: str | None
    mask: str
    tiles: int


class GridSection(PlannedGrid):
    masked_share: float
    z_range: list[float | None]
    cells_limited: int


class Fallback(TypedDict):
    what: str
    count: int


class MethodSummary(TypedDict):
    name: str
    parameters: Parameters
    explanation: str


class DetailSection(TypedDict):
    restored: bool
    points: int
    max_abs: float
    bounds: list[float]


class MethodSection(MethodSummary, Details):
    fallbacks: list[Fallback]
    detail: DetailSection | None


class WorstAreaSection(TypedDict):
    bounds: list[float]
    n: int
    rmse: float
    share: float


class VoidSection(TypedDict):
    share: float
    untested_share: float
    n: int
    rmse: float | None
    median_distance: float | None


class ValidationSection(Statistics):
    scheme: str
    median_distance: float | None
    iho: Iho | None
    independent_places: int
    supported: bool
    worst_areas: list[WorstAreaSection]
    voids: VoidSection | None
    rmse_all_cells: float | None


class UncertaintySection(CellStatistics):
    calibrated: bool
    calibration_points: int
    within_1_96_sigma: float | None


class PointError(TypedDict):
    line: int
    x: float
    y: float
    z: float
    error: float


class Outlier(PointError):
    file: str
    score: float


class CheckpointError(PointError):
    id: str | None


class CheckpointSection(Statistics):
    unit: str | None
    file: FileSection
    outside: int
    on_nodata: int
    largest: list[CheckpointError]
    asprs: Asprs | None
    iho: Iho | None


class WrittenFile(TypedDict):
    path: str
    sha256: str
    z_factor: NotRequired[float]


class FitReport(Remarks):
    schema_version: int
    input: InputSection
    projection: ProjectionSection
    sampling: SamplingSection
    tracks: TracksSection | None
    channel: ChannelSection | None
    shapes: dict[str, ShapeSection] | None
    grid: GridSection
    method: MethodSection
    residuals: Statistics
    validation: ValidationSection
    uncertainty: UncertaintySection | None
    correlation: Correlation | None
    outlier_count: int
    outliers: list[Outlier]
    provenance: Provenance
    outputs: dict[str, WrittenFile]
    checkpoints: CheckpointSection | None
    gate: Gate | None
    timings: dict[str, float]


class InfoReport(Remarks):
    schema_version: int
    points: int
    rows_skipped: int
    far_points: int
    filtered: dict[str, int]
    columns: dict[str, str | int]
    crs: str | None
    bounds: list[float]
    z_range: list[float]
    suggested_res: float
    codes: dict[str, int]
    files: list[FileSection]
    projection: ProjectionSection
    sampling: SamplingSection
    grid: PlannedGrid


class AssessedDem(TypedDict):
    name: str
    crs: str | None
    vertical: VerticalSection
    bounds: list[float]
    width: int | None
    height: int | None


class AssessReport(Remarks):
    schema_version: int
    version: str
    dem: AssessedDem
    checkpoints: CheckpointSection
    gate: Gate | None


class RankedMethod(MethodSummary, Statistics):
    seconds: float
    close_to_best: bool


class FailedMethod(TypedDict):
    name: str
    reason: str


class CompareReport(Remarks):
    schema_version: int
    methods: list[RankedMethod]
    failed: list[FailedMethod]
    withheld: int
    scheme: str
    points: int
    res: float
    crs: str | None
    xy_unit: str | None
    z_unit: str | None
    files: list[FileSection]
    provenance: Provenance


class FixedPointCounts(TypedDict, total=False):
    points_read: int
    points_used: int
    rows_skipped: int


class SolveInput(FixedPointCounts):
    boundary: ShapeSection
    source: str | float
    no_flow: str | None
    points: str | None


class SolveGrid(TypedDict):
    crs: str | None
    res: float
    bounds: list[float]
    width: int
    height: int
    z_range: list[float] | None


class SolveReport(SolverDetails, Remarks):
    schema_version: int
    input: SolveInput
    projection: ProjectionSection
    grid: SolveGrid
    equation_residual: Figures
    boundary_error: Figures
    height_error: float
    residuals: Figures | None
    provenance: Provenance
    timings: dict[str, float]
