"""The points of a drawing, as a table with a geometry."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.read.formats.drawing import Drawing, Feature, Vertex, attribute_names, listed, matching
from rbfgrid.read.formats.tables import NOT_POINTS, BatchReader, record_crs
from rbfgrid.read.rows import HIDDEN, NO_HEIGHT, OTHER_ENTITY, OTHER_LAYER, ReadContext, Rows
from rbfgrid.read.screen import zero_is_far

_GEOMETRY = "\0geometry"  # no attribute can have this name


class DrawingReader:
    """Takes the points of the chosen layers, and counts every other feature by the reason that it is left out."""

    def __init__(self, drawing: Drawing, context: ReadContext) -> None:
        info, wanted = context.info, context.settings.layer
        if info.format == "dxf" and wanted == "entities" and wanted not in drawing.layers("points"):
            wanted = None  # GDAL's name for the whole drawing, which scripts may give
        self.drawing, self.context, self.chosen = drawing, context, wanted is not None
        layers = self._layers(wanted)
        info.record, info.dialect["layer"] = drawing.record, ", ".join(layers)
        record_crs(drawing.crs, context)
        if drawing.doubt:
            context.warn("relative_altitudes", drawing.doubt)
        features = self._features(set(layers))
        lines = [line for line in drawing.breaklines if line.layer in layers]
        context.lines.extend((line.attributes.get("name") or "breakline", line.parts[0]) for line in lines)
        self.points = _distinct_points(features)
        if not self.points:
            raise RbfgridError("it holds no points")
        axes = np.array([vertex for _, vertex in self.points], np.float64).T
        columns = {_GEOMETRY: pyarrow.StructArray.from_arrays([pyarrow.array(axis) for axis in axes], list("xyz"))}
        for name in attribute_names(features):
            cells = [_valid(feature.attributes.get(name, "")) for feature, _ in self.points]
            columns[_valid(name)] = pyarrow.array(cells, pyarrow.string())
        self.table = BatchReader(iter([pyarrow.RecordBatch.from_pydict(columns)]), _GEOMETRY, context)
        info.xy_unit = drawing.xy_unit
        info.vertical |= drawing.vertical

    def _layers(self, wanted: str | None) -> list[str]:
        drawing = self.drawing
        present = drawing.layers("points", "mesh")
        if not present:
            raise RbfgridError(
                f"it holds no points{', only labels or lines' if drawing.features else ''}; {NOT_POINTS}"
            )
        if wanted is not None:
            named, unknown = matching(drawing.layers("points", "mesh", "line", "area", "other"), wanted)
            layers = [layer for layer in named if layer in present]
            if unknown or not layers:
                lacking = unknown[0] if unknown else wanted
                raise RbfgridError(f"it has no points on a layer {lacking!r}; --layer can be {listed(present)}")
        elif len(drawing.exclusive) > 1:
            raise RbfgridError(f"it has several layers of points; choose one with --layer: {listed(present)}")
        else:
            layers = drawing.exclusive or drawing.layers("points") or present
            if others := [layer for layer in present if layer not in layers]:
                self.context.tell("layer", f"{listed(layers)} is read, not {listed(others)}; see --layer")
            elif len(layers) > 1:
                self.context.warn("layers_joined", f"the layers {listed(layers)} are all read; --layer chooses")
        if drawing.remark and set(layers) & set(drawing.exclusive):
            self.context.tell("surface_points", drawing.remark)
        return layers

    def _features(self, layers: set[str]) -> list[Feature]:
        features = self.drawing.features
        kind = "points" if any(one.kind == "points" and one.layer in layers for one in features) else "mesh"
        kept = [one for one in features if one.kind == kind and one.layer in layers]
        left: dict[str, list[int]] = {OTHER_LAYER: [], HIDDEN: [], OTHER_ENTITY: []}
        for one in features:
            if one.layer not in layers and one.kind in (kind, "hidden"):
                left[OTHER_LAYER].append(one.record)
            elif one.kind != kind:
                left[HIDDEN if one.kind == "hidden" else OTHER_ENTITY].append(one.record)
        for reason, records in left.items():
            self.context.info.skip(reason, np.array(records, np.int64))
        for reason, what in ((OTHER_ENTITY, "label(s), line(s) or other record(s)"), (HIDDEN, "hidden point(s)")):
            if left[reason]:
                self.context.tell(reason, f"{len(left[reason]):,} {what} are not read as points")
        return kept

    def rows(self, ids: bool) -> Iterator[Rows]:
        records = np.array([0, *(feature.record for feature, _ in self.points)], np.int64)
        for rows in self.table.rows(ids):
            if self.drawing.cad:
                rows = rows.without(self._flat(rows), NO_HEIGHT)
            rejected = {reason: records[places] for reason, places in rows.rejected.items()}
            yield replace(rows, lines=records[rows.lines], rejected=rejected)

    def _flat(self, rows: Rows) -> Flags:
        """The points whose z of 0 means that they have none: those far from the rest, and those of a flat layer."""
        z: Floats = rows.values[2]
        zero, raised = z == 0, np.isfinite(z) & (z != 0)
        if not (zero.any() and raised.any()):
            return np.zeros(len(z), np.bool_)
        layers = np.array([self.points[place - 1][0].layer for place in rows.lines.tolist()], object)
        if set(layers[zero]) & set(self.drawing.exclusive):  # every vertex of a surface has a height
            return np.zeros(len(z), np.bool_)
        with_heights = set(layers[raised])
        on_flat_layer = np.array([layer not in with_heights for layer in layers])
        far = zero_is_far(z[raised].min(), z[raised].max()) and bool((z[raised] % 1).any() or abs(z[raised]).min() > 1)
        return zero & np.where(on_flat_layer, not self.chosen, far)


def _distinct_points(features: list[Feature]) -> list[tuple[Feature, Vertex]]:
    """The faces of a mesh share their corners, and a point may be listed in several groups."""
    found: dict[object, tuple[Feature, Vertex]] = {}
    for feature in features:
        origin = None if feature.kind == "mesh" else (feature.record, *feature.attributes.values())
        for vertex in feature.parts[0]:
            found.setdefault((origin, repr(vertex)), (feature, vertex))
    return list(found.values())


def _valid(text: str) -> str:
    """A drawing can spell out half of a UTF-16 pair, which Arrow refuses."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode()
