"""Contours in each format, with the layers, colours and labels of those that can hold them."""

from pathlib import Path

import numpy as np
import shapely

from rbfgrid.derive.contour.labels import place_labels
from rbfgrid.derive.contour.levels import ContourBands, ContourLines, height_text
from rbfgrid.geo.crs.systems import label
from rbfgrid.numerics.arrays import Ints
from rbfgrid.numerics.boxes import longer_side
from rbfgrid.options.products import suffix_of
from rbfgrid.surfaces.frame import SurfaceFrame
from rbfgrid.write.dxf import Dxf
from rbfgrid.write.kml import Style, write_kml
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.tags import vertical_tag

# Colours run from the lowest band to the highest.
_WATER = ((8, 48, 107), (33, 113, 181), (107, 174, 214), (222, 240, 250))
_LAND = ((74, 130, 80), (170, 195, 120), (236, 222, 160), (185, 135, 85), (125, 85, 65))
_WATER_LINE, _LAND_LINE = (20, 80, 150), (150, 85, 30)
_LETTERS_ACROSS = 300  # a sheet of 600 mm then has labels of 2 mm
_FEWEST_MAJOR = 3  # levels; with fewer, the minor lines get labels too


def write_contours(
    path: str,
    outputs: Outputs,
    contours: ContourLines | ContourBands,
    frame: SurfaceFrame,
    title: str,
    label_height: float | None = None,
    z_factor: float = 1.0,
) -> None:
    """`z_factor` gives the third coordinate of a line from its level."""
    suffix, is_lines = suffix_of(path), isinstance(contours, ContourLines)
    if suffix == ".dxf":
        drawing, heights = Dxf(frame.xy_unit), contours.fields["elevation"]
        height = label_height or float(f"{longer_side(frame.box) / _LETTERS_ACROSS:.1g}")
        if isinstance(contours, ContourLines):
            _draw_lines(drawing, contours, height)
        else:
            _draw_bands(drawing, contours, frame)
            _draw_key(drawing, contours, frame, 2 * height)
        drawing.save(outputs.staged(path), frame.box, (heights.min(), heights.max()) if len(heights) else (0, 0))
    elif suffix == ".kml":
        _write_kml(outputs.staged(path), contours, frame, title, z_factor)
    else:
        from rbfgrid.write.vectors import write_layer

        shapes = contours.shapes(z_factor) if isinstance(contours, ContourLines) else contours.polygons
        layer, kind = ("contours", "LineString Z") if is_lines else ("bands", "Polygon")
        crs = label(frame.crs) if frame.crs and suffix == ".geojson" else frame.wkt  # which names it by its code
        write_layer(path, outputs, layer, kind, shapes, contours.fields, crs, vertical_tag(frame.vertical))


def _draw_lines(drawing: Dxf, contours: ContourLines, height: float) -> None:
    """The layers are those of the United States National CAD Standard."""
    layers = drawing.layer("C-TOPO-MINR", 8, 13), drawing.layer("C-TOPO-MAJR", 34, 35)
    heights, major = contours.fields["elevation"], contours.fields["major"]
    approximate = contours.fields.get("approximate", np.zeros(len(major), bool))
    for xy, z, is_major, is_dashed in zip(contours.lines, heights.tolist(), major.tolist(), approximate, strict=True):
        drawing.polyline(xy, layers[is_major], elevation=z, **(drawing.dashes(height) if is_dashed else {}))
    has_few = len(np.unique(contours.numbers[major])) < _FEWEST_MAJOR
    chosen = np.r_[np.flatnonzero(major), np.flatnonzero(~major & has_few)]
    texts = {z: height_text(z, contours.levels) for z in np.unique(heights[chosen]).tolist()}
    labels = place_labels(
        contours.lines[chosen], contours.numbers[chosen], max(map(len, texts.values()), default=1), height
    )
    layer = drawing.layer("C-TOPO-TEXT", 7)
    for z, (x, y), angle in zip(
        heights[chosen[labels.line]].tolist(), labels.xy.tolist(), labels.angle.tolist(), strict=True
    ):
        placing = {"insert": (x, y, z), "rotation": angle, "attachment_point": 5}  # by its middle
        text = drawing.space.add_mtext(texts[z], {"layer": layer, "char_height": height, **placing})
        text.set_bg_color("canvas", 1.2)  # this hides the line under the label, which so stays whole


