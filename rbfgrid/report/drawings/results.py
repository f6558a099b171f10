"""What `contour` and `mesh` say of their work, for scripts and for people."""

from typing import Literal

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
    breaklines: int
    made_from: Literal["cells", "shots", "faces"]


def contour_figures(result: ContourResult) -> str:
    what = counted(result["features"], "polygon" if result["bands"] else "line")
    text = f"{result['output']} has {what} at {counted(result['levels'], 'level')}"
    text += f", {result['interval']:g} {result['z_unit'] or ''}".rstrip() + " apart"
    return text + (f"; {share(part)} of their length is approximate" if (part := result["approximate_share"]) else "")


def mesh_figures(result: MeshResult) -> str:
    text = f"{result['output']} has {counted(result['faces'], 'face')} on {result['vertices']:,} vertices"
    text += f" and {counted(count, 'breakline')}" if (count := result["breaklines"]) else ""
    if not result["tolerance"]:
        return f"{text}, with the {result['made_from']} as they are"
    of = "the DEM at every cell" if result["made_from"] == "cells" else f"all the {result['made_from']}"
    return f"{text}, within {length(result['max_error'], result['z_unit'])} of {of}"
