"""The faces of a triangulated surface, from LandXML or from the 3DFACEs of a DXF drawing."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.formats.drawing import listed, matching
from rbfgrid.read.formats.opening import read_drawing, unpack
from rbfgrid.read.storage.stored import Stored, naming


@dataclass(frozen=True)
class Faces:
    """`corners` has x, y and z for the three corners of each visible face. `offer` says how to choose a layer."""

    layers: list[str]
    offer: str
    corners: Floats
    crs: str | None
    xy_unit: str | None
    vertical: VerticalReference


def read_faces(name: str, layer: str | None, option: str) -> Faces | None:
    """The surface that `layer`, the value of `option`, names. None if the file is to be read as points.

    A few faces in a drawing of survey points may be a building or a symbol, so there they count only if chosen.
    """
    if name == "-" or not Path(name).is_file():
        return None
    with naming(name), Stored(Path(name)) as stored:
        try:
            kind, prj = unpack(stored)
        except RbfgridError:
            return None
        if kind != "landxml" and not (kind == "dxf" and b"3DFACE" in stored.on_disk().read_bytes()):
            return None
        drawing = read_drawing(stored, kind, "clip")  # the area of a surface is its visible faces
        surfaces = drawing.layers("area")
        chosen = matching(surfaces, layer)[0] if layer else [] if drawing.layers("points") else surfaces
        offer = f"{option}: {listed(surfaces)}"
        if len(set(chosen) & set(drawing.exclusive)) > 1:
            raise RbfgridError(f"it has several surfaces; choose one with {offer}")
        rings = [one.parts[0] for one in drawing.features if one.kind == "area" and one.layer in chosen]
        corners = np.array([(ring[0], *ring[at : at + 2]) for ring in rings for at in range(1, len(ring) - 1)])
        if not len(corners):
            return None  # `layer` may name a group of points
        if not np.isfinite(corners).all():
            raise RbfgridError(f"a corner of a face of {chosen[0]!r} has no height, or no position")
    return Faces(chosen, offer, corners, drawing.crs or prj, drawing.xy_unit, drawing.vertical)
