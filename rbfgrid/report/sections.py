"""The sections that several reports share. Nothing here has a side effect."""

import shlex
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.accuracy.statistics import error_statistics
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import file_and_line
from rbfgrid.core.source import SourceInfo
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.methods.base import Method
from rbfgrid.options.settings import Settings
from rbfgrid.report.schema import (
    CheckpointError,
    CheckpointSection,
    FileSection,
    MethodSummary,
    ProjectionSection,
    Provenance,
    Remark,
    Remarks,
    ShapeSection,
    VerticalSection,
)
from rbfgrid.version import __version__

if TYPE_CHECKING:
    from rbfgrid.accuracy.checkpoints import Assessment
    from rbfgrid.geo.shapes.constraints import Shapes
    from rbfgrid.geo.shapes.outline import Outline

LARGEST_LISTED = 10  # of the errors at checkpoints


def remarks(notes: Notes) -> Remarks:
    said: dict[bool, list[Remark]] = {True: [], False: []}
    for note in notes.items:
        remark = Remark(code=note.code, message=note.message)
        said[note.warning].append({**remark, "about": note.about} if note.about else remark)
    return {"warnings": said[True], "notes": said[False]}


def provenance(settings: Settings, command: Sequence[str]) -> Provenance:
    return {
        "version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": shlex.join(command) or None,
        "settings": settings.chosen(),
    }


def file_section(info: SourceInfo) -> FileSection:
    return {
        "name": info.name,
        "format": info.format,
        "dialect": info.dialect,
        "columns": info.columns,
        "points": info.points,
        "rows_skipped": info.rows_skipped,
        "skipped": [
            {"reason": reason, "count": rows.count, "lines": rows.lines} for reason, rows in info.skipped.items()
        ],
        "bounds": list(info.bounds) if info.bounds else None,
        "z_range": list(info.z_range) if info.z_range else None,
    }


def file_sections(sources: Sequence[SourceInfo], checksums: Sequence[str | None]) -> list[FileSection]:
    """Each file with its checksum."""
    return [{**file_section(info), "sha256": digest} for info, digest in zip(sources, checksums, strict=True)]


def vertical_section(vertical: VerticalReference) -> VerticalSection:
    return {"positive": vertical.positive, "unit": vertical.unit, "datum": vertical.datum}


def projection_section(projection: Projection) -> ProjectionSection:
    operations = [*dict.fromkeys(route.operation for route in projection.routes.values()), projection.to_degrees]
    return {
        "source_crs": projection.source_label,
        "fitting_crs": projection.planar_label,
        "raster_crs": projection.label,
        "height_datum": projection.height_datum,
        "z_unit": projection.vertical.unit,
        "vertical": vertical_section(projection.vertical),
        "operations": [
            {"description": one.description, "accuracy": one.accuracy, "pipeline": one.pipeline}
            for one in operations
            if one
        ],
    }


def area_section(file: str | None, outline: "Outline") -> ShapeSection:
    parts, heights = len(outline.parts), outline.segments[..., 2]
    z_range = [float(heights.min()), float(heights.max())] if np.isfinite(heights).all() else None
    holes = len(outline.rings) - parts
    return {"file": file, "area": outline.area.area, "parts": parts, "holes": holes, "z_range": z_range}


def shape_sections(shapes: "Shapes") -> dict[str, ShapeSection]:
    from rbfgrid.geo.shapes.lines import lengths

    found: dict[str, ShapeSection] = {}
    for name, outline in (("clip", shapes.clip), ("boundary", shapes.boundary)):
        if outline:
            found[name] = area_section(shapes.files[name], outline)
    for name, segments in (("breaklines", shapes.breaklines), ("faults", shapes.faults)):
        if segments is not None:
            found[name] = {"file": shapes.files[name], "length": float(lengths(segments).sum())}
    if shapes.centreline is not None:
        found["centreline"] = {
            "file": shapes.files["centreline"],
            "length": float(np.abs(np.diff(shapes.centreline)).sum()),
        }
    return found


def method_summary(method: Method) -> MethodSummary:
    return {"name": method.name, "parameters": method.parameters(), "explanation": method.explain()}


def checkpoint_section(assessment: "Assessment") -> CheckpointSection:
    checkpoints = assessment.checkpoints
    return {
        **error_statistics(assessment.errors, assessment.points.z),
        "unit": assessment.vertical.unit,
        "file": {**file_section(checkpoints.info), "sha256": checkpoints.checksum},
        "outside": assessment.outside,
        "on_nodata": assessment.on_nodata,
        "largest": _largest(assessment),
        "asprs": assessment.asprs,
        "iho": assessment.iho,
    }


def _largest(assessment: "Assessment") -> list[CheckpointError]:
    worst = np.argsort(-np.abs(assessment.errors), kind="stable")[:LARGEST_LISTED]
    points = assessment.points[worst]
    ids = [None] * len(worst) if points.ids is None else points.ids.tolist()
    columns = file_and_line(points.source)[1], points.x, points.y, points.z, assessment.errors[worst]
    return [
        {"id": name, "line": line, "x": x, "y": y, "z": z, "error": error}
        for name, line, x, y, z, error in zip(ids, *(column.tolist() for column in columns), strict=True)
    ]