def _draw_bands(drawing: Dxf, bands: ContourBands, frame: SurfaceFrame) -> None:
    colours = _band_colours(bands, frame).tolist()
    for polygon, name, z, colour in zip(bands.polygons, _band_names(bands), bands.fields["low"], colours, strict=True):
        attributes = {"layer": drawing.layer(f"C-TOPO-BAND {name}", 7), "elevation": (0, 0, float(z))}
        hatch = drawing.space.add_hatch(dxfattribs=attributes)
        hatch.set_solid_fill(style=0, rgb=tuple(colour))
        for place, ring in enumerate(shapely.get_rings(polygon)):
            hatch.paths.add_polyline_path(shapely.get_coordinates(ring)[:-1].tolist(), flags=0 if place else 1)


def _draw_key(drawing: Dxf, bands: ContourBands, frame: SurfaceFrame, height: float) -> None:
    """A swatch and a name for each band, beside the top right corner."""
    colours = dict(zip(_band_names(bands), _band_colours(bands, frame).tolist(), strict=True))
    layer, left = drawing.layer("C-TOPO-TEXT", 7), frame.box[2] + 2 * height
    for row, name in enumerate(colours if frame.vertical.is_depth else reversed(colours), 1):
        y = frame.box[3] - 2 * height * row
        corners = [(left + across * height, y + up * height) for up in (-1, 1) for across in (0, 3)]
        drawing.space.add_solid(corners, {"layer": layer}).rgb = tuple(colours[name])
        drawing.text(f"{name} {frame.vertical.unit or ''}", (left + 4 * height, y), height, layer, "MIDDLE_LEFT")


def _write_kml(
    path: Path, contours: ContourLines | ContourBands, frame: SurfaceFrame, title: str, z_factor: float
) -> None:
    fields, unit = contours.fields, f" {frame.vertical.unit}" if frame.vertical.unit else ""
    if isinstance(contours, ContourBands):
        shapes, names = contours.polygons, _band_names(contours)
        styles = [Style((red, green, blue, 220), 0) for red, green, blue in _band_colours(contours, frame).tolist()]
    else:
        shapes = contours.shapes(z_factor)
        names = [height_text(z, contours.levels) for z in fields["elevation"].tolist()]
        colour = _WATER_LINE if _is_water(contours, frame) else _LAND_LINE
        faint = fields.get("approximate", np.zeros(len(names), bool))  # KML has no dashes
        styles = [
            Style((*colour, 110 if is_faint else 255), 2.5 if is_major else 1.2)
            for is_faint, is_major in zip(faint, fields["major"], strict=True)
        ]
    write_kml(path, title, shapes, [name + unit for name in names], styles, fields)


def _is_water(contours: ContourLines | ContourBands, frame: SurfaceFrame) -> bool:
    """Depths, or heights that lie mostly below zero."""
    return frame.vertical.is_depth or contours.levels.numbers.start + contours.levels.numbers.stop <= 1


def _band_names(bands: ContourBands) -> list[str]:
    ends = zip(bands.fields["low"].tolist(), bands.fields["high"].tolist(), strict=True)
    return [f"{height_text(low, bands.levels)} to {height_text(high, bands.levels)}" for low, high in ends]


def _band_colours(bands: ContourBands, frame: SurfaceFrame) -> Ints:
    """A row of red, green and blue for each polygon."""
    ramp, numbers = np.array(_WATER if _is_water(bands, frame) else _LAND), bands.levels.numbers
    share = (bands.numbers - numbers.start + 1) / max(len(numbers), 1)
    places = (1 - share if frame.vertical.is_depth else share) * (len(ramp) - 1)
    return np.column_stack([np.interp(places, np.arange(len(ramp)), part) for part in ramp.T]).round().astype(np.int64)
