"""A written DEM against points that took no part in making it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rbfgrid.accuracy.sampling import open_dem, sample_bilinear
from rbfgrid.accuracy.standards import asprs_figures, gate, iho_share
from rbfgrid.accuracy.statistics import error_statistics
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs import plan_projection
from rbfgrid.geo.units import METRES, find_unit
from rbfgrid.notes import Note, Notes
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.points import Points, file_and_line
from rbfgrid.read import SourceInfo, open_source
from rbfgrid.settings import ReadSettings, Settings
from rbfgrid.version import __version__
from rbfgrid.write.json_report import SCHEMA_VERSION

LISTED = 10  # of the largest errors


@dataclass(frozen=True)
class Checkpoints:
    """Points in the raster's coordinates, and where they came from."""

    points: Points
    info: SourceInfo
    checksum: str
    z_unit: str | None


def load_checkpoints(
    path: str,
    settings: Settings,
    notes: Notes,
    raster_crs: str | None,
    survey_crs: str | None,
    extent: Box,
) -> Checkpoints:
    """Read the checkpoints of a fit as its survey was read, else by the file's own layout, else in the DEM's CRS.

    The first reading that puts a point within `extent`, the raster's bounds, is taken.
    """
    like_survey = replace(
        settings,
        columns=settings.checkpoint_columns or settings.columns,
        src_crs=settings.checkpoint_crs or settings.src_crs,
        sigma_column=None,
        layer=None,
        tuned=None,
    )
    on_its_own = replace(like_survey, columns=settings.checkpoint_columns, delimiter=None, decimal=None, encoding=None)
    in_raster_crs = replace(on_its_own, src_crs=settings.checkpoint_crs)
    failures = []
    for reading, usual_crs in dict.fromkeys(
        [(like_survey, survey_crs), (on_its_own, survey_crs), (in_raster_crs, raster_crs)]
    ):
        heard = Notes()
        try:
            checkpoints = _read(path, reading, heard, raster_crs, extent, usual_crs)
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


def assess_raster(dem: Path, checkpoints: Checkpoints, settings: Settings, notes: Notes) -> dict[str, Any]:
    """The report's `checkpoints`: the raster, sampled bilinearly, minus the measured heights."""
    points, info = checkpoints.points, checkpoints.info
    with open_dem(dem) as raster:
        heights, inside = sample_bilinear(raster, points.x, points.y)
        unit = find_unit(raster.units[0] or "") or checkpoints.z_unit
    usable = np.isfinite(heights)
    _report_unusable(info.name, inside, usable, notes)
    points = _in_unit(points[usable], checkpoints.z_unit, unit, notes)
    errors, z_metres = heights[usable] - points.z, METRES.get(unit or "")
    return error_statistics(errors, points.z) | {
        "unit": unit,
        "file": info.as_json() | {"sha256": checkpoints.checksum},
        "outside": int((~inside).sum()),
        "on_nodata": int((inside & ~usable).sum()),
        "largest": _largest(points, errors),
        "asprs": asprs_figures(errors, settings, z_metres, notes),
        "iho": iho_share(
            errors, points.z, settings, notes, basis="checkpoints", z_metres=z_metres, is_depth=info.is_depth
        ),
    }


def assess(dem: str, checkpoints: str, settings: Settings, notes: Notes) -> dict[str, Any]:
    """The JSON of `rbfgrid assess`."""
    with open_dem(Path(dem)) as raster:
        crs, bounds = raster.crs.to_wkt() if raster.crs else None, raster.bounds
        about = {"name": dem, "crs": raster.crs.to_string() if crs else None, "bounds": list(bounds)}
        about |= {"width": raster.width, "height": raster.height}
        if raster.count > 1:
            notes.warn("several_bands", f"{dem} has {raster.count} bands; band 1 is taken for the heights")
    figures = assess_raster(Path(dem), _read(checkpoints, settings, notes, crs, bounds), settings, notes)
    report = {"schema_version": SCHEMA_VERSION, "version": __version__, "dem": about, "checkpoints": figures}
    return report | {
        "gate": gate(report, settings.max_rmse),
        "warnings": notes.as_json(warning=True),
        "notes": notes.as_json(warning=False),
    }


def _read(
    path: str, settings: ReadSettings, notes: Notes, raster_crs: str | None, extent: Box, usual_crs: str | None = None
) -> Checkpoints:
    """A file that names no CRS, and is given none, is in `usual_crs`, else in the raster's."""
    source = open_source(path, 0, settings, notes)
    points, info = Points.join(list(source.chunks(ids=True))), source.info
    placed = bool(settings.src_crs or info.crs or info.geographic)
    if placed and raster_crs is None:
        notes.warn("dem_without_crs", "the DEM has no CRS, so the checkpoints' x and y are used as they stand")
    if raster_crs is None or (not placed and usual_crs in (None, raster_crs)):
        return Checkpoints(points, info, source.checksum(), find_unit(settings.z_unit or "") or info.z_unit)
    settings = replace(settings, src_crs=settings.src_crs if placed else usual_crs, dst_crs=None)
    projection = plan_projection(points, [info], settings, notes, raster_crs, (extent[0] + extent[2]) / 2)
    points = projection.apply(points)
    x, y = projection.from_planar(points.x, points.y)
    return Checkpoints(replace(points, x=x, y=y), info, source.checksum(), projection.z_unit)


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


def _largest(points: Points, errors: Floats) -> list[dict[str, Any]]:
    worst = np.argsort(-np.abs(errors), kind="stable")[:LISTED]
    points = points[worst]
    ids = [None] * len(worst) if points.ids is None else points.ids.tolist()
    columns = [column.tolist() for column in (file_and_line(points.source)[1], points.x, points.y, points.z)]
    rows = zip(ids, *columns, errors[worst].tolist(), strict=True)
    return [dict(zip(("id", "line", "x", "y", "z", "error"), row, strict=True)) for row in rows]
