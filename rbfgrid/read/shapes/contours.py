"""Lines as one more file of points: contours, or the breaklines of a survey that has nothing else."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyproj
import shapely

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import LINE_BITS, Points
from rbfgrid.core.source import ShotString, SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import ReadSettings, ShapeSettings
from rbfgrid.read.columns.conditions import parse_condition
from rbfgrid.read.columns.names import meaning
from rbfgrid.read.rows import FILTERED, NO_HEIGHT
from rbfgrid.read.shapes.geometry import Site, as_lines, check_heights, place
from rbfgrid.read.shapes.layers import Layer, read_layers, without_flat_lines

_HEIGHT_NAMES = ("elevation", "elev", "z", "height", "contour", "altitude", "alt", "level", "hoehe", "cota", "depth")
_POINTS_A_GAP = 3  # points along a line, over the length of the mean gap between lines
_CHUNK = 500_000


class Contours:
    """The vertices of contour lines, with more where they are far apart. It is a `PointSource`.

    Without contours in `shapes`, it is the vertices of the breaklines, and brings those as its strings.

    They are the last input, so a `number` of 0 says that there are no points, and that every option is meant for the
    lines. `sigma` is what the lines get where the points have one and they do not.
    """

    def __init__(
        self, shapes: ShapeSettings, number: int, settings: ReadSettings, notes: Notes, sigma: float | None = None
    ) -> None:
        role, path = ("contours", shapes.contours) if shapes.contours else ("breaklines", shapes.breaklines)
        assert path
        self._settings, self._field, self._notes, self._sigma = settings, shapes.contour_field, notes, sigma
        self.info = SourceInfo(path, number, format=role, record="feature")
        layers = read_layers(path, role, shapes, notes)
        first = layers[0]
        if shapes.layer and not (number or first.chosen):
            raise RbfgridError(f"{first.label}: --layer {shapes.layer} names none of its layers of lines")
        self._layers = self._with_heights([layer for layer in map(self._filtered, layers) if len(layer.shapes)])
        if not self._layers:
            raise RbfgridError(f"{first.label}: no line meets --where")
        if first.crs:
            self.info.crs, self.info.geographic = pyproj.CRS(first.crs).to_wkt(), pyproj.CRS(first.crs).is_geographic
        self.info.xy_unit, self.info.vertical = first.xy_unit, first.vertical

    def chunks(self, ids: bool = False) -> Iterator[Points]:
        lines, features, sigmas = (np.concatenate(part) for part in zip(*map(self._lines, self._layers), strict=True))
        length = shapely.length(lines).sum()
        gap = shapely.multilinestrings(lines).convex_hull.area / length
        step = max(gap / _POINTS_A_GAP, length / shapely.count_coordinates(lines) / 100)
        are_strings = self.info.format == "breaklines"
        dense = lines if are_strings else shapely.segmentize(lines, step)
        vertices, line = shapely.get_coordinates(dense, include_z=True, return_index=True)
        closing = (np.diff(line, append=-1) != 0) & shapely.is_closed(lines)[line]
        (x, y, z), line = vertices[~closing].T, line[~closing]
        source = (self.info.number << LINE_BITS) + features[line]
        sigma = sigmas[line] if np.isfinite(sigmas).all() else None
        points = Points(x, y, z * self._settings.z_scale, sigma, source, features[line].astype(str) if ids else None)
        self.info.count(points)
        if are_strings:
            places = np.split(np.arange(len(points)), np.flatnonzero(np.diff(line)) + 1)
            self.info.strings = [
                ShotString("breakline", points[own], own, closed=lines[line[own[0]]].is_closed) for own in places
            ]
        for start in range(0, len(points), _CHUNK):
            yield points[start : start + _CHUNK]

    def checksum(self) -> str:
        return checksum(self.info.name)

    def _attribute(self, layer: Layer, wanted: str, option: str, required: bool) -> str | None:
        found = next((name for name in layer.attributes if name.lower() == wanted.lower()), None)
        if required and not found:
            raise RbfgridError(f"{layer.label}: there is no attribute {wanted} for {option}; {_offer(layer)}")
        return found

    def _filtered(self, layer: Layer) -> Layer:
        for test in map(parse_condition, self._settings.where):
            if name := self._attribute(layer, test.column, "--where", required=not self.info.number):
                kept = test.keeps_column(layer.attributes[name])
                self.info.skip(FILTERED, np.unique(layer.features[~kept]))
                layer = layer.only(kept)
            else:
                self._notes.tell(
                    "rows_filtered", f"{layer.label} has no {test.column}, so --where does not apply to it"
                )
        return layer

    def _with_heights(self, layers: list[Layer]) -> list[Layer]:
        """Lines that take their height from an attribute may well be flat."""
        if not layers or any(map(self._height_attribute, layers)):
            return layers
        kept = without_flat_lines(layers, None, self._notes)
        before, after = (np.concatenate([layer.features for layer in some]) for some in (layers, kept))
        self.info.skip(NO_HEIGHT, np.setdiff1d(before, after))
        return kept

    def _lines(self, layer: Layer) -> tuple[Any, Any, Floats]:
        """A layer's lines in three dimensions, the number of each one's feature, and its sigma or NaN."""
        lines, shape = as_lines(place(layer, Site(self._layers[0].crs), self._notes))
        name = self._height_attribute(layer)
        self.info.columns = {"z": name or "geometry"}
        if meaning(name or "").positive == "down":  # a field called elevation holds the contours of depths too
            self.info.vertical = replace(self.info.vertical, positive="down")
        if name:
            lines = shapely.force_3d(shapely.force_2d(lines), _numbers(layer, name, "--contour-field")[shape])
            if not self._field:
                self._notes.tell("contour_field", f"{layer.label}: heights were read from the attribute {name}")
        else:
            check_heights(
                lines, layer.label, f"name the height attribute with --contour-field ({_offer(layer)})", self._notes
            )
        return lines, layer.features[shape], self._sigmas(layer)[shape]

    def _height_attribute(self, layer: Layer) -> str | None:
        """The attribute asked for; else None if the vertices have heights; else one with a likely name."""
        if self._field:
            return self._attribute(layer, self._field, "--contour-field", required=True)
        if layer.crs_is_default and "elevation" in layer.attributes:  # GeoJSON has z in metres, whatever the survey has
            return "elevation"
        if np.nan_to_num(shapely.get_coordinates(layer.shapes, include_z=True)[:, 2]).any():
            return None
        names = {name.lower(): name for name in layer.attributes}
        return next((names[name] for name in _HEIGHT_NAMES if name in names), None)

    def _sigmas(self, layer: Layer) -> Floats:
        wanted = self._settings.sigma_column
        if wanted and (name := self._attribute(layer, wanted, "--sigma-column", required=not self.info.number)):
            sigmas = _numbers(layer, name, "--sigma-column")
            if (sigmas < 0).any():
                raise RbfgridError(f"{layer.label}: feature {layer.features[sigmas < 0][0]} has a negative sigma")
            return sigmas * abs(self._settings.z_scale)
        if self._sigma is not None:
            message = f"{layer.label} has no sigma of its own, and gets the points' median, {self._sigma:.3g}"
            self._notes.tell("contour_sigma", message)
        return np.full(len(layer.shapes), np.nan if self._sigma is None else self._sigma)


def _offer(layer: Layer) -> str:
    return f"the attributes are {', '.join(layer.attributes)}" if layer.attributes else "the file has no attributes"


def _numbers(layer: Layer, name: str, option: str) -> Floats:
    try:
        numbers: Floats = layer.attributes[name].astype(np.float64)
    except (TypeError, ValueError) as error:
        raise RbfgridError(f"{layer.label}: the attribute {name} is no number ({error}); see {option}") from error
    if len(missing := layer.features[~np.isfinite(numbers)]):
        raise RbfgridError(f"{layer.label}: feature {missing[0]} has no {name} ({len(missing)} such lines in all)")
    return numbers
