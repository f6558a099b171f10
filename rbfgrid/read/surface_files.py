"""Telling a raster from a triangulated surface and from points, and reading the faces of the second."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.formats.drawing import listed, matching
from rbfgrid.read.formats.opening import read_drawing, unpack
from rbfgrid.read.rasters import open_dem
from rbfgrid.read.storage.stored import Stored, naming

_RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".img", ".adf", ".bag", ".nc", ".jp2")


@dataclass(frozen=True)
class Faces:
    """The visible faces of a LandXML surface. `corners` has x, y and z for the three corners of each."""

    layer: str
    corners: Floats
    crs: str | None
    xy_unit: str | None
    z_unit: str | None


def is_raster(name: str) -> bool:
    """A table of x, y and z counts as points, even if they lie on a grid."""
    path = Path(name)
    if name != "-" and not path.exists():
        raise RbfgridError(f"cannot read {name}: no such file")
    if name == "-" or not (path.is_file() or path.is_dir()):
        return False
    if path.suffix.lower() in _RASTER_SUFFIXES:
        return True
    with suppress(RbfgridError):
        if _holds_points(path):
            return False
    try:
        with open_dem(path):
            return True
    except RbfgridError:
        return False  # the reader of points has the better account of what else it may be


def read_faces(name: str, layer: str | None, option: str) -> Faces | None:
    """The surface that `layer`, the value of `option`, names. None if the file is to be read as points."""
    if name == "-" or not Path(name).is_file():
        return None
    with naming(name):
        stored = Stored(Path(name))
        with stored.resources:
            try:
                kind, prj = unpack(stored)
            except RbfgridError:
                return None
            if kind != "landxml":
                return None
            drawing = read_drawing(stored, kind, "clip")  # the area of a surface is its visible faces
        if not (surfaces := drawing.layers("area")):
            return None
        chosen = surfaces if layer is None else matching(surfaces, layer)[0]
        if len(chosen) > 1:
            raise RbfgridError(f"it has several surfaces; choose one with {option}: {listed(surfaces)}")
        if not chosen:
            return None  # it may name a group of points
        rings = [one.parts[0] for one in drawing.features if one.kind == "area" and one.layer == chosen[0]]
        corners = np.array([(ring[0], *ring[at : at + 2]) for ring in rings for at in range(1, len(ring) - 1)])
        if not np.isfinite(corners).all():
            raise RbfgridError(f"a corner of a face of {chosen[0]!r} has no height, or no position")
    return Faces(chosen[0], corners, drawing.crs or prj, drawing.xy_unit, drawing.z_unit)


def _holds_points(path: Path) -> bool:
    """Whether its first bytes settle that. A GeoPackage can hold points or a raster."""
    with naming(str(path)):
        stored = Stored(path)
        with stored.resources:
            return unpack(stored)[0] != "vector"
