"""A written DEM against points that took no part in making it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rbfgrid.accuracy.standards import Asprs, Iho, asprs_figures, iho_share
from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.planning import plan_projection
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.crs.units import METRES, find_unit
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.options.settings import AccuracySettings, ReadSettings
from rbfgrid.read import open_source
from rbfgrid.read.rasters import band_unit, open_dem, sample_bilinear

_OPPOSITE = 0.2  # of the error as it stands; near z = 0, either sign fits about as well


@dataclass(frozen=True)
class Checkpoints:
    """Points in the raster's coordinates, and where they came from."""

    points: Points
    info: SourceInfo
    checksum: str
    z_unit: str | None
    is_depth: bool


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
    like_survey = replace(
        settings,
        columns=own.checkpoint_columns or settings.columns,
        src_crs=own.checkpoint_crs or settings.src_crs,
        sigma_column=None,
        layer=None,
        where=(),
        time_column=None,
        track_column=None,
        gauge=None,
        draft=None,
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
                notes.add(Note(note.code, f"checkpoints: {note.message}", note.warning))
        return checkpoints
    raise RbfgridError(f"checkpoints: {failures[0]} (for this file, use --checkpoint-columns and --checkpoint-crs)")


@dataclass(frozen=True)
class Assessment:
    """The raster minus the measured heights, at the `points` that could be used. The counts are of the others."""

    checkpoints: Checkpoints
    points: Points
    errors: Floats
    unit: str | None
    outside: int
    on_nodata: int
    asprs: Asprs | None
    iho: Iho | None


def assess_raster(dem: Path, checkpoints: Checkpoints, settings: AccuracySettings, notes: Notes) -> Assessment:
    """Sample the raster bilinearly at the checkpoints."""
    points, info = checkpoints.points, checkpoints.info
    with open_dem(dem) as raster:
        heights, inside = sample_bilinear(raster, points.x, points.y)
        unit = find_unit(band_unit(raster) or "") or checkpoints.z_unit
    usable = np.isfinite(heights)
    _report_unusable(info.name, inside, usable, notes)
    points = _in_unit(points[usable], checkpoints.z_unit, unit, notes)
    errors, z_metres = heights[usable] - points.z, METRES.get(unit or "")
    _question_sign(heights[usable], points.z, notes)
    asprs = asprs_figures(errors, settings, z_metres, notes)
    iho = iho_share(
        errors, points.z, settings, notes, basis="checkpoints", z_metres=z_metres, is_depth=checkpoints.is_depth
    )
    return Assessment(
        checkpoints, points, errors, unit, int((~inside).sum()), int((inside & ~usable).sum()), asprs, iho
    )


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
    source = open_source(path, 0, settings, notes)
    points, info = Points.join(list(source.chunks(ids=True))), source.info
    placed = bool(settings.src_crs or info.crs or info.geographic)
    if placed and raster_crs is None:
        notes.warn("dem_without_crs", "the DEM has no CRS, so the checkpoints' x and y are used as they stand")
    if raster_crs is None or (not placed and usual_crs in (None, raster_crs)):
        unit = find_unit(settings.z_unit or "") or info.z_unit
        return Checkpoints(points, info, source.checksum(), unit, info.is_depth or _counts_depth(raster_crs))
    settings = replace(settings, src_crs=settings.src_crs if placed else usual_crs, dst_crs=None)
    projection = plan_projection(points, [info], settings, notes, raster_crs, (extent[0] + extent[2]) / 2, area)
    points = projection.apply(points)
    x, y = projection.from_planar(points.x, points.y)
    return Checkpoints(
        replace(points, x=x, y=y), info, source.checksum(), projection.z_unit, projection.holds_depths(info)
    )


def _counts_depth(crs: str | None) -> bool:
    if not crs:
        return False
    from rbfgrid.geo.crs.axes import counts_depth
    from rbfgrid.geo.crs.systems import parse_crs

    return counts_depth(parse_crs(crs, "the raster"))


def _question_sign(heights: Floats, z: Floats, notes: Notes) -> None:
    """Depths against heights give errors of twice the depth, which nobody should take for the DEM's."""
    if np.median(np.abs(heights + z)) < _OPPOSITE * np.median(np.abs(heights - z)):
        notes.warn(
            "checkpoint_sign",
            "the checkpoints fit the DEM far better with their sign reversed, as if one held depths and the other "
            "heights; see --z-scale",
        )


def _check_overlap(checkpoints: Checkpoints, extent: Box) -> None:
    west, south, east, north = extent
    x, y = checkpoints.points.x, checkpoints.points.y
    if not ((x >= west) & (x <= east) & (y >= south) & (y <= north)).any():
        raise RbfgridError(
            f"no point of {checkpoints.info.name} lies on the DEM: the first is at {x[0]:.10g}, {y[0]:.10g}, "
            f"and the DEM spans x {west:.10g} to {east:.10g}, y {south:.10g} to {north:.10g}"
        )


def _report_unusable(name: str, inside: Flags, usable: Flags, notes: Notes) -> None:
    reasons = f"{(~inside).sum():,} outside the DEM, {(inside & ~usable).sum():,} on or beside nodata"
    if not usable.any():
        advice = "see whether the DEM is masked there" if inside.any() else "check --columns and --src-crs"
        raise RbfgridError(f"none of the checkpoints in {name} can be used ({reasons}); {advice}")
    if not usable.all():
        notes.warn("checkpoints_unused", f"{(~usable).sum():,} of {len(usable):,} checkpoints not used: {reasons}")


def _in_unit(points: Points, own: str | None, unit: str | None, notes: Notes) -> Points:
    if own not in METRES or unit not in METRES or own == unit:
        return points
    notes.warn("checkpoint_unit", f"the checkpoints' heights were converted from {own} to the DEM's unit, {unit}")
    return replace(points, z=points.z * METRES[own] / METRES[unit])
