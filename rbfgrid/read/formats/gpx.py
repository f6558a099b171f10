"""GPX waypoints, routes and tracks, with the depths that chart plotters put in their extensions."""

import math
from typing import IO

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.read.formats.drawing import Drawing, Feature, Vertex, coordinates
from rbfgrid.read.storage.xml_elements import Element, elements

_POINT_LAYERS = {"wpt": "waypoints", "rtept": "route_points", "trkpt": "track_points"}  # as GDAL and QGIS name them
_LINE_LAYERS = {"rte": "routes", "trkseg": "tracks"}
_DEPTHS = ("depth", "waterdepth", "water_depth")  # Garmin's two extensions, and Raymarine's


def read_gpx(stream: IO[bytes], role: str | None) -> Drawing:
    """The points or, for a `role` such as "clip", the routes and tracks as lines.

    Where a layer has depths, `ele` is the height of the antenna. It is then an attribute, and no longer the z.
    """
    drawing = Drawing(crs="EPSG:4326", vertical=VerticalReference(unit="m"))
    path: list[Vertex] = []
    for element in elements(stream):
        if element.name in _POINT_LAYERS:
            point = _point(element)
            drawing.features += [] if role else [point]
            path += point.parts[0] if role and element.name != "wpt" else []
        elif element.name in _LINE_LAYERS and role:
            drawing.features.append(Feature("line", element.line, _LINE_LAYERS[element.name], [path]))
            path = []
        elif element.text and (owner := element.within(*_POINT_LAYERS)):
            owner.fields["depth" if element.name.lower() in _DEPTHS else element.name] = element.text
    sounded = {feature.layer for feature in drawing.features if "depth" in feature.attributes}
    for feature in drawing.features:
        if feature.layer in sounded:
            feature.parts = [[(*feature.parts[0][0][:2], math.nan)]]
            feature.attributes = {"depth": "", **feature.attributes}
    drawing.exclusive = [] if role else drawing.layers("points")
    if len(sounded) == 1:
        drawing.exclusive = list(sounded)
    return drawing


def _point(element: Element) -> Feature:
    written = [element.attributes.get("lon"), element.attributes.get("lat"), element.fields.get("ele")]
    x, y, z = coordinates([(word or "").strip() or "nan" for word in written], element.line)
    return Feature("points", element.line, _POINT_LAYERS[element.name], [[(x, y, z)]], element.fields)
