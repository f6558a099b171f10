"""`mesh`, step by step."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.round_numbers import round_down
from rbfgrid.derive.mesh import Mesh, mesh_of, mesh_of_faces
from rbfgrid.derive.nodes import Relief, relief_of
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import unit_ratio
from rbfgrid.options.drawings import MeshRequest
from rbfgrid.report.drawings.results import MeshResult
from rbfgrid.surfaces.fields import Tin
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.surfaces.frame import SurfaceFrame, drawing_frame
from rbfgrid.workflows.drawing import drawing_result, open_drawing, review_for_cad
from rbfgrid.write.dxf import Dxf
from rbfgrid.write.landxml import LINEAR_UNITS, write_landxml

# The usual tolerance, as a share of the DEM's RMSE, or else of its relief. The first adds under 3 % to the error.
_OF_RMSE, _OF_RELIEF = 0.5, 0.002
_FINEST = 1e-4  # of the relief; the DEM of a noise-free survey would else get a vertex in every cell


def run_mesh(request: MeshRequest, notes: Notes, progress: Progress) -> MeshResult:
    with open_drawing(request, notes, progress) as ((dem,), outputs):
        (path,) = request.outputs
        frame = drawing_frame([dem], request.settings, "planar", path, notes)
        if request.suffix != ".dxf":
            frame = replace(frame, xy_unit=_landxml_unit(frame, path, notes))
        if (z_factor := unit_ratio(frame.vertical.unit, frame.xy_unit)) != 1:
            notes.tell("z_unit_converted", f"{path} has one unit, so its heights were converted to {frame.xy_unit}")
        review_for_cad(replace(frame, vertical=replace(frame.vertical, unit=frame.xy_unit)), path, notes)

        progress.stage("mesh")
        mesh, tolerance = _mesh(dem, request.tolerance, notes)
        mesh = _placed(mesh, frame, z_factor)

        progress.stage("write")
        if request.suffix == ".dxf":
            _write_faces(outputs.staged(path), mesh, frame)
        else:
            shape = mesh.vertices, mesh.faces, mesh.parts
            write_landxml(
                outputs.staged(path), Path(dem.name).stem, *shape, str(frame.xy_unit), frame.crs, frame.vertical
            )
        return {
            **drawing_result(dem, path, frame, notes),
            "tolerance": tolerance,
            "max_error": mesh.error,
            "vertices": len(mesh.vertices),
            "faces": len(mesh.faces),
        }


def _mesh(dem: FinishedSurface, tolerance: float | None, notes: Notes) -> tuple[Mesh, float]:
    """The mesh, and the tolerance that it keeps. A TIN is thinned only if one is asked for."""
    if isinstance(dem.ground, Tin) and not tolerance:
        return mesh_of_faces(dem.ground), 0.0
    relief = relief_of(dem.cells)
    dem.review(notes)
    tolerance = tolerance or _usual_tolerance(relief, dem.error.rmse)
    mesh = mesh_of(dem.cells, tolerance)
    if lone := relief.cells - mesh.cells:
        notes.warn("cells_left_out", f"{lone:,} cell(s) of {dem.name} lie alone or in a single row, and have no face")
    return mesh, tolerance


def _usual_tolerance(relief: Relief, rmse: float | None) -> float:
    wanted = max(_OF_RMSE * rmse, _FINEST * relief.bulk) if rmse else _OF_RELIEF * relief.bulk
    return round_down(wanted) if wanted else 1e-3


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
    vertices = np.column_stack([frame.place(mesh.vertices[:, :2]), mesh.vertices[:, 2] * z_factor])
    turn = np.linalg.det(vertices[mesh.faces[:, 1:], :2] - vertices[mesh.faces[:, :1], :2]).sum()
    parts = sorted(mesh.parts, key=lambda rings: -np.ptp(vertices[rings[0], :2], axis=0).prod())
    return replace(mesh, vertices=vertices, faces=mesh.faces if turn > 0 else mesh.faces[:, ::-1], parts=parts)


def _write_faces(path: Path, mesh: Mesh, frame: SurfaceFrame) -> None:
    drawing, z = Dxf(frame.xy_unit), mesh.vertices[:, 2]
    faces, outline = {"layer": drawing.layer("C-TINN", 8)}, {"layer": drawing.layer("C-TINN-BNDY", 3, 35)}
    for corners in mesh.vertices[mesh.faces]:
        drawing.space.add_3dface(corners.tolist(), faces)
    for ring in (ring for rings in mesh.parts for ring in rings):
        drawing.space.add_polyline3d(mesh.vertices[ring[:-1]].tolist(), close=True, dxfattribs=outline)
    drawing.save(path, frame.box, (z.min(), z.max()))
