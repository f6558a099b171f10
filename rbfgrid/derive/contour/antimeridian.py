"""Contours in degrees, cut at the antimeridian as RFC 7946 advises for GeoJSON, and as KML needs."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.polylines import Polylines
from rbfgrid.derive.contour.levels import ContourBands, ContourLines
from rbfgrid.numerics.arrays import Ints


def within_180(contours: ContourLines | ContourBands) -> ContourLines | ContourBands:
    """The same with longitudes from -180 to 180. They may have run on for up to one turn of the globe."""
    if isinstance(contours, ContourBands):
        polygons, origin = _pieces(contours.polygons, 2)
        return replace(contours, polygons=shapely.orient_polygons(polygons), numbers=contours.numbers[origin])
    pieces, origin = _pieces(contours.shapes(), 1)
    lines = Polylines(shapely.get_coordinates(pieces), np.r_[0, np.cumsum(shapely.get_num_points(pieces))])
    approximate = None if contours.approximate is None else contours.approximate[origin]
    return replace(contours, lines=lines, numbers=contours.numbers[origin], approximate=approximate)


def _pieces(shapes: Any, dimensions: int) -> tuple[Any, Ints]:
    """The pieces in the order of `shapes`, and the index of the shape that each is from."""
    turns = [shapely.transform(shapes, (np.array([shift, 0.0])).__add__) for shift in (-360, 0, 360)]
    cut = shapely.intersection(np.column_stack(turns).ravel(), shapely.box(-180, -91, 180, 91))
    pieces, index = shapely.get_parts(cut, return_index=True)
    kept = (shapely.get_dimensions(pieces) == dimensions) & ~shapely.is_empty(pieces)
    return pieces[kept], index[kept] // len(turns)
