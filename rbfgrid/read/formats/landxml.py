"""LandXML: survey points, surfaces, and the lines that a surface was made from. Positions are northing, easting, z."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import find_unit
from rbfgrid.read.formats.drawing import Drawing, Feature, Vertex, coordinates
from rbfgrid.read.formats.landxml_lines import Linework
from rbfgrid.read.storage.xml_elements import Element, elements

POINTS_LAYER = "CgPoints"
_LISTS = {"PntList3D": 3, "PntList2D": 2}
# For each option, the elements whose lines it takes.
_LINES_FOR = {
    "breaklines": ("Breakline",),
    "faults": ("Breakline",),
    "faces": ("Breakline",),  # for a surface that is taken as it is
    "contours": ("Contour",),
    "clip": ("Boundary",),
    "boundary": ("Boundary",),
}
_REMARK = (
    "the surface's points are gridded afresh, not its triangles. --method tin comes nearest to them, and the same file "
    "as --clip keeps the outline"
)


@dataclass
class _Surface:
    """`faces` are the line and the corners' ids of each visible face, and `hidden` the corners of the others."""

    points: dict[str, Feature] = field(default_factory=dict)
    faces: list[tuple[int, list[str]]] = field(default_factory=list)
    hidden: set[str] = field(default_factory=set)
    source_points: list[Feature] = field(default_factory=list)
    lines: list[Feature] = field(default_factory=list)


def read_landxml(stream: IO[bytes], role: str | None) -> Drawing:
    """The file's points or, for a `role` such as "breaklines", the shapes that suit it. A layer is a surface."""
    drawing = Drawing(cad=True, remark=_REMARK)
    surfaces: dict[str, _Surface] = defaultdict(_Surface)
    shots: list[Element] = []
    referring: list[tuple[str, Element]] = []  # the points of surfaces that take their place from a CgPoint
    linework = Linework(role, _vertices)
    for element in elements(stream):
        linework.note(element)
        if element.name == "CgPoint":
            shots.append(element)
        elif element.name in ("Metric", "Imperial", "CoordinateSystem", "Property"):
            _describe(drawing, element)
        elif element.name in ("P", "F", *_LISTS) and (surface := element.within("Surface")):
            name = _name(surface, surfaces)
            if "pntRef" in element.attributes and not element.text:
                referring.append((name, element))
            else:
                _add(surfaces[name], name, element, role)
    places = {shot.attributes.get("name"): shot.text for shot in shots if shot.text}
    for name, element in referring:
        if (wanted := element.attributes["pntRef"]) not in places:
            raise RbfgridError(f"line {element.line}: it refers to the CgPoint {wanted[:40]!r}, which the file lacks")
        element.text = places[wanted]
        _add(surfaces[name], name, element, role)
    for name, found in surfaces.items():
        if features := _shapes(found, name, role) if role else _points(found, name):
            drawing.features += features
            drawing.breaklines += [] if role else found.lines
            # The breaklines of a lone surface with no points of its own go with the survey's points.
            if role or found.points or found.source_points or len(surfaces) > 1 or not shots:
                drawing.exclusive.append(name)
    if not role:
        drawing.features += _survey_points(shots)
    linework.add_to(drawing, shots)
    return drawing


def _name(surface: Element, earlier: dict[str, _Surface]) -> str:
    """The surface's name, made unique, since nothing stops two from sharing one."""
    if "layer" not in surface.fields:
        name = surface.attributes.get("name") or "surface"
        surface.fields["layer"] = f"{name} ({len(earlier) + 1})" if name in earlier else name
    return surface.fields["layer"]


def _describe(drawing: Drawing, element: Element) -> None:
    stated = element.attributes
    if element.name == "CoordinateSystem":
        code = stated.get("epsgCode", "").upper().removeprefix("EPSG:").strip()
        drawing.crs = f"EPSG:{code}" if code.strip("0") else stated.get("ogcWktCode") or None
        if datum := stated.get("verticalDatum"):
            from rbfgrid.geo.crs.axes import datum_named

            drawing.vertical |= VerticalReference(datum=datum_named(datum))
    elif element.name == "Property":  # the format has no place for the direction, so `mesh` writes it as one of these
        if stated.get("label") == "positive" and (positive := stated.get("value")) in ("up", "down"):
            drawing.vertical |= VerticalReference("up" if positive == "up" else "down")
    elif unit := stated.get("linearUnit"):
        drawing.xy_unit = find_unit(unit)
        if not drawing.xy_unit:
            raise RbfgridError(f"line {element.line}: its unit is {unit[:40]!r}; export it in metres or feet")
        # The schema's default for elevationUnit is the metre, but programs that leave it out mean the linear unit.
        height_unit = find_unit(stated.get("elevationUnit", ""))
        same_foot = {height_unit, drawing.xy_unit} == {"ft", "us-ft"}
        drawing.vertical |= VerticalReference(unit=height_unit if height_unit and not same_foot else drawing.xy_unit)


