"""Exact volumes between surfaces that are made of flat faces."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rbfgrid.derive.volume.sums import Sums
from rbfgrid.geo.crs.plan_scale import PlanScale
from rbfgrid.geo.shapes.cell_shares import ring_edges
from rbfgrid.numerics.arrays import Floats
from rbfgrid.surfaces.fields import Plane, Tin

_FACES_AT_ONCE = 20_000  # their pieces take some tens of megabytes


@dataclass(frozen=True)
class Prisms:
    """Triangles on which both surfaces are flat. `x`, `y` and `rise`, the surface minus the base, are at the corners.

    A polygon is a fan of them from its first corner. Their areas have signs, so that bays and holes cancel out.
    """

    x: Floats
    y: Floats
    rise: Floats
    covered: Floats
    area: Floats


def prisms(surface: Tin, base: Tin | Plane, shape: Any, scale: PlanScale) -> Iterator[Prisms]:
    """The faces of `surface`, cut by those of `base` and by the outline of `shape`."""
    shapely.prepare(shape)
    near = np.sort(surface.tree.query(shape, "intersects"))
    for start in range(0, len(near), _FACES_AT_ONCE):
        own = other = near[start : start + _FACES_AT_ONCE]
        pieces = surface.faces[own]
        if isinstance(base, Tin):
            index, other = base.tree.query(pieces, "intersects")
            own, pieces = own[index], shapely.intersection(pieces[index], base.faces[other])
        kept = shapely.area(pieces) > 0
        own, other, pieces = own[kept], other[kept], pieces[kept]
        cut = ~shapely.contains(shape, pieces)
        pieces[cut] = shapely.intersection(pieces[cut], shape)
        first, second, piece = ring_edges(pieces)
        x, y = np.stack([first[np.searchsorted(piece, piece)], first, second]).T
        corner = np.repeat(piece, 3)
        floor = base.heights(other[corner], x.ravel(), y.ravel()) if isinstance(base, Tin) else base.at(x, y).ravel()
        rise = (surface.heights(own[corner], x.ravel(), y.ravel()) - floor).reshape(-1, 3)
        covered = ((x[:, 1] - x[:, 0]) * (y[:, 2] - y[:, 0]) - (x[:, 2] - x[:, 0]) * (y[:, 1] - y[:, 0])) / 2
        yield Prisms(x, y, rise, covered, covered * scale.at(x.mean(axis=1), y.mean(axis=1)))


def positive_part(rise: Floats) -> tuple[Floats, Floats]:
    """For triangles with these values at their corners: the share that is above 0, and the mean of max(value, 0).

    Where one corner stands alone on its side of 0, its tip is a pyramid.
    """
    low, middle, high = np.sort(rise, axis=1).T
    share, mean = (high > 0).astype(np.float64), np.where(high > 0, (low + middle + high) / 3, 0)
    tip = (high > 0) & (middle <= 0)
    share[tip] = high[tip] ** 2 / ((high - middle) * (high - low))[tip]
    mean[tip] = share[tip] * high[tip] / 3
    dip = (middle > 0) & (low < 0)
    sunk = low[dip] ** 2 / ((middle - low) * (high - low))[dip]
    share[dip] -= sunk
    mean[dip] -= sunk * low[dip] / 3
    return share, mean


def sum_prisms(surface: Tin, base: Tin | Plane, shape: Any, scale: PlanScale) -> Sums:
    total = Sums()
    for some in prisms(surface, base, shape, scale):
        above, below = (float(some.area @ positive_part(sign * some.rise)[1]) for sign in (1, -1))
        total += Sums(above, below, float(some.area.sum()), float(some.covered.sum()))
    return total
