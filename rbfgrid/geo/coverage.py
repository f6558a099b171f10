"""What ground a survey covers, how densely, and the cell size that suits it."""

import math
from dataclasses import dataclass

import numpy as np

from rbfgrid.errors import RbfgridError
from rbfgrid.geo.extent import round_number
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.distance import Bins, count_occupied, nearest_marked
from rbfgrid.numerics.gaps import CloseLook, look_closely, recurring_gap
from rbfgrid.numerics.outline import Outline, close_gaps
from rbfgrid.numerics.tree import Tree, build_tree, nearest
from rbfgrid.points import Points

MOST_BINS = 512  # along the longer side
FINEST_REACH = 4  # in bins; the outline of a denser survey is finished from the points themselves
PROBES = 128
GAP_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Footprint:
    """The ground of the default mask: deeper than `core` in `outline`, or within `rim` of a point.

    No place shallower than `limit` is that near a point.
    """

    outline: Outline
    core: float
    rim: float
    limit: float


@dataclass(frozen=True, eq=False)
class Coverage:
    """Lengths are in the unit of the points.

    `spacing` is sqrt(`area` / points). `reach` is the radius of the widest gap that the default mask bridges. `gaps`
    is a sample of distances from surveyed ground to the nearest point, and `fill_distance` estimates their maximum.
    """

    spacing: float
    area: float
    pattern: str
    suggested_res: float
    reason: str
    fill_distance: float
    reach: float
    gaps: Floats
    footprint: Footprint


def measure_coverage(
    overview: Points, total: int, windows: Points | None = None, focus: Ints | None = None
) -> Coverage:
    """Measure a survey of `total` points.

    `overview` is all of them or, for a large survey, one from each occupied bin of a lattice with 256 to 512 bins along
    the longer side. Then `windows` are some patches at full density, and `focus` indexes points well inside them.
    """
    west, south, east, north = overview.bounds
    side = max(east - west, north - south)
    if side == 0:
        raise RbfgridError("all points lie at one position; check the x and y columns (--columns)")
    bins = Bins.over(overview.bounds, side / min(MOST_BINS, 64 + 6 * math.sqrt(total)))
    clearance, found = nearest_marked(bins.occupied(overview.x, overview.y))
    thinned = len(overview) < total
    detail = windows if thinned and windows is not None else overview
    tree = _distinct_tree(detail)
    probes = _probes(tree, bins) if detail is overview or focus is None else _pick(detail[focus], PROBES)
    look = look_closely(tree, probes.x, probes.y)

    # Windows cannot show a gap wider than themselves, but the overview does.
    typical = min(look.gap, 2 * bins.size) if thinned else look.gap
    reach = max(3.5 * typical, 2.5 * recurring_gap(clearance, found) * bins.size)
    footprint = _footprint(overview, reach, bins.size, thinned)
    area = _area(footprint, tree, typical, total / len(detail))
    gaps = _sample_gaps(footprint, tree, probes, (bins, clearance) if thinned else None)

    # Points much closer together than the gaps are wide add no detail: a boat at rest, or a fast echo sounder.
    grain = float(np.quantile(gaps, 0.25)) / (1 if look.pattern == "lines" else 2)
    if thinned and grain > 2 * bins.size:
        useful = float(count_occupied(overview.x, overview.y, grain))
    else:
        useful = count_occupied(tree.x, tree.y, grain) * total / len(detail)
    res, reason = _suggest_res(look, math.sqrt(area / useful), tree)
    return Coverage(math.sqrt(area / total), area, look.pattern, res, reason, float(gaps.max()), reach, gaps, footprint)


def _distinct_tree(points: Points) -> Tree:
    tree = points.indexed[1]
    first = np.concatenate([[True], tree.keys[1:] != tree.keys[:-1]])
    return tree if first.all() else build_tree(tree.x[first], tree.y[first])[1]


def _pick(points: Points, count: int) -> Points:
    """A seeded choice that does not depend on the order of the points."""
    return points[np.lexsort((points.y, points.x))[np.random.default_rng(0).permutation(len(points))[:count]]]


