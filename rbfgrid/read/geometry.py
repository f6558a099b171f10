"""Lines and polygons from a vector file, placed in the planar frame of the survey."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Box, Ints

_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)
_POLYGON = shapely.GeometryType.POLYGON
# Drawn in one CRS, an edge longer than this bends in another.
_STRAIGHT_DEGREES, _STRAIGHT_UNITS = 0.005, 500.0


@dataclass(frozen=True)
class Site:
    """Where shapes are wanted: the planar CRS, the survey's box in it, and the CRS that the survey came in."""

    crs: str | None = None
    box: Box | None = None
    source_crs: str | None = None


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


def read_layers(path: str, option: str, notes: Notes, prefer_polygons: bool = False) -> list[Layer]:
    """The layers that `option` means: the one named after it, else all that hold lines or polygons."""
    label = f"{option} {path}"
    file = Path(path).absolute()
    is_json = _local_head(file, label).lstrip(b"\xef\xbb\xbf\x1e \t\r\n").startswith(b"{")
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", RuntimeWarning)
            names = [name for name, kind in pyogrio.list_layers(file) if kind]
            named = [name for name in names if _plain(name) == _plain(option)]
            layers = [_read_layer(file, name, label, is_json, notes) for name in named or names]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        cause = str(error).split(";")[0].rstrip(".")
        raise RbfgridError(f"{label}: not a readable GeoJSON, GeoPackage, Shapefile or DXF file: {cause}") from error
    for complaint in complaints:
        if complaint.category is RuntimeWarning:
            notes.warn("shape_file_flawed", f"{label}: {complaint.message}")
    layers = [layer for layer in layers if len(layer.shapes)]
    if not layers:
        raise RbfgridError(f"{label}: the file holds no lines or polygons")
    if prefer_polygons:
        layers = [layer for layer in layers if is_polygon(layer.shapes).any()] or layers
    if len(layers) > 1:
        notes.warn(
            "shape_layers_joined",
            f"{label}: the layers {', '.join(layer.name for layer in layers)} were all used; "
            f"to use one alone, name it {option.lstrip('-')}",
        )
    return layers


def read_lines(path: str, option: str, site: Site, notes: Notes) -> Any:
    """The lines of a file, as an array. A polygon counts as its rings."""
    shapes = np.concatenate([place(layer, site, notes) for layer in read_layers(path, option, notes)])
    return as_lines(shapes)[0]


def as_lines(shapes: Any) -> tuple[Any, Any]:
    """The lines and rings of `shapes`, and the index of the shape that each came from."""
    return shapely.get_parts(np.where(is_polygon(shapes), shapely.boundary(shapes), shapes), return_index=True)


def area_of(layers: list[Layer], site: Site, notes: Notes) -> Any:
    """The union of the polygons or, where there are none, what the lines enclose."""
    label = layers[0].label
    shapes = np.concatenate([place(layer, site, notes) for layer in layers])
    polygons = shapes[is_polygon(shapes)]
    if len(polygons):
        if len(polygons) < len(shapes):
            notes.warn("shapes_skipped", f"{label}: lines beside the polygons were left out")
        _check_valid(polygons, label)
        area = polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)
    else:
        area = _enclosed(shapes, label)
    if site.box and not area.intersects(shapely.box(*site.box)):
        raise RbfgridError(f"{label}: the area misses the survey, which covers {_show(site.box)}")
    return area


def place(layer: Layer, site: Site, notes: Notes) -> Any:
    """The layer's shapes in the frame. Where the file does not say its CRS, the reading that meets the survey wins."""
    readings: list[str | None] = [layer.crs] if layer.crs else []
    if not layer.crs or (layer.crs_is_default and site.crs):
        readings += [site.source_crs, site.crs]
    tried = []
    for crs in dict.fromkeys(readings):
        shapes = _reprojected(layer.shapes, crs, site.crs)
        tried.append(box := tuple(shapely.total_bounds(shapes)))
        if _meets(box, site, crs):
            if crs and crs != layer.crs:
                name = pyproj.CRS(crs).name
                notes.tell("shape_crs_assumed", f"{layer.label} names no CRS, and was read as {name}")
            return shapes
    if site.box is None or (layer.crs and not layer.crs_is_default and not np.isfinite(tried[0]).all()):
        raise RbfgridError(f"{layer.label}: the coordinates do not fit the CRS of the file")
    unplaced = layer.crs and not site.crs
    hint = "the survey has no CRS to reproject to; give it one with --src-crs" if unplaced else "check the CRS of both"
    raise RbfgridError(
        f"{layer.label} misses the survey: it covers {_show(tried[0] if layer.crs else tried[-1])} "
        f"and the survey {_show(site.box)}; {hint}"
    )


def is_polygon(shapes: Any) -> Any:
    return shapely.get_type_id(shapes) == _POLYGON


def check_heights(shapes: Any, label: str, remedy: str, notes: Notes) -> None:
    """Refuse shapes whose vertices lack a z, and point out a z that is zero throughout, as in a flat drawing."""
    x, y, z = shapely.get_coordinates(shapes, include_z=True).T
    missing = np.flatnonzero(~np.isfinite(z))
    if len(missing):
        first = f"({x[missing[0]]:.10g}, {y[missing[0]]:.10g})"
        raise RbfgridError(f"{label}: {len(missing)} of {len(z)} vertices have no z, the first at {first}; {remedy}")
    if not z.any():
        notes.warn("shape_z_zero", f"{label}: every vertex has z = 0; if that is not the height, {remedy}")


