"""The report of `volume` as types. docs/volumes.md says what each key means; a released one is never removed."""

from typing import TypedDict

from rbfgrid.report.schema import Provenance, Remarks, VerticalSection


class SigmaParts(TypedDict):
    surface: float | None
    base: float | None
    offset: float | None


class SignificantChange(TypedDict):
    above: float
    below: float
    area: float


class StageRow(TypedDict):
    level: float
    area: float
    volume: float
    reaches_edge: bool


class VolumeFigures(TypedDict):
    above: float | None
    below: float | None
    net: float | None
    net_sigma: float | None
    area: float
    nodata_area: float
    unit: str | None
    sigma_parts: SigmaParts
    significant: SignificantChange | None
    stages: list[StageRow]


class RegionFigures(VolumeFigures):
    name: str


class InputFile(TypedDict):
    name: str
    sha256: str | None


class SurfaceSection(TypedDict):
    kind: str
    files: list[InputFile]
    layer: str | None
    level: float | None
    method: str | None
    rmse: float | None


class StableSection(TypedDict):
    area: float
    offset: float
    spread: float


class VolumeReport(VolumeFigures, Remarks):
    schema_version: int
    regions: list[RegionFigures]
    surface: SurfaceSection
    base: SurfaceSection | None
    stable: StableSection | None
    crs: str | None
    z_unit: str | None
    depths: bool
    vertical: VerticalSection
    res: float | None
    provenance: Provenance