def _vertices(element: Element, size: int | None = None, z: float = math.nan) -> list[Vertex]:
    """The element's text as vertices of `size` numbers each; by default it is one vertex."""
    numbers = coordinates(element.text.split(), element.line)
    size = size or len(numbers)
    if size not in (2, 3) or len(numbers) % size:
        raise RbfgridError(f"line {element.line}: {element.name} has {len(numbers)} numbers, which make no position")
    return [(numbers[at + 1], numbers[at], numbers[at + 2] if size == 3 else z) for at in range(0, len(numbers), size)]


def _add(surface: _Surface, layer: str, element: Element, role: str | None) -> None:
    if element.name == "P":
        name = element.attributes.get("id", f"#{len(surface.points)}").strip()
        if name in surface.points:
            raise RbfgridError(f"line {element.line}: surface {layer!r} has a second point with the id {name!r}")
        surface.points[name] = Feature("points", element.line, layer, [_vertices(element)], {"id": name})
    elif element.name == "F" and element.attributes.get("i") in ("1", "true"):
        surface.hidden.update(element.text.split())
    elif element.name == "F":
        surface.faces.append((element.line, element.text.split()))
    elif (owner := element.parent) and owner.name == "DataPoints":
        surface.source_points.append(Feature("points", element.line, layer, [_vertices(element, _LISTS[element.name])]))
    elif owner and owner.name in _LINES_FOR.get(role or "breaklines", ()):
        (level,) = coordinates([owner.attributes.get("elev", "nan")], owner.line)
        vertices = _vertices(element, _LISTS[element.name], level)
        if owner.attributes.get("brkType") in ("proximity", "nondestructive"):  # these have no heights of their own
            vertices = [(x, y, z or math.nan) for x, y, z in vertices]
        closing = vertices[:1] if owner.name == "Boundary" and vertices[:1] != vertices[-1:] else []
        surface.lines.append(Feature("line", owner.line, layer, [vertices + closing], owner.attributes))


def _corners(surface: _Surface, line: int, names: list[str]) -> list[Vertex]:
    if len(names) not in (3, 4) or not all(name in surface.points for name in names):
        raise RbfgridError(f"line {line}: the face {' '.join(names)[:60]!r} does not join three points of its surface")
    return [surface.points[name].parts[0][0] for name in names]


def _points(surface: _Surface, layer: str) -> list[Feature]:
    """A program keeps the points beyond a surface's boundary, in faces that it does not show."""
    shown = {name for _, names in surface.faces for name in names}
    for name in (surface.hidden - shown) & surface.points.keys():
        surface.points[name].kind = "hidden"
    points = list(surface.points.values()) or surface.source_points
    return points + _tie_breaklines(surface, points, layer) if surface.lines else points


def _tie_breaklines(surface: _Surface, points: list[Feature], layer: str) -> list[Feature]:
    """Move the vertices of the breaklines onto the `points` that they join, and return the others as further points.

    Faces are the finished surface, which may since have been trimmed or raised. So beside them a breakline adds no
    point, and has no heights of its own.
    """
    known = {vertex for point in points for vertex in point.parts[0]}
    in_plan = {(round(x, 3), round(y, 3)): (x, y, z) for point in points for x, y, z in point.parts[0]}
    further = []
    for line in surface.lines:
        vertices = line.parts[0]
        for at, (x, y, z) in enumerate(vertices):
            if (x, y, z) not in known and (surface.faces or math.isnan(z)):
                vertices[at] = in_plan.get((round(x, 3), round(y, 3)), (x, y, z))
        new = [vertex for vertex in vertices if vertex not in known and not math.isnan(vertex[2])]
        if new and not surface.faces:
            known.update(new)
            further.append(Feature("points", line.record, layer, [new]))
    return further


def _shapes(surface: _Surface, layer: str, role: str) -> list[Feature]:
    """The area of a surface is that of its visible faces, and only without any that of its boundaries."""
    faces = (Feature("area", line, layer, [_corners(surface, line, names)]) for line, names in surface.faces)
    if role in ("clip", "boundary") and surface.faces:
        return list(faces)
    # A proximity breakline is listed in plan only, and has the heights of the points that it joins.
    heights = {(x, y): z for point in (*surface.source_points, *surface.points.values()) for x, y, z in point.parts[0]}
    for feature in surface.lines:
        feature.parts = [[(x, y, heights.get((x, y), z) if math.isnan(z) else z) for x, y, z in feature.parts[0]]]
    return [*faces, *surface.lines] if role == "faces" else surface.lines


def _survey_points(shots: list[Element]) -> list[Feature]:
    """A layer is a group of points. A group may list points of another by reference."""
    by_name = {shot.attributes.get("name"): shot for shot in shots if shot.text}
    features = []
    for shot in shots:
        group = shot.within("CgPoints")
        layer = (group and group.attributes.get("name")) or POINTS_LAYER
        placed = shot if shot.text else by_name.get(shot.attributes.get("pntRef", ""), shot)
        vertices = _vertices(placed) if placed.text else [(math.nan, math.nan, math.nan)]
        attributes = {key: text for key, text in placed.attributes.items() if key in ("name", "code", "desc")}
        features.append(Feature("points", placed.line, layer, [vertices], attributes))
    return features
