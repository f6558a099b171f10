"""The layers of lines and polygons in a file, and the choice among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.axes import with_unit
from rbfgrid.geo.crs.systems import is_known, parse_crs
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.options.checks import shape_layers
from rbfgrid.options.settings import ShapeSettings
from rbfgrid.read.formats.drawing import Drawing, Feature, attribute_names, listed, matching
from rbfgrid.read.formats.opening import DRAWINGS, read_drawing, unpack
from rbfgrid.read.storage.signatures import POINTER
from rbfgrid.read.storage.stored import Stored, foreign_errors, naming
from rbfgrid.system.aliases import without_aliases
from rbfgrid.system.quiet import silenced

_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)
_POLYGON = shapely.GeometryType.POLYGON
_FAMILIES = ("contours", "breaklines")  # the options whose lines are measurements, like the points
_BEYOND_ANY_MAP = 1e12  # the Earth's circumference is 4e10 mm
_UNREADABLE = "not a readable GeoJSON, GeoPackage, Shapefile, FlatGeobuf, DXF, LandXML, KML or GPX file"
# Names under which a whole layer may truly lie at 0: the index contours of low ground, or a shore.
_AT_DATUM = re.compile(
    r"(?i)cont|topo|maj|min|index|iso|curva|courbe|h(ö|oe?)hen|tiefen|shore|coast|water|ufer|^\W*0\W*(m|ft)$"
)
_INTERVALS = 3  # a contour at 0 is no further than this from the next one; near a shore, one or two may be missing


@dataclass(frozen=True)
class Layer:
    """Single-part lines and polygons, with the attributes of the feature that each belongs to."""

    label: str  # the option and the file, for messages
    name: str
    shapes: Any
    crs: str | None
    crs_is_default: bool  # GDAL calls GeoJSON without a crs member WGS 84, whatever it holds
    features: Ints  # counted from 1
    attributes: dict[str, Any]
    cad: bool = False  # a z of 0 may then mean no height
    chosen: bool = False  # whether the user named it
    xy_unit: str | None = None
    vertical: VerticalReference = VerticalReference()
    stations: list[float] | None = None  # those of its `Feature`, if it is one alignment

    def only(self, which: Any) -> "Layer":
        attributes = {name: column[which] for name, column in self.attributes.items()}
        return replace(self, shapes=self.shapes[which], features=self.features[which], attributes=attributes)


def is_polygon(shapes: Any) -> Any:
    return shapely.get_type_id(shapes) == _POLYGON


def read_layers(path: str, role: str, settings: ShapeSettings, notes: Notes, areas: bool = False) -> list[Layer]:
    """The layers for the option `role`: those that were chosen, else the one named after it, else all with shapes.

    If `areas` are wanted, layers with polygons come before those with only lines.
    """
    label = f"--{role} {path}"
    if not Path(path).is_file():
        raise RbfgridError(f"{label}: no such file")
    with naming(label), Stored(Path(path)) as stored:
        try:
            name, prj = unpack(stored)
        except RbfgridError as error:
            raise RbfgridError(str(error) if POINTER in str(error) else f"{_UNREADABLE}: {error}") from None
        if name == "vector":
            layers, exclusive = _gis_layers(stored, label, role, settings, notes), False
        elif name in DRAWINGS:
            drawing = read_drawing(stored, name, role)
            drawing.crs = drawing.crs or prj
            layers, exclusive = _drawing_layers(drawing, label, role, settings, notes), bool(drawing.exclusive)
        else:
            raise RbfgridError(_UNREADABLE)
        return _usable(layers, role, exclusive, areas, notes)


def _usable(layers: list[Layer], role: str, exclusive: bool, areas: bool, notes: Notes) -> list[Layer]:
    layers = [layer for layer in layers if len(layer.shapes)]
    if not layers:
        raise RbfgridError("the file holds no lines or polygons")
    if layers[0].chosen:
        return layers
    if areas:
        layers = [layer for layer in layers if is_polygon(layer.shapes).any()] or layers
    names, remedy = listed(layer.name for layer in layers), f"--shape-layer {role}=NAME"
    if len(layers) > 1 and exclusive:
        raise RbfgridError(f"it has several surfaces; choose one with {remedy}: {names}")
    if len(layers) > 1:
        notes.warn("shape_layers_joined", f"{layers[0].label}: the layers {names} were all used; {remedy} chooses")
    return layers


def _choose(
    names: Sequence[str], label: str, role: str, settings: ShapeSettings, notes: Notes
) -> tuple[list[str], bool]:
    """The names to read, and whether the user chose them. `--layer` may be meant for the points alone."""
    if wanted := shape_layers(settings.shape_layer).get(role):
        found, unknown = matching(names, wanted)
        if unknown:
            raise RbfgridError(f"it has no shapes on a layer {unknown[0]!r}; --shape-layer can name {listed(names)}")
        return found, True
    named = [name for name in names if _plain(name) == _plain(role)]
    if role in _FAMILIES:  # a drawing spreads them over layers such as CONTOUR and CONTOUR-INDEX
        named = named and [name for name in names if _plain(role) in _plain(name)]
    if settings.layer and role in _FAMILIES:
        if found := matching(names, settings.layer)[0]:
            return found, True
        if len(names) > 1 and not named:
            notes.warn("option_ignored", f"{label}: --layer names none of its layers of lines")
    return named or list(names), False


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower())).rstrip("s")


def _known(crs: str | None, label: str, notes: Notes) -> str | None:
    """The CRS, if it places shapes on the globe. Shapes without one must still land on the survey."""
    if crs and not is_known(crs):
        notes.warn("crs_unusable", f"{label}: its CRS {crs[:60]!r} is not known to PROJ, and is ignored")
        return None
    return crs if crs and not parse_crs(crs, label).is_engineering else None


def _gis_layers(stored: Stored, label: str, role: str, settings: ShapeSettings, notes: Notes) -> list[Layer]:
    import pyogrio

    from rbfgrid.read.storage.vector_files import open_vector

    layers = []
    with silenced(), silenced(RuntimeWarning) as flaws, foreign_errors("shapes"), open_vector(stored) as file:
        try:
            kinds = {str(name): str(kind) for name, kind in pyogrio.list_layers(file.name) if kind}
            names = [name for name, kind in kinds.items() if "Point" not in kind] or list(kinds)
            names, chosen = _choose(names, label, role, settings, notes)
            contents = [pyogrio.raw.read(file.name, layer=name) for name in names]
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
            cause = without_aliases(str(error)).split(";")[0].rstrip(".")
            raise RbfgridError(f"{_UNREADABLE}; it may be damaged or cut short: {cause}") from error
        for name, (meta, _, encoded, columns) in zip(names, contents, strict=True):
            file.check_count(len(encoded), label, notes)
            shapes, features = _single_parts(encoded, label, notes)
            attributes = {key: column[features] for key, column in zip(meta["fields"], columns, strict=True)}
            crs = _known(file.crs(meta["crs"]), label, notes)
            is_default = file.is_json and crs in ("EPSG:4326", "EPSG:4979")
            if is_default and not _like_degrees(shapely.get_coordinates(shapes)):
                crs = None
            layers.append(Layer(label, name, shapes, crs, is_default, features + 1, attributes, chosen=chosen))
    for flaw in flaws:
        notes.warn("shape_file_flawed", f"{label}: {without_aliases(flaw)}")
    return layers


def _single_parts(encoded: Any, label: str, notes: Notes) -> tuple[Any, Ints]:
    """The lines and polygons among WKB geometries, and the index of the geometry that each is a part of."""
    try:
        shapes = shapely.from_wkb(encoded, on_invalid="raise")
    except (shapely.errors.GEOSException, NotImplementedError) as error:
        raise RbfgridError(f"invalid geometry: {str(error).split(': ')[-1].strip()}") from error
    feature = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > _POLYGON).any():  # collections may nest
        shapes, parent = shapely.get_parts(shapes, return_index=True)
        feature = feature[parent]
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise RbfgridError("invalid geometry: a coordinate is not a number")
    kept = np.isin(shapely.get_type_id(shapes), (*_LINES, _POLYGON)) & (shapely.length(shapes) > 0)
    if kept.any() and not kept.all():
        notes.warn("shapes_skipped", f"{label}: {(~kept).sum()} points or empty shapes were left out")
    return shapes[kept], feature[kept]


def _like_degrees(vertices: Any) -> bool:
    """Not if they are out of range, nor if they span whole units around the origin, as on a site grid."""
    if not len(vertices) or (np.abs(vertices) > (360, 90)).any():
        return False
    return bool(not max(1, np.abs(vertices).min(axis=0).max()) <= np.ptp(vertices, axis=0).max())


def _drawing_layers(drawing: Drawing, label: str, role: str, settings: ShapeSettings, notes: Notes) -> list[Layer]:
    present = drawing.layers("line", "area")
    names, chosen = _choose(present, label, role, settings, notes)
    if not chosen:
        names = [name for name in names if name in drawing.usual] or names
    if not chosen and (others := [name for name in present if name not in names]):
        unread = (
            part for one in drawing.features if one.kind == "line" and one.layer not in names for part in one.parts
        )
        say = notes.warn if any(abs(z) > 0 for vertices in unread for _, _, z in vertices) else notes.tell
        say("shape_layer", f"{label}: {listed(names)} is read, not {listed(others)}; see --shape-layer")
    crs = _known(drawing.crs, label, notes)
    if crs and drawing.xy_unit:
        crs = with_unit(pyproj.CRS(crs), drawing.xy_unit).to_wkt()
    by_layer: dict[str, list[Feature]] = {name: [] for name in names}
    for feature in drawing.features:
        if feature.kind in ("line", "area") and feature.layer in by_layer:
            by_layer[feature.layer].append(feature)
            for doubt in feature.doubts:
                if not feature.parts:
                    raise RbfgridError(f"{feature.layer}: {doubt}")
                notes.warn("shape_file_flawed", f"{label}: {feature.layer}: {doubt}")
    layers = []
    for name, features in by_layer.items():
        shapes = np.array([_shape(feature, drawing.record) for feature in features], object)
        attributes = {
            key: np.array([feature.attributes.get(key) for feature in features], object)
            for key in attribute_names(features)
        }
        records = np.array([feature.record for feature in features], np.int64)
        stations = features[0].stations if len(features) == 1 else None
        layer = Layer(label, name, shapes, crs, False, records, attributes, drawing.cad, chosen, stations=stations)
        # A triangle without an area is the face of a wall, or a sliver, and adds nothing to an outline.
        kept = np.where(is_polygon(shapes) & drawing.cad, shapely.area(shapes), shapely.length(shapes)) > 0
        if not kept.all():
            notes.tell("shapes_skipped", f"{label}: {(~kept).sum()} empty shapes on {name} were left out")
        layers.append(replace(layer.only(kept), xy_unit=drawing.xy_unit, vertical=drawing.vertical))
    return layers


def _shape(feature: Feature, record: str) -> Any:
    parts = [np.array(part, np.float64).reshape(-1, 3) for part in feature.parts]
    if any(np.isnan(part[:, :2]).any() or (np.abs(part) > _BEYOND_ANY_MAP).any() for part in parts):
        raise RbfgridError(f"invalid geometry: {record} {feature.record} has a coordinate that is not a number")
    if not parts or any(len(part) < (2 if feature.kind == "line" else 3) for part in parts):
        return None
    with foreign_errors("shapes"), np.errstate(invalid="ignore"):  # a missing z is NaN
        if feature.kind == "line":
            return shapely.linestrings(parts[0])
        rings = [ring if (ring[0, :2] == ring[-1, :2]).all() else np.vstack([ring, ring[:1]]) for ring in parts]
        rings = [ring[:, :2] if np.isnan(ring[:, 2]).any() else ring for ring in rings]
        return shapely.Polygon(rings[0], rings[1:])


def without_flat_lines(layers: Sequence[Layer], ground: tuple[float, float] | None, notes: Notes) -> list[Layer]:
    """`layers` without frames and property lines. `ground` is the range of the survey's z; None for contours.

    In a CAD drawing, all that was given no height lies at z = 0.
    """
    label = layers[0].label
    heights = [
        np.nan_to_num(shapely.get_coordinates(layer.shapes, include_z=True)[:, 2], nan=np.inf) for layer in layers
    ]
    flat = [_is_flat(layer) for layer in layers]
    levels = np.unique(np.concatenate(heights))
    levels = levels[np.isfinite(levels) & (levels != 0)]
    if not any(flags.any() for flags in flat) or (ground is None and not len(levels)):
        return list(layers)
    far = _zero_is_far(levels, ground)
    if not layers[0].cad:  # in a GIS file a z of 0 is meant, if perhaps by mistake
        if far and len(levels):
            count = sum(flags.sum() for flags in flat)
            notes.warn(
                "shape_z_zero", f"{label}: {count:,} line(s) lie at z = 0, far from the other heights, and are used"
            )
        return list(layers)
    raised = np.concatenate([layer.shapes[~flags] for layer, flags in zip(layers, flat, strict=True)])
    kept: list[Layer] = []
    dropped: dict[str, int] = {}
    for layer, flags in zip(layers, flat, strict=True):
        if flags.all() and layer.chosen:
            flags = ~flags
        elif not far and not (flags.all() and len(levels) and not _AT_DATUM.search(layer.name)):
            flags = flags & _is_no_contour(layer, raised) if ground is None else np.zeros_like(flags)
        kept += [] if flags.all() else [layer.only(~flags)]
        dropped |= {layer.name: int(flags.sum())} if flags.any() else {}
    remedy = "a layer that does lie at 0 is kept if --shape-layer names it"
    if not kept:
        raise RbfgridError(
            f"{label}: every line lies at z = 0, far from the survey's heights; give 3-D lines, or {remedy}"
        )
    if dropped:
        notes.warn(
            "flat_lines",
            f"{label}: {sum(dropped.values()):,} line(s) at z = 0 on {listed(dropped)} have no height, like a frame or "
            f"a property line, and were left out; {remedy}",
        )
    return kept


def _is_flat(layer: Layer) -> Flags:
    vertices, owner = shapely.get_coordinates(layer.shapes, include_z=True, return_index=True)
    return np.bincount(owner, vertices[:, 2] != 0, len(layer.shapes)) == 0


def _zero_is_far(levels: Floats, ground: tuple[float, float] | None) -> bool:
    if ground:
        low, high = levels.min(initial=ground[0]), levels.max(initial=ground[1])
        return bool(max(low, -high) > high - low)
    return len(levels) > 1 and bool(max(levels[0], -levels[-1]) > _INTERVALS * np.diff(levels).max())


def _is_no_contour(layer: Layer, contours: Any) -> Flags:
    """A contour never meets one of another height, and is hardly a rectangle where the others are curves."""
    meeting = np.zeros(len(layer.shapes), np.bool_)
    meeting[shapely.STRtree(contours).query(layer.shapes, "intersects")[0]] = True
    boxed = shapely.is_closed(layer.shapes) & (shapely.get_num_coordinates(layer.shapes) == 5)
    return meeting | (boxed & (np.median(shapely.get_num_coordinates(contours)) != 5))
