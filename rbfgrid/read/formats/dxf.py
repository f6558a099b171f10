"""The model space of a DXF drawing, through ezdxf."""

import codecs
import io
import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from rbfgrid.errors import RbfgridError
from rbfgrid.read.formats.drawing import Drawing, Feature, Vertex
from rbfgrid.read.storage.stored import foreign_errors
from rbfgrid.read.text.lines import wide_encoding

MAX_BYTES = 2**29  # ezdxf holds a drawing in memory, at about ten times its size
MAX_NESTING = 16  # blocks within blocks
_SAG = 1e-4  # of a curve's size: how far its chords may stray from it
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")

# Without a handler, Python would print ezdxf's remarks on styles and handles to standard error.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf(path: Path, role: str | None) -> Drawing:
    """Points and block inserts, and for a `role` such as "contours" the lines. Labels and hatches are neither."""
    if path.stat().st_size > MAX_BYTES:
        raise RbfgridError(f"it is larger than the limit of {MAX_BYTES // 2**20} MiB for DXF; export the layers needed")
    drawing, meshes = Drawing(record="entity", cad=True), []
    with foreign_errors("DXF"):
        document = _load(path)
        uses = Counter(insert.dxf.name.lower() for block in document.blocks for insert in block.query("INSERT"))
        for number, (entity, layer) in enumerate(_unpacked(document.modelspace(), uses, "0", 0), 1):
            drawing.features.append(feature := _feature(entity, number, layer, lines=role is not None))
            if role and feature.kind == "mesh":
                meshes.append((entity, feature))
        if role == "faces" or not drawing.layers("line", "area"):  # beside lines, a mesh is hardly meant as a shape
            drawing.features += [face for mesh in meshes for face in _faces(*mesh)]
    return drawing


def _load(path: Path) -> Any:
    """ezdxf is strict about what an editor may do to the text: a byte-order mark, other line ends, trailing blanks."""
    import ezdxf
    from ezdxf.filemanagement import dxf_stream_info

    data = path.read_bytes()
    if data.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.readfile(path, errors="replace")
    if wide := wide_encoding(data[:4096]):
        data = data.decode(wide, "replace").encode()
    data = b"\n".join(line.rstrip() for line in data.removeprefix(codecs.BOM_UTF8).lstrip().splitlines()) + b"\n"
    try:
        data.decode("utf-8")
        encoding = "utf-8"
    except UnicodeDecodeError:  # before 2007, a drawing is in the code page that its header names
        encoding = dxf_stream_info(io.TextIOWrapper(io.BytesIO(data), "latin-1")).encoding
    return ezdxf.read(io.TextIOWrapper(io.BytesIO(data), encoding, "replace"))


def _unpacked(entities: Iterable[Any], uses: Counter[str], outer_layer: str, depth: int) -> Iterator[tuple[Any, str]]:
    """Each entity with its layer. What a block holds on layer 0 is on the layer of the insert."""
    if depth > MAX_NESTING:
        raise RbfgridError(f"its blocks nest deeper than the limit of {MAX_NESTING}; explode them")
    for entity in entities:
        layer = entity.dxf.layer if entity.dxf.is_supported("layer") else "0"
        layer = outer_layer if layer == "0" else layer
        if entity.dxftype() == "INSERT" and _is_container(entity, uses):
            yield from _unpacked(entity.virtual_entities(), uses, layer, depth + 1)
        else:
            yield entity, layer


def _is_container(insert: Any, uses: Counter[str]) -> bool:
    """Whether a block holds a part of the drawing, and is not the symbol of one point.

    Only a block that is inserted once can be, so unpacking never multiplies the entities.
    """
    block = insert.block()
    if block is None or uses[insert.dxf.name.lower()] > 1:
        return False
    return len(block.query("POINT INSERT")) > 1 or not (insert.dxf.insert.z or insert.attribs)


def _feature(entity: Any, number: int, layer: str, lines: bool) -> Feature:
    kind = entity.dxftype()
    feature = Feature("other", number, layer, [], {"Layer": layer, "Entity": kind})
    if kind == "POINT":
        feature.kind, feature.parts = "points", [[entity.dxf.location.xyz]]
    elif kind == "INSERT":
        feature.kind, feature.parts = "points", [[entity.ocs().to_wcs(entity.dxf.insert).xyz]]
        feature.attributes |= {"Block": entity.dxf.name} | {tag.dxf.tag: tag.dxf.text for tag in entity.attribs}
    elif kind == "3DFACE":
        corners = [vertex.xyz for vertex in entity.wcs_vertices()]
        feature.kind, feature.parts = "area" if lines else "mesh", [corners]
    elif kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        corners = [vertex.dxf.location.xyz for vertex in entity.vertices if not _is_face_record(vertex)]
        feature.kind, feature.parts = "mesh", [corners]
    elif kind == "MESH":
        feature.kind, feature.parts = "mesh", [[(x, y, z) for x, y, z in entity.vertices]]
    elif kind in _CURVES:
        feature.kind, feature.parts = "line", [_flattened(entity) if lines else []]
    return feature


def _faces(entity: Any, mesh: Feature) -> Iterator[Feature]:
    """Those of a polyface mesh, a polygon mesh or a MESH. Any with more than four corners is divided."""
    from ezdxf.render import MeshBuilder

    if entity.dxftype() == "POLYLINE" and entity.is_polygon_mesh:  # ezdxf would leave out the faces that close it
        rows, columns, corners = entity.dxf.m_count, entity.dxf.n_count, mesh.parts[0]
        for m, n in product(range(not entity.is_m_closed, rows), range(not entity.is_n_closed, columns)):
            around = (m - 1, n - 1), (m - 1, n), (m, n), (m, n - 1)
            yield replace(mesh, kind="area", parts=[[corners[i % rows * columns + j % columns] for i, j in around]])
        return
    builder = MeshBuilder.from_mesh(entity) if entity.dxftype() == "MESH" else MeshBuilder.from_polyface(entity)
    for face in builder.tessellation(max_vertex_count=4):
        yield replace(mesh, kind="area", parts=[[vertex.xyz for vertex in face]])


def _is_face_record(vertex: Any) -> bool:
    """A polyface mesh lists its faces as vertices too. They have the flag 128, and real vertices 64 as well."""
    return bool(vertex.dxf.flags & 192 == 128)


def _flattened(entity: Any) -> list[Vertex]:
    from ezdxf.path import make_path

    path = make_path(entity)
    controls = path.control_vertices()
    size = max((vertex.distance(controls[0]) for vertex in controls), default=0.0)
    reach = sum(vertex.magnitude for vertex in controls)
    if not math.isfinite(reach):
        raise RbfgridError(f"a {entity.dxftype()} on layer {entity.dxf.layer} has a coordinate that is not a number")
    sag = max(_SAG * size, 1e-12 * reach / max(len(controls), 1), 1e-12)  # no finer than rounding allows
    return [vertex.xyz for vertex in path.flattening(sag)]
