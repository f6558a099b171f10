"""The polygons of a file one by one, with their names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.read.drawing import listed
from rbfgrid.read.geometry import Site, area_of, placed
from rbfgrid.read.shape_layers import Layer, is_polygon

_NAME_FIELDS = ("name", "label", "title", "id")  # in the order of preference


@dataclass(frozen=True)
class Region:
    """A polygon or a multipolygon, in plan."""

    name: str
    shape: Any


def regions_of(layers: list[Layer], name_field: str | None, site: Site, notes: Notes) -> list[Region]:
    """A region for each feature, in the file's order. One without a name is called after its layer and its place."""
    fields = list(dict.fromkeys(field for layer in layers for field in layer.attributes))
    if name_field is not None and name_field.lower() not in map(str.lower, fields):
        choices = f"--name-field can be {listed(fields)}" if fields else "it has none at all"
        raise RbfgridError(f"{layers[0].label} has no attribute {name_field!r}; {choices}")
    wanted = _NAME_FIELDS if name_field is None else (name_field.lower(),)
    ends = np.cumsum([len(layer.shapes) for layer in layers])
    regions = []
    for layer, shapes in zip(layers, np.split(placed(layers, site, notes), ends[:-1]), strict=True):
        found = _features(replace(layer, shapes=shapely.force_2d(shapes), crs=None, crs_is_default=False), notes)
        stem = layer.name if layer.cad or len(layers) > 1 else "polygon"
        for number, (row, shape) in enumerate(found, 1):
            usual = stem if len(found) == 1 else f"{stem} {number}"
            regions.append(Region((row is not None and _name(layer, row, wanted)) or usual, shape))
    return regions


def _features(layer: Layer, notes: Notes) -> list[tuple[int | None, Any]]:
    """Each area, with the row of its attributes if it has one."""
    polygons = is_polygon(layer.shapes)
    if polygons.any() and not polygons.all():
        notes.warn("shapes_skipped", f"{layer.label}: lines beside the polygons were left out")
    if polygons.any() and not layer.cad:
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
