"""The placemarks of a KML file. A layer is a folder, and links to other documents are not followed."""

import math
import re
from typing import IO

from rbfgrid.errors import RbfgridError
from rbfgrid.read.formats.drawing import Drawing, Feature, Vertex, coordinates
from rbfgrid.read.storage.xml_elements import Element, elements

_FOLDERS = ("Folder", "Document")
_RELATIVE = ("relativeToGround", "relativeToSeaFloor")


def read_kml(stream: IO[bytes], role: str | None) -> Drawing:
    """Points, lines and polygons alike, whatever the `role`."""
    drawing = Drawing(crs="EPSG:4326")
    rings: list[list[Vertex]] = []
    geometries: list[tuple[Feature, Element]] = []
    for element in elements(stream):
        parent, placemark = element.parent, element.within("Placemark")
        if parent and parent.name in _FOLDERS and element.name == "name":
            parent.fields["name"] = element.text
        if not (parent and placemark):
            continue
        folder = placemark.within(*_FOLDERS)
        layer = (folder and folder.fields.get("name")) or "placemarks"
        if element.name == "coordinates" and element.within("Polygon"):
            rings.insert(0 if element.within("outerBoundaryIs") else len(rings), _vertices(element))
        elif element.name == "Polygon":
            drawing.features.append(Feature("area", placemark.line, layer, rings, placemark.fields))
            geometries.append((drawing.features[-1], element))
            rings = []
        elif element.name == "altitudeMode":
            parent.fields["mode"] = element.text
        elif element.name in ("coordinates", "coord"):
            feature = Feature("line", placemark.line, layer, [_vertices(element)], placemark.fields)
            feature.kind = "points" if parent.name in ("Point", "Track") else "line"
            drawing.features.append(feature)
            geometries.append((feature, parent.within("MultiTrack") or parent))
        elif name := _attribute_name(element, parent):
            placemark.fields[name] = element.text
    _doubt_relative(drawing, [one for one, shape in geometries if shape.fields.get("mode") in _RELATIVE], role)
    drawing.exclusive = [] if role else drawing.layers("points")
    return drawing


def _doubt_relative(drawing: Drawing, relative: list[Feature], role: str | None) -> None:
    """An altitude above the ground is no height. It is kept only where no point has any other."""
    count = sum(feature.kind == "points" for feature in relative)
    is_kept = not role and count == sum(feature.kind == "points" for feature in drawing.features)
    for feature in [] if is_kept else relative:
        feature.parts = [[(x, y, math.nan) for x, y, _ in part] for part in feature.parts]
    if count:
        fate = "are gridded as they are; --columns names an attribute to take instead" if is_kept else "are not read"
        drawing.doubt = (
            f"{count:,} altitude(s) are relative to the ground or the sea floor. They are no heights, and {fate}"
        )


def _attribute_name(element: Element, parent: Element) -> str | None:
    if parent.name == "Placemark" and element.name in ("name", "description"):
        return element.name.capitalize()
    if element.name == "value" and parent.name == "Data":
        return parent.attributes.get("name")
    return element.attributes.get("name") if element.name == "SimpleData" else None


def _vertices(element: Element) -> list[Vertex]:
    """From longitude,latitude,z with blanks between vertices, or from the one vertex of a track, which has blanks."""
    words = " ".join(element.text.split())
    vertices = []
    for vertex in [words.replace(" ", ",")] if element.name == "coord" else re.sub(" ?, ?", ",", words).split():
        numbers = coordinates(vertex.rstrip(",").split(",") if vertex else ["nan"] * 2, element.line)
        if len(numbers) not in (2, 3):
            raise RbfgridError(f"line {element.line}: {vertex[:60]!r} is not a longitude, a latitude and a height")
        vertices.append((numbers[0], numbers[1], numbers[2] if len(numbers) == 3 else math.nan))
    return vertices
