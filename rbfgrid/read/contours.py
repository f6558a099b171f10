"""Contour lines as one more file of points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj
import shapely

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import LINE_BITS, Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.geometry import Layer, Site, as_lines, check_heights, place, read_layers

_HEIGHT_NAMES = ("elevation", "elev", "z", "height", "contour", "altitude", "alt", "level", "hoehe", "cota", "depth")
_POINTS_A_GAP = 3  # points along a line, over the length of the mean gap between lines
_CHUNK = 500_000


class Contours:
    """The vertices of contour lines, with more where they are far apart. It is a `PointSource`."""

    def __init__(self, path: str, number: int, settings: ReadSettings, field: str | None, notes: Notes) -> None:
        self._layers = read_layers(path, "--contours", notes)
        self._settings, self._field, self._notes = settings, field, notes
        self.info = SourceInfo(path, number, format="contours", record="feature")
        if crs := self._layers[0].crs:
            self.info.crs, self.info.geographic = pyproj.CRS(crs).to_wkt(), pyproj.CRS(crs).is_geographic

    def chunks(self, ids: bool = False) -> Iterator[Points]:
        lines, features = (np.concatenate(part) for part in zip(*map(self._lines, self._layers), strict=True))
        length = shapely.length(lines).sum()
        gap = shapely.multilinestrings(lines).convex_hull.area / length
        dense = shapely.segmentize(lines, max(gap / _POINTS_A_GAP, length / shapely.count_coordinates(lines) / 100))
        vertices, line = shapely.get_coordinates(dense, include_z=True, return_index=True)
        closing = (np.diff(line, append=-1) != 0) & shapely.is_closed(lines)[line]
        (x, y, z), feature = vertices[~closing].T, features[line[~closing]]
        source = (self.info.number << LINE_BITS) + feature
        points = Points(x, y, z * self._settings.z_scale, source=source, ids=feature.astype(str) if ids else None)
        self.info.count(points)
        for start in range(0, len(points), _CHUNK):
            yield points[start : start + _CHUNK]

    def checksum(self) -> str:
        return checksum(self.info.name)

    def _lines(self, layer: Layer) -> tuple[Any, Any]:
        """A layer's lines in three dimensions, and the number of each one's feature."""
        lines, shape = as_lines(place(layer, Site(self._layers[0].crs), self._notes))
        name = self._height_attribute(layer, lines)
        self.info.columns = {"z": name or "geometry"}
        self.info.is_depth = "depth" in (name or "").lower()
        if name:
            lines = shapely.force_3d(shapely.force_2d(lines), _heights(layer, name)[shape])
        return lines, layer.features[shape]

    def _height_attribute(self, layer: Layer, lines: Any) -> str | None:
        """The attribute asked for; else None if the vertices have heights; else one with a likely name."""
        names = {name.lower(): name for name in layer.attributes}
        offer = f"the attributes are {', '.join(layer.attributes)}" if names else "the file has no attributes"
        if field := self._field:
            if field.lower() not in names:
                raise RbfgridError(f"{layer.label}: there is no attribute {field} for --contour-field; {offer}")
            return names[field.lower()]
        likely = [names[name] for name in _HEIGHT_NAMES if name in names]
        if not likely or np.nan_to_num(shapely.get_coordinates(lines, include_z=True)[:, 2]).any():
            check_heights(lines, layer.label, f"name the height attribute with --contour-field ({offer})", self._notes)
            return None
        self._notes.tell("contour_field", f"{layer.label}: heights were read from the attribute {likely[0]}")
        return likely[0]


def _heights(layer: Layer, name: str) -> Floats:
    try:
        heights: Floats = layer.attributes[name].astype(np.float64)
    except (TypeError, ValueError) as error:
        raise RbfgridError(
            f"{layer.label}: the attribute {name} is no number ({error}); see --contour-field"
        ) from error
    if len(missing := layer.features[~np.isfinite(heights)]):
        raise RbfgridError(f"{layer.label}: feature {missing[0]} has no {name} ({len(missing)} such lines in all)")
    return heights
