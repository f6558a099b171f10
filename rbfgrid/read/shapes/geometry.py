"""Lines and polygons from a vector file, placed in the planar frame of the survey."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyproj
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.axes import with_unit
from rbfgrid.geo.crs.operations import find_operation
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.crs.systems import horizontal, is_same
from rbfgrid.geo.shapes.validity import is_valid
from rbfgrid.numerics.arrays import Box
from rbfgrid.read.shapes.layers import Layer, is_polygon
from rbfgrid.system.quiet import SWAPPING_FILTERS

# Drawn in one CRS, an edge longer than this bends in another.
_STRAIGHT_DEGREES, _STRAIGHT_UNITS = 0.005, 500.0


@dataclass(frozen=True)
class Site:
    """Where shapes are wanted: the planar CRS, the survey's box in it, and the CRS that the survey came in.

    `area` is the one that the points' datum shift was chosen for, and `z_range` holds their heights in `z_unit`.
    """

    crs: str | None = None
    box: Box | None = None
    source_crs: str | None = None
    area: Box | None = None
    z_range: tuple[float, float] | None = None
    z_unit: str | None = None

    @staticmethod
    def of(projection: Projection, box: Box | None, z_range: tuple[float, float] | None = None) -> "Site":
        return Site(
            projection.planar_crs, box, projection.source_crs, projection.area, z_range, projection.vertical.unit
        )


def lines_of(layers: list[Layer], site: Site, notes: Notes) -> Any:
    """The lines of the layers, as an array. A polygon counts as its rings."""
    return as_lines(placed(layers, site, notes))[0]


def placed(layers: list[Layer], site: Site, notes: Notes) -> Any:
    """The shapes of all `layers` in the frame. The layers of a drawing share a CRS, so they are placed as one."""
    if layers[0].cad:
        layers = [replace(layers[0], shapes=np.concatenate([layer.shapes for layer in layers]))]
    return np.concatenate([place(layer, site, notes) for layer in layers])


def as_lines(shapes: Any) -> tuple[Any, Any]:
    """The lines and rings of `shapes`, and the index of the shape that each came from."""
    return shapely.get_parts(np.where(is_polygon(shapes), shapely.boundary(shapes), shapes), return_index=True)


def area_of(layers: list[Layer], site: Site, notes: Notes) -> Any:
    """The union of the polygons or, where there are none, what the lines enclose."""
    label = layers[0].label
    shapes = placed(layers, site, notes)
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
        usual = [site.source_crs, site.crs]
        readings += [
            with_unit(pyproj.CRS(crs), layer.xy_unit).to_wkt() if crs and layer.xy_unit else crs for crs in usual
        ]
    tried = []
    for crs in dict.fromkeys(readings):
        heard = Notes()
        shapes = _reprojected(layer.shapes, crs, site, heard)
        with SWAPPING_FILTERS:
            tried.append(box := tuple(shapely.total_bounds(shapes)))
        if _meets(box, site, crs):
            for note in heard.items:
                notes.add(note)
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


def _show(box: Any) -> str:
    return "x {0:.10g} to {2:.10g}, y {1:.10g} to {3:.10g}".format(*box)


def mover(source: str | None, target: str | None, area: Box | None, notes: Notes) -> Callable[[Any, Any], Any] | None:
    """The function that takes x and y from one CRS to another; None if either is unknown or both are the same.

    It is chosen as that of the points is, and for their `area`, since PROJ may know several shifts between two datums.
    """
    if not source or not target:
        return None
    start, end = horizontal(pyproj.CRS(source)), horizontal(pyproj.CRS(target))
    return None if is_same(start, end) else find_operation(start, end, area, notes)


def _reprojected(shapes: Any, source: str | None, site: Site, notes: Notes) -> Any:
    if not (move := mover(source, site.crs, site.area, notes)):
        return shapes
    step = _STRAIGHT_DEGREES if pyproj.CRS(source).is_geographic else _STRAIGHT_UNITS
    step = max(step, shapely.length(shapes).sum() / 1e5)
    sound = is_valid(shapes)  # densifying would quietly repair the others
    shapes = shapes.copy()
    shapes[sound] = shapely.segmentize(shapes[sound], step)
    return shapely.transform(shapes, lambda v: np.column_stack([*move(v[:, 0], v[:, 1]), v[:, 2:]]), include_z=None)


def _check_valid(polygons: Any, label: str) -> None:
    invalid = polygons[~is_valid(polygons)]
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
