"""The polygons or the lines of a file, one by one and by name."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.core.polylines import StationedLine
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import unit_ratio
from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.formats.drawing import listed
from rbfgrid.read.shapes.geometry import Site, area_of, as_lines, placed
from rbfgrid.read.shapes.layers import Layer, is_polygon

_NAME_FIELDS = ("name", "label", "title", "id")  # in the order of preference


@dataclass(frozen=True)
class Region:
    """A polygon or a multipolygon, in plan."""

    name: str
    shape: Any


def regions_of(layers: list[Layer], name_field: str | None, site: Site, notes: Notes) -> list[Region]:
    """A region for each feature, in the file's order. One without a name is called after its layer and its place."""
    wanted = _name_fields(layers, name_field)
    ends = np.cumsum([len(layer.shapes) for layer in layers])
    regions = []
    for layer, shapes in zip(layers, np.split(placed(layers, site, notes), ends[:-1]), strict=True):
        found = _features(replace(layer, shapes=shapely.force_2d(shapes), crs=None, crs_is_default=False), notes)
        stem = layer.name if layer.cad or len(layers) > 1 else "polygon"
        for number, (row, shape) in enumerate(found, 1):
            usual = stem if len(found) == 1 else f"{stem} {number}"
            regions.append(Region((row is not None and _name(layer, row, wanted)) or usual, shape))
    return regions


def named_lines(
    layers: list[Layer], name_field: str | None, site: Site, unit: str | None, notes: Notes
) -> list[StationedLine]:
    """The lines in the file's order and direction, with their stations in `unit`. No two have the same name.

    The parts of a feature are joined where one starts at the end of another, and so are the pieces on a CAD layer.
    """
    wanted, ends = _name_fields(layers, name_field), np.cumsum([len(layer.shapes) for layer in layers])
    found = []
    for layer, shapes in zip(layers, np.split(placed(layers, site, notes), ends[:-1]), strict=True):
        pieces, rows = as_lines(shapely.force_2d(shapes))
        stem = layer.name if layer.cad or len(layers) > 1 else "line"
        named: list[tuple[str, list[Floats]]] = []
        for place, (piece, row) in enumerate(zip(pieces, rows.tolist(), strict=True)):
            name, vertices = _name(layer, row, wanted) or stem, shapely.get_coordinates(piece)
            is_part = place and (layer.cad or layer.features[row] == layer.features[rows[place - 1]])
            if is_part and named[-1][0] == name and (named[-1][1][-1][-1] == vertices[0]).all():
                named[-1][1].append(vertices)
            else:
                named.append((name, [vertices]))
        stations = np.multiply(layer.stations, unit_ratio(layer.xy_unit, unit)) if layer.stations else None
        found += [(name, np.concatenate(parts), stations) for name, parts in named]
    counts, seen, lines = Counter(name for name, *_ in found), Counter[str](), []
    for name, vertices, stations in found:
        seen[name] += 1
        distinct = vertices[np.r_[True, np.diff(vertices, axis=0).any(axis=1)]]
        lines.append(StationedLine.of(f"{name} {seen[name]}" if counts[name] > 1 else name, distinct, stations))
    return lines


def _name_fields(layers: list[Layer], name_field: str | None) -> tuple[str, ...]:
    fields = list(dict.fromkeys(field for layer in layers for field in layer.attributes))
    if name_field is not None and name_field.lower() not in map(str.lower, fields):
        choices = f"--name-field can be {listed(fields)}" if fields else "it has none at all"
        raise RbfgridError(f"{layers[0].label} has no attribute {name_field!r}; {choices}")
    return _NAME_FIELDS if name_field is None else (name_field.lower(),)


def _features(layer: Layer, notes: Notes) -> list[tuple[int | None, Any]]:
    """Each area, with the row of its attributes if it has one."""
    polygons = is_polygon(layer.shapes)
    if polygons.any() and not polygons.all():
        notes.warn("shapes_skipped", f"{layer.label}: lines beside the polygons were left out")
    if polygons.any() and (not layer.cad or len(polygons) == 1):
        features = dict.fromkeys(layer.features[polygons].tolist())
        rows = [np.flatnonzero(polygons & (layer.features == feature)) for feature in features]
        return [(int(own[0]), area_of([layer.only(own)], Site(), notes)) for own in rows]
    if not polygons.any() and shapely.is_closed(layer.shapes).all():
        rings = np.array([area_of([layer.only([row])], Site(), notes) for row in range(len(polygons))])
        if shapely.STRtree(rings).query(rings, "contains").shape[1] == len(rings):
            return list(enumerate(rings))
    # These are the faces of a surface, lines to be joined, or rings of which some are holes.
    return [(None, part) for part in shapely.get_parts(area_of([layer], Site(), notes))]


def _name(layer: Layer, row: int, fields: tuple[str, ...]) -> str:
    values = {field.lower(): column[row] for field, column in layer.attributes.items()}
    texts = (str(value).strip() for field in fields if (value := values.get(field)) is not None and value == value)
    return next(filter(None, texts), "")
