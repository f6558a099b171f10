"""A problem from files: the boundary sets the coordinate systems, and all else is placed on it."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.progress import Progress
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.planning import plan_projection
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.frame import Frame
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import Settings
from rbfgrid.options.solve import ProblemOptions
from rbfgrid.pde.problem import Field, Problem
from rbfgrid.read import open_source
from rbfgrid.read.shapes.constraints import boundary_of
from rbfgrid.read.shapes.geometry import Site, mover, placed
from rbfgrid.read.shapes.layers import read_layers
from rbfgrid.report.schema import FixedPointCounts, SolveInput
from rbfgrid.report.sections import area_section
from rbfgrid.surfaces.opening import identify
from rbfgrid.workflows.surfaces import open_surfaces
from rbfgrid.write.stored_crs import storable_crs

# In cells, nearest first: where to look when a raster cut to the same outline has no value right at its edge.
_STEPS = sorted(((right, up) for right in range(-2, 3) for up in range(-2, 3)), key=lambda step: math.hypot(*step))


def read_problem(
    given: ProblemOptions, settings: Settings, stack: ExitStack, notes: Notes, target: str | None, middle: float | None
) -> tuple[Problem, Projection, SolveInput]:
    """The problem in a planar frame, that frame, and the report's account of the input.

    `target` is the CRS of `--like`, and `middle` the middle x of a grid that is given. A source stays open as long
    as `stack`.
    """
    outline, projection = _read_boundary(settings, notes, target, middle)
    site = Site.of(projection, outline.bounds)
    west, south, east, _ = Frame(projection, 0.0, 0.0).raster_box(outline.bounds)
    storable_crs(projection.crs, Grid(west, south, (east - west) / 1000, 1, 1), notes)  # the cells are yet to be chosen
    points, counts = (
        _read_points(given.points, settings, outline, site, notes) if given.points else (None, FixedPointCounts())
    )
    source: float | str | Field = given.source
    if isinstance(source, str):
        source = _raster_field(source, settings.band, site, stack, notes)
    no_flow = _read_no_flow(given.no_flow, settings, outline, site, notes) if given.no_flow else None
    account: SolveInput = {
        "boundary": area_section(settings.boundary, outline),
        "source": given.source if callable(source) else source,
        "no_flow": given.no_flow,
        "points": given.points,
        **counts,
    }
    return Problem(outline, source, no_flow=no_flow, points=points), projection, account


def _read_boundary(
    settings: Settings, notes: Notes, target: str | None, middle: float | None
) -> tuple[Outline, Projection]:
    assert settings.boundary
    layers = read_layers(settings.boundary, "boundary", settings, notes, areas=True)
    first = layers[0]
    crs = pyproj.CRS(first.crs) if first.crs and not (first.crs_is_default and settings.src_crs) else None
    info = SourceInfo(settings.boundary, crs=crs.to_wkt() if crs else None, geographic=bool(crs and crs.is_geographic))
    info.xy_unit = first.xy_unit
    x, y = shapely.get_coordinates(first.shapes).T
    vertices = Points(x, y, np.zeros(len(x)), source=np.arange(1, len(x) + 1))
    info.count(vertices)
    projection = plan_projection(vertices, [info], settings, notes, target, middle)
    layers = [
        replace(layer, crs=projection.source_crs if layer.crs == first.crs else layer.crs, crs_is_default=False)
        for layer in layers
    ]
    return boundary_of(layers, settings.boundary_z, Site.of(projection, None), notes), projection


def _read_points(
    path: str, settings: Settings, outline: Outline, site: Site, notes: Notes
) -> tuple[Points, FixedPointCounts]:
    """The points inside. A file without a CRS is in the boundary's, unless that is in degrees and the file is not."""
    source = open_source(path, 0, settings, notes)
    points, info = Points.join(list(source.chunks())), source.info
    if site.crs:
        usual = site.source_crs or site.crs
        if pyproj.CRS(usual).is_geographic and np.abs(points.bounds).max() > 360:
            usual = site.crs
        reading = replace(settings, src_crs=None if info.crs or info.geographic else usual, dst_crs=None)
        points = plan_projection(points, [info], reading, notes, site.crs, area=site.area).apply(points)
    inside = outline.covers(points.x, points.y)
    if not inside.any():
        raise RbfgridError(f"--points {path}: every point lies outside the boundary; check --columns and the CRS")
    if not inside.all():
        notes.warn("points_outside_shapes", f"{(~inside).sum():,} point(s) outside the boundary were left out")
    counts = FixedPointCounts(points_read=info.points, points_used=int(inside.sum()), rows_skipped=info.rows_skipped)
    return points[inside], counts


def _read_no_flow(path: str, settings: Settings, outline: Outline, site: Site, notes: Notes) -> Any:
    around = replace(site, box=outline.area.envelope.buffer(outline.slack).bounds)
    shapes = placed(read_layers(path, "no-flow", settings, notes), around, notes)
    if strays := np.count_nonzero(shapely.distance(shapes, outline.area.boundary) > outline.slack):
        notes.warn("no_flow_off_edge", f"--no-flow {path}: {strays} shape(s) lie off the outline and have no effect")
    return shapely.geometrycollections(shapes)


def _raster_field(path: str, band: str | None, site: Site, stack: ExitStack, notes: Notes) -> Field:
    """Its values are no heights, so the options for z do not apply."""
    if not Path(path).exists():
        raise RbfgridError(f"--source {path} is neither a number nor a file")
    (source,) = open_surfaces([identify([path])], Settings(band=band), Settings(), stack, notes, Progress())
    cells = source.cells
    move = mover(site.crs, source.crs.to_wkt() if source.crs else site.source_crs, site.area, notes)

    def field(x: Floats, y: Floats) -> Floats:
        values, (east, north) = np.full(len(x), np.nan), move(x, y) if move else (x, y)
        for right, up in _STEPS:
            lacking = np.flatnonzero(~np.isfinite(values))
            values[lacking] = cells.at(east[lacking] + right * cells.res, north[lacking] + up * cells.res)
        if len(lacking := np.flatnonzero(~np.isfinite(values))):
            position = f"({east[lacking[0]]:.10g}, {north[lacking[0]]:.10g})"
            raise RbfgridError(f"--source {path} has no value at {position}; it must cover the whole boundary")
        return values

    return field
