"""Lines at z = 0 among contours and breaklines. In a CAD drawing, that is where all lies that was given no height."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.read.formats.drawing import listed
from rbfgrid.read.shapes.layers import Layer

# Names under which a whole layer may truly lie at 0: the index contours of low ground, or a shore.
_AT_DATUM = re.compile(
    r"(?i)cont|topo|maj|min|index|iso|curva|courbe|h(ö|oe?)hen|tiefen|shore|coast|water|ufer|^\W*0\W*(m|ft)$"
)
_INTERVALS = 3  # a contour at 0 is no further than this from the next one; near a shore, one or two may be missing


def without_flat_lines(layers: Sequence[Layer], ground: tuple[float, float] | None, notes: Notes) -> list[Layer]:
    """`layers` without frames and property lines. `ground` is the range of the survey's z; None for contours."""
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
