"""The clip area, boundary, breaklines and faults of a fit, from their files."""

import math

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.shapes.constraints import TOUCH, Shapes
from rbfgrid.geo.shapes.lines import segments_of
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.numerics.arrays import Box
from rbfgrid.options.settings import ShapeSettings
from rbfgrid.read.geometry import Layer, Site, area_of, check_heights, read_layers, read_lines


def load_shapes(
    settings: ShapeSettings, crs: str | None, survey_box: Box, notes: Notes, source_crs: str | None = None
) -> Shapes:
    """Read the shape files of `settings` into the planar frame `crs`, where the survey covers `survey_box`."""
    site = Site(crs, survey_box, source_crs)
    clip = boundary = breaklines = faults = None
    if settings.clip:
        clip = Outline(area_of(read_layers(settings.clip, "--clip", notes, prefer_polygons=True), site, notes))
    if settings.boundary:
        layers = read_layers(settings.boundary, "--boundary", notes, prefer_polygons=True)
        boundary = boundary_of(layers, settings.boundary_z, site, notes)
    if clip and boundary and not clip.area.intersection(boundary.area).area:
        raise RbfgridError(f"--clip {settings.clip} and --boundary {settings.boundary} have no area in common")
    if settings.breaklines:
        lines = read_lines(settings.breaklines, "--breaklines", site, notes)
        check_heights(lines, f"--breaklines {settings.breaklines}", "give 3-D lines, or use --faults", notes)
        breaklines = segments_of(lines)
    if settings.faults:
        faults = segments_of(read_lines(settings.faults, "--faults", site, notes))
    files = {name: file for name in ("clip", "boundary", "breaklines", "faults") if (file := getattr(settings, name))}
    size = math.dist(survey_box[:2], survey_box[2:])
    return Shapes(clip, boundary, breaklines, faults, min(TOUCH, 1e-5 * size), files)


def boundary_of(layers: list[Layer], z: float | None, site: Site, notes: Notes) -> Outline:
    """The area in `layers`, with the height `z` along its edge or, without one, the heights of its vertices."""
    outline = Outline(area_of(layers, site, notes))
    if z is None:
        check_heights(outline.area, layers[0].label, "give the height with --boundary-z", notes)
        return outline
    return outline.at_height(z)
