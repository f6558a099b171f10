"""The clip area, boundary, breaklines, faults and centreline of a fit, from their files."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import ShotString
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import unit_ratio
from rbfgrid.geo.shapes.constraints import TOUCH, Shapes
from rbfgrid.geo.shapes.lines import segments_of
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import SHAPE_FILES, ShapeSettings
from rbfgrid.read.shapes.geometry import Site, area_of, check_heights, lines_of
from rbfgrid.read.shapes.layers import Layer, read_layers, without_flat_lines


def load_shapes(settings: ShapeSettings, site: Site, notes: Notes, strings: Sequence[ShotString] = ()) -> Shapes:
    """Read the shape files of `settings` into the planar frame of `site`, in which the `strings` already lie."""
    assert site.box
    clip = boundary = breaklines = faults = centreline = None
    if settings.clip:
        clip = Outline(area_of(read_layers(settings.clip, "clip", settings, notes, areas=True), site, notes))
    if settings.boundary:
        layers = read_layers(settings.boundary, "boundary", settings, notes, areas=True)
        boundary = boundary_of(layers, settings.boundary_z, site, notes)
    if clip and boundary and not clip.area.intersection(boundary.area).area:
        raise RbfgridError(f"--clip {settings.clip} and --boundary {settings.boundary} have no area in common")
    if settings.breaklines:
        layers = read_layers(settings.breaklines, "breaklines", settings, notes)
        lines = lines_of(without_flat_lines(layers, site.z_range or (0.0, 0.0), notes), site, notes)
        check_heights(lines, layers[0].label, "give 3-D lines, or use --faults", notes)
        _check_unit(layers[0], site)
        breaklines = segments_of(lines)
    if settings.faults:
        faults = segments_of(lines_of(read_layers(settings.faults, "faults", settings, notes), site, notes))
    if settings.centreline:
        layers = read_layers(settings.centreline, "centreline", settings, notes)
        centreline = _one_line(lines_of(layers, site, notes), layers[0].label)
    files = {name: file for name in SHAPE_FILES if (file := getattr(settings, name))}
    touch = min(TOUCH, 1e-5 * math.dist(site.box[:2], site.box[2:])) or TOUCH
    if strings:
        own = segments_of([shapely.linestrings(one.shots.x, one.shots.y, one.shots.z) for one in strings])
        breaklines = own if breaklines is None else np.concatenate([own, _others(breaklines, own, notes)])
        origins = {"field codes" if one.patterns else "the input's own" for one in strings}
        files["breaklines"] = " and ".join(filter(None, [settings.breaklines, *sorted(origins)]))
    return Shapes(clip, boundary, breaklines, faults, touch, files, centreline, tuple(strings))


def _others(given: Floats, own: Floats, notes: Notes) -> Floats:
    """The `given` segments that do not repeat one of the survey's `own` in plan."""
    lines, known = shapely.linestrings(given[..., :2]), shapely.linestrings(own[..., :2])
    near, beside = shapely.STRtree(known).query(shapely.centroid(lines), "dwithin", TOUCH)
    repeated = np.unique(near[shapely.hausdorff_distance(lines[near], known[beside]) <= TOUCH])
    if len(repeated):
        message = f"{len(repeated):,} segment(s) of --breaklines repeat the input's own, which are used in their place"
        notes.tell("breaklines_repeated", message)
    return np.delete(given, repeated, axis=0)


def _one_line(lines: Any, label: str) -> np.ndarray:
    """The vertices, as x + iy, of the line that the pieces make when they are joined end to end."""
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.force_2d(lines))))
    if len(joined) != 1 or joined[0].is_closed:
        found = "is a closed ring" if len(joined) == 1 else f"has {len(joined)} lines that do not join end to end"
        raise RbfgridError(f"{label}: it {found}; give one open line, and grid each branch of a river on its own")
    return np.asarray(shapely.get_coordinates(joined[0]) @ [1, 1j])


def boundary_of(layers: list[Layer], z: float | None, site: Site, notes: Notes) -> Outline:
    """The area in `layers`, with the height `z` along its edge or, without one, the heights of its vertices."""
    outline = Outline(area_of(layers, site, notes))
    if z is None:
        check_heights(outline.area, layers[0].label, "give the height with --boundary-z", notes)
        _check_unit(layers[0], site)
        return outline
    return outline.at_height(z)


def _check_unit(layer: Layer, site: Site) -> None:
    """The heights of shapes are taken as they stand, so a file that states another unit cannot be used."""
    if (scale := unit_ratio(site.z_unit, unit := layer.vertical.unit)) != 1:
        raise RbfgridError(
            f"{layer.label}: its heights are in {unit} and those of the points in {site.z_unit}; "
            f"convert the points with --z-scale {scale:.10g} --z-unit {unit}"
        )
