"""`mesh`, step by step."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.derive.mesh.cells import mesh_of, usual_tolerance
from rbfgrid.derive.mesh.faces import Mesh, mesh_of_faces, thinned
from rbfgrid.derive.nodes import relief_of
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import unit_ratio
from rbfgrid.options.declaration import flag
from rbfgrid.options.drawings import MeshRequest
from rbfgrid.options.settings import MethodSettings, names_of
from rbfgrid.report.drawings.results import MeshResult
from rbfgrid.surfaces.fields import Tin
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.surfaces.frame import SurfaceFrame, drawing_frame
from rbfgrid.workflows.drawing import drawing_result, open_drawing, review_for_cad
from rbfgrid.workflows.shots import ShotSurface
from rbfgrid.write.dxf import Dxf
from rbfgrid.write.landxml import LINEAR_UNITS, write_landxml

# Only a surface that is fitted has a use for these.
_FOR_CELLS = ("res", "bounds", "like", "max_distance", "faults", "contours", "centreline", *names_of(MethodSettings))


def run_mesh(request: MeshRequest, notes: Notes, progress: Progress) -> MeshResult:
    chosen = request.settings.chosen()
    gridding = [name for name in _FOR_CELLS if name in chosen and (name, chosen[name]) != ("method", "tin")]
    shots = ShotSurface(request.tolerance)
    with open_drawing(request, notes, progress, None if gridding else shots) as ((dem,), outputs):
        if gridding:
            message = (
                f"with {flag(gridding[0])}, the points are gridded first, and the mesh has cells in place of shots"
            )
            notes.tell("gridded", message + " and breaklines")
        (path,) = request.outputs
        frame = drawing_frame([dem], request.settings, "planar", path, notes)
        if request.suffix != ".dxf":
            frame = replace(frame, xy_unit=_landxml_unit(frame, path, notes))
        if (z_factor := unit_ratio(frame.vertical.unit, frame.xy_unit)) != 1:
            notes.tell("z_unit_converted", f"{path} has one unit, so its heights were converted to {frame.xy_unit}")
        review_for_cad(replace(frame, vertical=replace(frame.vertical, unit=frame.xy_unit)), path, notes)

        progress.stage("mesh")
        mesh, tolerance = _mesh(dem, shots, notes)
        mesh = _placed(mesh, frame, z_factor)

        progress.stage("write")
        if request.suffix == ".dxf":
            _write_faces(outputs.staged(path), mesh, frame)
        else:
            shape = mesh.vertices, mesh.faces, mesh.parts, mesh.breaklines
            write_landxml(
                outputs.staged(path), Path(dem.name).stem, *shape, str(frame.xy_unit), frame.crs, frame.vertical
            )
        return {
            **drawing_result(dem, path, frame, notes),
            "tolerance": tolerance,
            "max_error": mesh.error,
            "vertices": len(mesh.vertices),
            "faces": len(mesh.faces),
            "breaklines": len(mesh.breaklines),
            "made_from": "cells"
            if not isinstance(dem.ground, Tin)
            else "faces"
            if dem.origin.kind == "tin"
            else "shots",
        }


def _mesh(dem: FinishedSurface, shots: ShotSurface, notes: Notes) -> tuple[Mesh, float]:
    """The mesh, and the tolerance that it keeps. A TIN is thinned only if one is asked for."""
    ground, tolerance = dem.ground, shots.tolerance
    if isinstance(ground, Tin):
        if not tolerance or shots.error is not None:
            return mesh_of_faces(ground, shots.error or 0.0), tolerance or 0.0
        thin, error = thinned(ground, tolerance)
        if error > tolerance:
            notes.warn("not_thinned", f"{dem.name} has two heights at one place, as on a wall, so it is not thinned")
            return mesh_of_faces(ground), tolerance
        notes.tell("thinned", f"{len(ground.indexed[0]):,} vertices were thinned to {len(thin.indexed[0]):,}")
        return mesh_of_faces(thin, error), tolerance
    relief = relief_of(ground)
    dem.review(notes)
    tolerance = tolerance or usual_tolerance(relief, dem.error.rmse)
    mesh = mesh_of(ground, tolerance)
    if lone := relief.cells - mesh.cells:
        notes.warn("cells_left_out", f"{lone:,} cell(s) of {dem.name} lie alone or in a single row, and have no face")
    return mesh, tolerance


def _landxml_unit(frame: SurfaceFrame, path: str, notes: Notes) -> str:
    if frame.xy_unit in LINEAR_UNITS:
        return str(frame.xy_unit)
    if frame.crs:
        unit = frame.crs.axis_info[0].unit_name
        raise RbfgridError(f"{path}: LandXML does not know the unit {unit}; give a CRS in metres or feet as --dst-crs")
    notes.warn("unit_assumed", f"{path} must name a unit, and says metres; --src-crs or --z-unit gives the true one")
    return "m"


def _placed(mesh: Mesh, frame: SurfaceFrame, z_factor: float) -> Mesh:
    """In the frame, with its faces anticlockwise there and its largest part first."""
    vertices, *lines = (
        np.column_stack([frame.place(xyz[:, :2]), xyz[:, 2] * z_factor]) for xyz in (mesh.vertices, *mesh.breaklines)
    )
    turn = np.linalg.det(vertices[mesh.faces[:, 1:], :2] - vertices[mesh.faces[:, :1], :2]).sum()
    parts = sorted(mesh.parts, key=lambda rings: -np.ptp(vertices[rings[0], :2], axis=0).prod())
    faces = mesh.faces if turn > 0 else mesh.faces[:, ::-1]
    return replace(mesh, vertices=vertices, faces=faces, parts=parts, breaklines=tuple(lines))


def _write_faces(path: Path, mesh: Mesh, frame: SurfaceFrame) -> None:
    drawing, z = Dxf(frame.xy_unit), mesh.vertices[:, 2]
    faces, outline = {"layer": drawing.layer("C-TINN", 8)}, {"layer": drawing.layer("C-TINN-BNDY", 3, 35)}
    for corners in mesh.vertices[mesh.faces]:
        drawing.space.add_3dface(corners.tolist(), faces)
    for ring in (ring for rings in mesh.parts for ring in rings):
        drawing.space.add_polyline3d(mesh.vertices[ring[:-1]].tolist(), close=True, dxfattribs=outline)
    for line in mesh.breaklines:
        drawing.space.add_polyline3d(line.tolist(), dxfattribs={"layer": drawing.layer("C-TINN-BRKL", 1, 35)})
    drawing.save(path, frame.box, (z.min(), z.max()))
