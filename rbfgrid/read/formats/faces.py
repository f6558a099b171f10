"""The faces of a triangulated surface, from LandXML or from the 3DFACEs and meshes of a DXF drawing."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.formats.drawing import Vertex, listed, matching
from rbfgrid.read.formats.opening import read_drawing, unpack
from rbfgrid.read.storage.stored import Stored, naming

_MAY_HAVE_FACES = re.compile(rb"3DFACE|POLYLINE(?<!LWPOLYLINE)|MESH")
_BREAKLINE_LAYER = re.compile(r"(?i)br(ea)?k")  # in a DXF, as in C-TINN-BRKL


@dataclass(frozen=True)
class Faces:
    """`corners` has x, y and z for the three corners of each visible face. `offer` says how to choose a layer."""

    layers: list[str]
    offer: str
    corners: Floats
    crs: str | None
    xy_unit: str | None
    vertical: VerticalReference
    breaklines: list[Floats]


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
        if kind != "landxml" and not (kind == "dxf" and _MAY_HAVE_FACES.search(stored.on_disk().read_bytes())):
            return None
        drawing = read_drawing(stored, kind, "faces")
        surfaces = drawing.layers("area")
        chosen = matching(surfaces, layer)[0] if layer else [] if drawing.layers("points") else surfaces
        offer = f"{option}: {listed(surfaces)}"
        if len(set(chosen) & set(drawing.exclusive)) > 1:
            raise RbfgridError(f"it has several surfaces; choose one with {offer}")
        rings = [one.parts[0] for one in drawing.features if one.kind == "area" and one.layer in chosen]
        corners = np.array([triangle for ring in rings for triangle in _triangles(ring)])
        if not len(corners):
            return None  # `layer` may name a group of points
        if not np.isfinite(corners).all():
            raise RbfgridError(f"a corner of a face of {chosen[0]!r} has no height, or no position")
    layers = chosen if kind == "landxml" else list(filter(_BREAKLINE_LAYER.search, drawing.layers("line")))
    lines = [
        np.reshape(one.parts[0], (-1, 3)) for one in drawing.features if one.kind == "line" and one.layer in layers
    ]
    return Faces(chosen, offer, corners, drawing.crs or prj, drawing.xy_unit, drawing.vertical, lines)


def _triangles(ring: list[Vertex]) -> list[list[Vertex]]:
    """Four corners are divided at the first, as CAD does, unless that diagonal lies outside them."""
    if len(ring) < 4:
        return [ring] * (len(ring) == 3)
    a, b, c, d = (complex(x, y) for x, y, _ in ring)
    if ((b - a) * (c - a).conjugate()).imag * ((d - a) * (c - a).conjugate()).imag > 0:
        ring = [*ring[1:], ring[0]]
    return [ring[:3], [ring[0], *ring[2:]]]
