"""What `contour`, `profile` and `mesh` begin and end with."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import zip_longest

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.plan_scale import area_in_degrees
from rbfgrid.geo.crs.units import unit_ratio
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.threads import thread_limit
from rbfgrid.options.drawings import DrawingRequest
from rbfgrid.options.settings import Settings
from rbfgrid.read.shapes.geometry import Site, area_of
from rbfgrid.read.shapes.layers import read_layers
from rbfgrid.report.drawings.results import DrawingResult
from rbfgrid.report.schema import SCHEMA_VERSION
from rbfgrid.surfaces.cells import ClippedCells
from rbfgrid.surfaces.fields import Tin
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.surfaces.frame import SurfaceFrame
from rbfgrid.surfaces.opening import identify
from rbfgrid.system.paths import refuse_clashes
from rbfgrid.workflows.surfaces import FromPoints, open_surfaces, refuse_unused
from rbfgrid.write.outputs import Outputs


@contextmanager
def open_drawing(
    request: DrawingRequest, notes: Notes, progress: Progress, from_points: FromPoints | None = None
) -> Iterator[tuple[list[FinishedSurface], Outputs]]:
    """The surfaces, and the outputs, which are moved into place if the block ends well."""
    request.check()
    settings, outputs = request.settings, Outputs(request.outputs, request.inputs, request.overwrite, notes)
    with outputs, ExitStack() as stack, thread_limit(settings.threads):
        files = [
            identify(names, settings.layer, uncertainty=sigma)
            for names, sigma in zip_longest(request.surfaces, request.uncertainty)
        ]
        refuse_unused(files, request.given, ("z_scale", "dst_crs", "shape_layer", "missing", "clip"))
        gridding = replace(settings, dst_crs=None)  # that is for the drawing
        dems = open_surfaces(files, settings, gridding, stack, notes, progress, from_points)
        refuse_clashes(request.outputs, [file for dem in dems for file in dem.origin.companions])
        yield [_clipped(dem, settings, notes) for dem in dems], outputs


def _clipped(dem: FinishedSurface, settings: Settings, notes: Notes) -> FinishedSurface:
    """Points were clipped as they became a surface."""
    if not settings.clip or dem.origin.kind == "points":
        return dem
    crs = dem.crs.to_wkt() if dem.crs else None
    site = Site(crs, dem.ground.bounds, dem.origin.source_crs or crs, area_in_degrees(crs, dem.ground.bounds))
    area = area_of(read_layers(settings.clip, "clip", settings, notes, areas=True), site, notes)
    if not isinstance(dem.ground, Tin):
        return replace(dem, ground=ClippedCells(dem.ground, Outline(area).covers))
    if not len((tin := dem.ground.within(area)).faces):
        raise RbfgridError(f"--clip {settings.clip} covers no face of {dem.name}")
    return replace(dem, ground=tin)


def review_for_cad(frame: SurfaceFrame, output: str, notes: Notes) -> None:
    """A CAD file has one unit for all three axes, and its z counts upwards."""
    if not frame.xy_unit:
        notes.tell(
            "unit_unknown", f"{output} names no unit, since the DEM has none; --src-crs or --z-unit gives it one"
        )
    ratio = unit_ratio(frame.vertical.unit, frame.xy_unit)
    advice = f"--z-scale {frame.z_scale * ratio * frame.vertical.sign:.10g}"
    if ratio != 1:
        advice += f" --z-unit {frame.xy_unit}" + (", and --water-level in that unit" if frame.vertical.water else "")
        message = f"{output} is in {frame.xy_unit}, but its heights stay in {frame.vertical.unit}"
        notes.warn("units_mixed", f"{message}; to convert them, give {advice}")
    if frame.vertical.is_depth:
        notes.warn("depth_as_height", f"CAD takes the depths in {output} for heights; give --water-level, or {advice}")


def drawing_result(dem: FinishedSurface, output: str, frame: SurfaceFrame, notes: Notes) -> DrawingResult:
    from rbfgrid.report.sections import remarks, vertical_section

    return {
        "schema_version": SCHEMA_VERSION,
        "dem": dem.name,
        "output": output,
        "crs": frame.label,
        "z_unit": frame.vertical.unit,
        "vertical": vertical_section(frame.vertical),
        **remarks(notes),
    }
