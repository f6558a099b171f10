"""The strings of a survey as 3-D lines, to be checked in CAD or a GIS."""

from collections.abc import Sequence

import numpy as np
import shapely

from rbfgrid.core.points import file_and_line
from rbfgrid.core.source import ShotString
from rbfgrid.options.products import suffix_of
from rbfgrid.write.outputs import Outputs


def write_strings(
    path: str, outputs: Outputs, strings: Sequence[ShotString], crs: str | None, unit: str | None, reprojected: bool
) -> None:
    """A drawing has a layer for each code. A GIS layer gives the code, and the lines of the first and the last shot."""
    lines = [np.column_stack([one.shots.x, one.shots.y, one.shots.z]) for one in strings]
    if suffix_of(path) == ".dxf":
        from rbfgrid.write.dxf import Dxf

        drawing = Dxf(unit)
        for string, line in zip(strings, lines, strict=True):
            closed = bool((line[0] == line[-1]).all())
            layer = drawing.layer(string.name, 1 + len(drawing.document.layers) % 6)
            drawing.space.add_polyline3d(line[: len(line) - closed], close=closed, dxfattribs={"layer": layer})
        every = np.concatenate(lines or [np.zeros((1, 3))])
        (west, south, low), (east, north, high) = every.min(axis=0).tolist(), every.max(axis=0).tolist()
        drawing.save(outputs.staged(path), (west, south, east, north), (low, high))
        return
    from rbfgrid.write.vectors import claim_companions, write_layer

    if suffix_of(path) == ".shp":
        claim_companions(path, crs, outputs, reprojected)
    records = [file_and_line(one.shots.source)[1] for one in strings]
    fields = {
        "code": np.array([one.name for one in strings], object),
        "first_line": np.array([own[0] for own in records], np.int64),
        "last_line": np.array([own[-1] for own in records], np.int64),
    }
    shapes = np.array(list(map(shapely.linestrings, lines)), object)
    write_layer(path, outputs, "breaklines", "LineString Z", shapes, fields, crs, {})
