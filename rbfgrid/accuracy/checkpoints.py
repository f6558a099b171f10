"""A finished surface against points that took no part in making it."""

from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.accuracy.standards import Asprs, Iho, asprs_figures, iho_share
from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.planning import plan_projection
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.crs.units import unit_of
from rbfgrid.geo.point_heights import PointFile, route_heights
from rbfgrid.geo.vertical import VerticalSource, review_agreement, settle
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.options.settings import (
    AccuracySettings,
    CodeSettings,
    LogSettings,
    PartSettings,
    ReadSettings,
    Settings,
    names_of,
)
from rbfgrid.read import open_source
from rbfgrid.surfaces.finished import FinishedSurface


@dataclass(frozen=True)
class Checkpoints:
    """Points in the raster's coordinates, and where they came from."""

    points: Points
    info: SourceInfo
    checksum: str
    vertical: VerticalReference


def load_checkpoints(
    path: str,
    settings: ReadSettings,
    own: AccuracySettings,
    notes: Notes,
    projection: Projection,
    extent: Box,
) -> Checkpoints:
    """Read the checkpoints of a fit as its survey was read, else by the file's own layout, else in the DEM's CRS.

    `own` has the checkpoints' own options. The first reading that puts a point within `extent`, the raster's bounds,
    is taken.
    """
    raster_crs, survey_crs = projection.crs, projection.source_crs
    of_survey_only = {*names_of(LogSettings), *names_of(CodeSettings), "sigma_column", "layer", "where"}
    like_survey = replace(
        ReadSettings(**{name: getattr(settings, name) for name in set(names_of(ReadSettings)) - of_survey_only}),
        columns=own.checkpoint_columns or settings.columns,
        src_crs=own.checkpoint_crs or settings.src_crs,
    )
    on_its_own = replace(like_survey, columns=own.checkpoint_columns, delimiter=None, decimal=None, encoding=None)
    in_raster_crs = replace(on_its_own, src_crs=own.checkpoint_crs)
    failures = []
    for reading, usual_crs in dict.fromkeys(
        [(like_survey, survey_crs), (on_its_own, survey_crs), (in_raster_crs, raster_crs)]
    ):
        heard = Notes()
        try:
            checkpoints = read_checkpoints(path, reading, heard, raster_crs, extent, usual_crs, projection.area)
            _check_overlap(checkpoints, extent)
        except RbfgridError as error:
            failures.append(str(error))
            continue
        if failures:
            heard.tell("checkpoints_reread", f"read by their own layout, since read like the survey: {failures[0]}")
        for note in heard.items:
            if note not in notes.items:
                notes.add(Note(note.code, f"checkpoints: {note.message}", note.warning, "checkpoints"))
        return checkpoints
    raise RbfgridError(f"checkpoints: {failures[0]} (for this file, use --checkpoint-columns and --checkpoint-crs)")


@dataclass(frozen=True)
class Assessment:
    """The surface minus the measured heights, at the `points` that could be used. The counts are of the others."""

    checkpoints: Checkpoints
    points: Points
    errors: Floats
    vertical: VerticalReference
    outside: int
    on_nodata: int
    asprs: Asprs | None
    iho: Iho | None


def assess_surface(surface: FinishedSurface, checkpoints: Checkpoints, settings: Settings, notes: Notes) -> Assessment:
    """Sample the surface at the checkpoints: cells bilinearly, and faces exactly."""
    points, ground = checkpoints.points, surface.ground
    heights, inside = ground.at(points.x, points.y), ground.covers(points.x, points.y)
    usable = np.isfinite(heights)
    surface.review(notes)
    notes = notes.about("checkpoints")
    outside, on_nodata = int((~inside & ~usable).sum()), int((inside & ~usable).sum())
    reasons = f"{outside:,} outside the DEM, {on_nodata:,} on or beside nodata"
    if not usable.any():
        advice = "see whether the DEM is masked there" if on_nodata else "check --columns and --src-crs"
        raise RbfgridError(f"none of the checkpoints in {checkpoints.info.name} can be used ({reasons}); {advice}")
    if not usable.all():
        notes.warn("checkpoints_unused", f"{outside + on_nodata:,} of {len(points):,} checkpoints not used: {reasons}")
    points, heights = points[usable], heights[usable]
    xy_unit = unit_of(surface.xy_metres) if surface.vertical.unit or checkpoints.vertical.unit else None
    sources = [
        VerticalSource(surface.name, surface.vertical, heights.view, xy_unit),
        VerticalSource(checkpoints.info.name, checkpoints.vertical, points.z.view, xy_unit),
    ]
    # The checkpoints were scaled as they were read, and no other input is left to take a water level.
    vertical, (of_surface, of_points) = settle(sources, replace(settings, z_scale=1.0, checkpoints=None), notes)
    heights, z = of_surface(heights), of_points(points.z)
    review_agreement("the checkpoints and the DEM", heights, z, vertical.unit, "checkpoint_sign", notes)
    errors = heights - z
    asprs = asprs_figures(errors, settings, vertical.unit, notes)
    iho = iho_share(errors, z, vertical, settings, notes, "checkpoints")
    return Assessment(checkpoints, replace(points, z=z), errors, vertical, outside, on_nodata, asprs, iho)


def read_checkpoints(
    path: str,
    settings: ReadSettings,
    notes: Notes,
    raster_crs: str | None,
    extent: Box,
    usual_crs: str | None = None,
    area: Box | None = None,
) -> Checkpoints:
    """A file that names no CRS, and is given none, is in `usual_crs`, else in the raster's.

    `area` is that of the survey, so that both get the same datum shift.
    """
    settings = PartSettings(**vars(settings))
    source = open_source(path, 0, settings, notes)
    points, info = Points.join(list(source.chunks(ids=True))), source.info
    placed = bool(settings.src_crs or info.crs or info.geographic)
    if placed and raster_crs is None:
        notes.warn("dem_without_crs", "the DEM has no CRS, so the checkpoints' x and y are used as they stand")
    if raster_crs is None or (not placed and usual_crs in (None, raster_crs)):
        vertical, routes = route_heights([PointFile(info, points)], VerticalReference(), settings, notes)
        return Checkpoints(routes[info.number].apply(points), info, source.checksum(), vertical)
    settings = replace(settings, src_crs=settings.src_crs if placed else usual_crs, dst_crs=None)
    projection = plan_projection(points, [info], settings, notes, raster_crs, (extent[0] + extent[2]) / 2, area)
    points = projection.apply(points)
    x, y = projection.from_planar(points.x, points.y)
    return Checkpoints(replace(points, x=x, y=y), info, source.checksum(), projection.vertical)


def _check_overlap(checkpoints: Checkpoints, extent: Box) -> None:
    west, south, east, north = extent
    x, y = checkpoints.points.x, checkpoints.points.y
    if not ((x >= west) & (x <= east) & (y >= south) & (y <= north)).any():
        raise RbfgridError(
            f"no point of {checkpoints.info.name} lies on the DEM: the first is at {x[0]:.10g}, {y[0]:.10g}, "
            f"and the DEM spans x {west:.10g} to {east:.10g}, y {south:.10g} to {north:.10g}"
        )