def _meets(box: Any, site: Site, crs: str | None) -> bool:
    """Whether shapes read in `crs` land on the survey. Degrees can fall within a site grid by chance, as a speck."""
    if site.box is None or not np.isfinite(box).all():
        return bool(np.isfinite(box).all())
    is_speck = math.dist(box[:2], box[2:]) < 0.01 * math.dist(site.box[:2], site.box[2:])
    unplaced_degrees = not site.crs and crs and pyproj.CRS(crs).is_geographic
    return not (unplaced_degrees and is_speck) and shapely.box(*box).intersects(shapely.box(*site.box))


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower())).rstrip("s")


def _show(box: Any) -> str:
    return "x {0:.10g} to {2:.10g}, y {1:.10g} to {3:.10g}".format(*box)


def _local_head(file: Path, label: str) -> bytes:
    """The first bytes of a file that holds its own data. GDAL would also open URLs, and what a virtual layer names."""
    if not file.is_file():
        raise RbfgridError(f"{label}: no such file")
    try:
        with file.open("rb") as stream:
            head = stream.read(4096)
    except OSError as error:
        raise RbfgridError(f"{label}: {error.strerror}") from error
    if any(sign in head for sign in (b"<OGRVRTDataSource", b"<OGRWFSDataSource", b"gdal_streamed_alg")):
        raise RbfgridError(f"{label}: the file only points to other data; give the data themselves")
    return head


def _read_layer(file: Path, name: str, label: str, is_json: bool, notes: Notes) -> Layer:
    meta, _, encoded, columns = pyogrio.raw.read(file, layer=name)
    try:
        shapes = shapely.from_wkb(encoded, on_invalid="raise")
    except (shapely.errors.GEOSException, NotImplementedError) as error:
        raise RbfgridError(f"{label}: invalid geometry: {str(error).split(': ')[-1].strip()}") from error
    feature = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > _POLYGON).any():  # collections may nest
        shapes, parent = shapely.get_parts(shapes, return_index=True)
        feature = feature[parent]
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise RbfgridError(f"{label}: invalid geometry: a coordinate is not a number")
    kept = np.isin(shapely.get_type_id(shapes), (*_LINES, _POLYGON)) & (shapely.length(shapes) > 0)
    if kept.any() and not kept.all():
        notes.warn("shapes_skipped", f"{label}: {(~kept).sum()} points or empty shapes were left out")
    attributes = {key: column[feature[kept]] for key, column in zip(meta["fields"], columns, strict=True)}
    crs = meta["crs"] if meta["crs"] and not pyproj.CRS(meta["crs"]).is_engineering else None
    is_default = is_json and crs in ("EPSG:4326", "EPSG:4979")
    if is_default and not _like_degrees(shapely.get_coordinates(shapes)):
        crs = None
    return Layer(label, name, shapes[kept], crs, is_default, feature[kept] + 1, attributes)


def _like_degrees(vertices: Any) -> bool:
    """Not if they are out of range, nor if they span whole units around the origin, as on a site grid."""
    if not len(vertices) or (np.abs(vertices) > (360, 90)).any():
        return False
    return bool(not max(1, np.abs(vertices).min(axis=0).max()) <= np.ptp(vertices, axis=0).max())


def mover(source: str | None, target: str | None) -> Callable[[Any, Any], tuple[Any, Any]] | None:
    """The function that takes x and y from one CRS to another; None if either is unknown or both are the same."""
    if not source or not target:
        return None
    start, end = pyproj.CRS(source).to_2d(), pyproj.CRS(target).to_2d()
    if start.equals(end, ignore_axis_order=True):
        return None
    try:
        return pyproj.Transformer.from_crs(start, end, always_xy=True).transform
    except pyproj.exceptions.ProjError as error:
        raise RbfgridError(f"no transformation leads from {start.name} to {end.name}") from error


def _reprojected(shapes: Any, source: str | None, target: str | None) -> Any:
    if not (move := mover(source, target)):
        return shapes
    step = _STRAIGHT_DEGREES if pyproj.CRS(source).is_geographic else _STRAIGHT_UNITS
    step = max(step, shapely.length(shapes).sum() / 1e5)
    sound = shapely.is_valid(shapes)  # densifying would quietly repair the others
    shapes = shapes.copy()
    shapes[sound] = shapely.segmentize(shapes[sound], step)
    return shapely.transform(shapes, lambda v: np.column_stack([*move(v[:, 0], v[:, 1]), v[:, 2:]]), include_z=None)


def _check_valid(polygons: Any, label: str) -> None:
    invalid = polygons[~shapely.is_valid(polygons)]
    if len(invalid):
        reason, _, position = shapely.is_valid_reason(invalid[0]).rstrip("]").partition("[")
        raise RbfgridError(
            f"{label}: invalid polygon: {reason.lower()} at ({', '.join(position.split()[:2])}); "
            "repair it, for example with ogr2ogr -makevalid"
        )


def _enclosed(lines: Any, label: str) -> Any:
    """Join lines end to end into rings. A ring inside another is a hole."""
    closed = shapely.is_closed(lines)
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines[~closed]))) if not closed.all() else []
    rings = [*lines[closed], *joined]
    for ring in rings:
        if not ring.is_closed or len(ring.coords) < 4:
            x, y = ring.coords[0][:2]
            raise RbfgridError(f"{label}: the line that ends at ({x:.10g}, {y:.10g}) is not closed around an area")
    polygons = np.array([shapely.Polygon(ring.coords) for ring in rings])
    _check_valid(polygons, label)
    # Drawings often hold a line twice, and a second copy would cancel the first.
    _, first = np.unique(shapely.to_wkb(shapely.normalize(polygons)), return_index=True)
    area = polygons[first[0]]
    for polygon in polygons[first[1:]]:
        area = area.symmetric_difference(polygon)
    return area
