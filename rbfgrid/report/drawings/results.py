"""What `contour` and `mesh` say of their work, for scripts and for people."""

from rbfgrid.report.schema import Remarks, VerticalSection
from rbfgrid.report.wording import counted, length, share


class DrawingResult(Remarks):
    schema_version: int
    dem: str
    output: str
    crs: str | None
    z_unit: str | None
    vertical: VerticalSection


class ContourResult(DrawingResult):
    """`approximate_share` is of the lines' length. It is None for bands, and for a DEM without an uncertainty."""

    interval: float
    levels: int
    features: int
    bands: bool
    approximate_share: float | None


class MeshResult(DrawingResult):
    tolerance: float
    max_error: float
    vertices: int
    faces: int


def contour_figures(result: ContourResult) -> str:
    what = counted(result["features"], "polygon" if result["bands"] else "line")
    text = f"{result['output']} has {what} at {counted(result['levels'], 'level')}"
    text += f", {result['interval']:g} {result['z_unit'] or ''}".rstrip() + " apart"
    return text + (f"; {share(part)} of their length is approximate" if (part := result["approximate_share"]) else "")


def mesh_figures(result: MeshResult) -> str:
    return (
        f"{result['output']} has {counted(result['faces'], 'face')} on {result['vertices']:,} vertices, "
        f"within {length(result['max_error'], result['z_unit'])} of the DEM at every cell"
    )