def _probes(tree: Tree, bins: Bins) -> Points:
    """Points drawn evenly from the occupied bins, so that a clump counts once."""
    member = np.full(math.prod(bins.shape), -1)
    member[bins.index(tree.x, tree.y)] = np.arange(len(tree.x))
    member = member[member >= 0]
    chosen = np.random.default_rng(0).choice(member, min(PROBES, len(member)), replace=False)
    return Points(tree.x[chosen], tree.y[chosen], np.zeros(len(chosen)))


def _footprint(overview: Points, reach: float, size: float, thinned: bool) -> Footprint:
    outline = close_gaps(overview.x, overview.y, max(reach, FINEST_REACH * size), size)
    slack = (4 if thinned else 1.5) * size  # how far outside the outline a point may lie
    if reach >= FINEST_REACH * size:
        return Footprint(outline, core=-reach / 4, rim=0.0, limit=-reach / 4)
    return Footprint(outline, core=size, rim=reach / 2, limit=-slack - reach / 2)


def _area(footprint: Footprint, tree: Tree, gap: float, scale: float) -> float:
    """The area inside the outline. `tree` holds one in `scale` of the points."""
    depths, size = footprint.outline.depths, footprint.outline.bins.size
    if not footprint.rim:
        return np.count_nonzero(depths >= footprint.core / 2) * size**2
    # The bins bracket the area, though loosely for a corridor or for small sites far apart. Finer bins then tell.
    least, most = (np.count_nonzero(depths >= depth) * size**2 for depth in (footprint.core, -1.2 * size))
    return float(np.clip(count_occupied(tree.x, tree.y, 3 * gap) * (3 * gap) ** 2 * scale, least, most))


def _sample_gaps(footprint: Footprint, tree: Tree, probes: Points, coarse: tuple[Bins, Floats] | None) -> Floats:
    """Distances to the nearest point from random surveyed places. `coarse` has the wide gaps that `tree` lacks."""
    random = np.random.default_rng(0)
    bins, depths = footprint.outline.bins, footprint.outline.depths
    inside = np.flatnonzero(depths >= max(footprint.core, -bins.size))
    if coarse is None and len(inside) > np.count_nonzero(depths >= footprint.limit) / 4:
        rows, columns = np.divmod(random.choice(inside, GAP_SAMPLES), bins.shape[1])
        dx, dy = random.uniform(-0.5, 0.5, (2, GAP_SAMPLES))
        return nearest(tree, bins.west + (columns + dx) * bins.size, bins.south + (rows + dy) * bins.size)[0][:, 0]
    radius = footprint.rim or 2 * (coarse[0] if coarse else bins).size
    around = random.integers(len(probes), size=GAP_SAMPLES)
    dx, dy = random.uniform(-radius, radius, (2, GAP_SAMPLES))
    gaps = nearest(tree, probes.x[around] + dx, probes.y[around] + dy)[0][:, 0]
    if coarse is None or footprint.rim:
        return gaps
    bins, clearance = coarse
    xs, ys = (
        start + np.arange(n) * bins.size for start, n in zip((bins.west, bins.south), bins.shape[::-1], strict=True)
    )
    wide = random.choice(clearance[footprint.outline.depth_on(xs, ys) >= -bins.size], GAP_SAMPLES) * bins.size
    return np.where(wide > bins.size, wide, np.minimum(gaps, bins.size))


def _suggest_res(look: CloseLook, spacing: float, tree: Tree) -> tuple[float, str]:
    """The cell size and the reason for it. `spacing` is that of the points that add detail."""
    if look.pattern == "lattice":
        res = _lattice_step(tree, look.step)
        return res, f"the points lie on a lattice of spacing {res:g}"
    res = round_number(spacing / 2)
    if look.pattern == "lines":
        return res, (
            f"the points lie {look.step:.3g} apart along lines or contours; spread evenly they would be "
            f"{spacing:.3g} apart, and a cell is about half of that"
        )
    return res, f"the points are on average {spacing:.3g} apart, and a cell is about half of that"


def _lattice_step(tree: Tree, rough: float) -> float:
    """The number with the fewest digits that puts the points on a lattice, whose coordinates may have been rounded."""
    for digits in range(1, 9):
        step = float(f"{rough:.{digits}g}")
        for axis in (tree.x, tree.y):
            steps = (axis - axis.min()) / step
            if abs(step / rough - 1) < 0.01 and np.abs(steps - np.rint(steps)).mean() < 0.01:
                return step
    return float(f"{rough:.6g}")
