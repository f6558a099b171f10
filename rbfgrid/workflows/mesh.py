"""`mesh`, step by step."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.round_numbers import round_down
from rbfgrid.derive.mesh import Tin, mesh_of
from rbfgrid.derive.nodes import Relief, relief_of
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.drawing_frame import DrawingFrame, drawing_frame
from rbfgrid.options.drawings import MeshRequest
from rbfgrid.report.drawings.results import MeshResult
from rbfgrid.workflows.dem_input import warn_of_undeclared
from rbfgrid.workflows.drawing import drawing_result, open_drawing, review_for_cad, unit_ratio
from rbfgrid.write.dxf import Dxf
from rbfgrid.write.landxml import LINEAR_UNITS, write_landxml

# The usual tolerance, as a share of the DEM's RMSE, or else of its relief. The first adds under 3 % to the error.
_OF_RMSE, _OF_RELIEF = 0.5, 0.002
_FINEST = 1e-4  # of the relief; the DEM of a noise-free survey would else get a vertex in every cell


def run_mesh(request: MeshRequest, notes: Notes, progress: Progress) -> MeshResult:
    with open_drawing(request, notes) as ((dem,), outputs):
        (path,), name = request.outputs, dem.reference.name
        frame = drawing_frame(dem.reference, request.settings.dst_crs, "planar", path, notes)
        if request.suffix != ".dxf":
            frame = replace(frame, xy_unit=_landxml_unit(frame, path, notes))
        if (z_factor := unit_ratio(frame.z_unit, frame.xy_unit)) != 1:
            notes.tell("z_unit_converted", f"{path} has one unit, so its heights were converted to {frame.xy_unit}")
        review_for_cad(replace(frame, z_unit=frame.xy_unit), path, notes)

        progress.stage("mesh")
        relief = relief_of(dem.cells)
        warn_of_undeclared(dem.cells, notes)
        tolerance = request.tolerance or _usual_tolerance(relief, dem.rmse)
        tin = _placed(mesh_of(dem.cells, tolerance), frame, z_factor)
        if lone := relief.cells - tin.cells:
            notes.warn("cells_left_out", f"{lone:,} cell(s) of {name} lie alone or in a single row, and have no face")

        progress.stage("write")
        if request.suffix == ".dxf":
            _write_faces(outputs.staged(path), tin, frame)
        else:
            unit = str(frame.xy_unit)
            write_landxml(outputs.staged(path), Path(name).stem, tin.vertices, tin.faces, tin.parts, unit, frame.crs)
        return {
            **drawing_result(dem, path, frame, notes),
            "tolerance": tolerance,
            "max_error": tin.error,
            "vertices": len(tin.vertices),
            "faces": len(tin.faces),
        }


def _usual_tolerance(relief: Relief, rmse: float | None) -> float:
    wanted = max(_OF_RMSE * rmse, _FINEST * relief.bulk) if rmse else _OF_RELIEF * relief.bulk
    return round_down(wanted) if wanted else 1e-3


def _landxml_unit(frame: DrawingFrame, path: str, notes: Notes) -> str:
    if frame.xy_unit in LINEAR_UNITS:
        return str(frame.xy_unit)
    if frame.crs:
        unit = frame.crs.axis_info[0].unit_name
        raise RbfgridError(f"{path}: LandXML does not know the unit {unit}; give a CRS in metres or feet as --dst-crs")
    notes.warn("unit_assumed", f"{path} must name a unit, and says metres; --src-crs or --z-unit gives the true one")
    return "m"


def _placed(tin: Tin, frame: DrawingFrame, z_factor: float) -> Tin:
    """In the frame, with its faces anticlockwise there and its largest part first."""
    vertices = np.column_stack([frame.place(tin.vertices[:, :2]), tin.vertices[:, 2] * z_factor])
    turn = np.linalg.det(vertices[tin.faces[:, 1:], :2] - vertices[tin.faces[:, :1], :2]).sum()
    parts = sorted(tin.parts, key=lambda rings: -np.ptp(vertices[rings[0], :2], axis=0).prod())
    return replace(tin, vertices=vertices, faces=tin.faces if turn > 0 else tin.faces[:, ::-1], parts=parts)


def _write_faces(path: Path, tin: Tin, frame: DrawingFrame) -> None:
    drawing, z = Dxf(frame.xy_unit), tin.vertices[:, 2]
    faces, outline = {"layer": drawing.layer("C-TINN", 8)}, {"layer": drawing.layer("C-TINN-BNDY", 3, 35)}
    for corners in tin.vertices[tin.faces]:
        drawing.space.add_3dface(corners.tolist(), faces)
    for ring in (ring for rings in tin.parts for ring in rings):
        drawing.space.add_polyline3d(tin.vertices[ring[:-1]].tolist(), close=True, dxfattribs=outline)
    drawing.save(path, frame.box, (z.min(), z.max()))
