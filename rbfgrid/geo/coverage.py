"""What ground a survey covers, how densely, and the cell size that suits it."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.core.round_numbers import round_down, round_up
from rbfgrid.geo.contours import contour_levels, ground_between, shared_heights
from rbfgrid.geo.extent import DEFAULT_CELLS
from rbfgrid.numerics.arrays import Box, Cells, Flags, Floats, Ints
from rbfgrid.numerics.boxes import grown, longer_side
from rbfgrid.numerics.spatial.distance import Bins, Closing, close_gaps, count_occupied, nearest_marked
from rbfgrid.numerics.spatial.gaps import PointPattern, classify_pattern, recurring_gap, usual_length
from rbfgrid.numerics.spatial.tree import Tree, build_tree, nearest

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes
    from rbfgrid.geo.shapes.outline import Outline
    from rbfgrid.geo.shapes.strings import Strings

TYPICAL_TO_REACH = 3.5  # 2.8 spacings of a random scatter; a disc that wide is empty with a chance of 2e-11
WIDEST_TO_REACH = 2.5
MARGIN = 0.3  # beyond the outermost points, as a share of the reach: it evens out the ragged edge of a scatter
LINE_MARGIN = 0.15
FINEST_REACH = 3  # in bins; the outline of a denser survey is finished from the points themselves
RIM = 0.6  # the margin of such a survey, which has to bridge its gaps as well
NEARLY_FULL = 0.95  # of the bounding box
FEWEST_CELLS = 50  # along the longer side, however few the points
# Reading a DEM of scattered points between its cells costs about 3 % of accuracy at 1.9 cells a spacing. A survey that
# was shot by hand has points close together at every break, needs 5, and is small enough to afford them.
CELLS_A_SPACING, AFFORDABLE_CELLS = (1.9, 5.0), 50_000
# Read between the cells, a crease is then missed by about 3 % of the step from one breakline to the next.
_CELLS_BETWEEN = 5
_CELLS_ALONG = 8  # from shot to shot; coarser cells round a toe off, which takes a tenth off a small pile
_CHEAP_CELLS = 1_000_000  # rounding the size down can give six times as many
SHORT_LINE_GAPS = 20  # a short line on its own vouches for the ground within about a tenth of its length
FEWEST_STEPS = 4  # of a lattice that sets the cell size
PROBES = 200
GAP_SAMPLES = 2000
VOID_SAMPLES = 400
LEAST_VOID = 0.005  # of the bounding box


@dataclass(frozen=True, eq=False)
class Footprint:
    """The ground of the default mask: deeper than `core` in `closing`, within `rim` of a point, or in `box`.

    No place shallower than `limit` is that near a point. `reach` is the radius of the widest gap that is bridged. The
    ground of a corridor is too narrow for the bins of a closing, so there the `outline` has the last word.
    """

    closing: Closing
    reach: float
    core: float
    rim: float
    limit: float
    box: Box | None = None
    outline: "Outline | None" = None


@dataclass(frozen=True, eq=False)
class Coverage:
    """Lengths are in the unit of the points.

    `spacing` is sqrt(`area` / points). `gaps` is a sample of distances from surveyed ground to the nearest point, and
    `fill_distance` estimates their maximum.
    """

    spacing: float
    area: float
    pattern: str
    suggested_res: float
    reason: str
    fill_distance: float
    gaps: Floats
    footprint: Footprint
    voids: Points  # random places within the survey's box but outside its footprint; z is the distance to the points
    levels: Floats | None = None  # of the contours that the points lie on
    clearance: float | None = None  # between neighbouring breaklines, if they are near each other

    @property
    def on_lines(self) -> bool:
        """Contours can be too close together to look like lines."""
        return self.pattern == "lines" or self.levels is not None


@dataclass(frozen=True, eq=False)
class _SurveyScales:
    """A survey from afar, as each bin's `clearance` (in bins) from the nearest point, and from close by.

    `tree` holds distinct points. Those of `dense` have all their neighbours there, and are one in `scale` of the
    survey. `probes` are a few of them.
    """

    bins: Bins
    clearance: Floats
    tree: Tree
    dense: Points
    scale: float
    probes: Points

    def count_occupied(self, size: float) -> float:
        """About how many bins of this size the whole survey occupies."""
        return count_occupied(self.dense.x, self.dense.y, size) * self.scale


def measure_coverage(
    overview: Points,
    total: int,
    windows: Points | None = None,
    focus: Ints | None = None,
    lines: "Shapes | None" = None,
) -> Coverage:
    """Measure a survey of `total` points, which are not all at one position.

    `overview` is all of them or, for a large survey, one from each occupied bin of a lattice with 256 to 512 bins along
    the longer side. Then `windows` are some patches at full density, and `focus` indexes points well inside them.
    `lines` are the survey's shapes if it has breaklines, whose vertices are among the points.
    """
    thinned = len(overview) < total
    # The bins resolve the gaps of a small survey, and are no finer than the lattice that thinned a large one.
    across = 256 if thinned else min(512, 64 + 6 * math.sqrt(total))
    bins = Bins.over(overview.bounds, longer_side(overview.bounds) / across)
    clearance, found = nearest_marked(bins.occupied(overview.x, overview.y))
    detail = windows if thinned and windows is not None else overview
    dense = detail[focus] if detail is windows and focus is not None and len(focus) else detail.indexed[0]
    scales = _SurveyScales(bins, clearance, _distinct_tree(detail), dense, total / len(dense), _probes(dense, bins))

    local = classify_pattern(scales.tree, scales.probes.x, scales.probes.y)
    # Windows cannot show a gap wider than themselves, but the overview does.
    typical = min(local.gap, 2 * bins.size) if thinned else local.gap
    recurring = recurring_gap(clearance, found) * bins.size
    if local.pattern == "lines" and not (recurring or thinned):
        typical = _gap_of_lines(overview, local)
    reach = max(TYPICAL_TO_REACH * typical, WIDEST_TO_REACH * recurring)
    # The level strings around a pad are no contours.
    spots = detail.indexed[0][~lines.strings.among(detail)] if lines and lines.strings else detail
    levels = None if local.pattern == "lattice" or 2 * len(spots) < len(detail) else contour_levels(spots)
    if levels is not None and thinned:
        levels = np.union1d(levels, shared_heights(overview))
    between = None if levels is None else ground_between(overview, levels, max(reach / 4, bins.size))
    ground = Points.join([some for some in (overview, between, lines and lines.ground(bins.size)) if some])
    margin = 0.0 if lines else LINE_MARGIN if local.pattern == "lines" else MARGIN
    footprint = _footprint(ground, reach, margin, bins.size)
    depths = footprint.closing.depth_at(*bins.centres())
    if (depths >= footprint.core).mean() >= NEARLY_FULL and clearance.max() <= max(reach / bins.size, 1):
        # A fully surveyed rectangle: what the closing leaves out is only the scalloped edge.
        footprint = replace(footprint, box=grown(overview.bounds, footprint.rim or -footprint.core))
        depths = np.full_like(depths, np.inf)
    area, gaps, fill_distance = _measure_ground(scales, footprint, depths, typical, overview if thinned else None)

    # Points much closer together than the gaps are wide add no detail: a boat at rest, or a fast echo sounder.
    useful = scales.count_occupied(float(np.quantile(gaps, 0.25)) / 4)
    layout = replace(local, pattern="scatter") if lines and local.pattern == "lattice" else local
    res, reason = _suggest_res(layout, math.sqrt(area / useful), useful, scales.tree, longer_side(overview.bounds))
    apart = None
    if lines and lines.strings:
        apart = lines.strings.clearance(widest := _CELLS_BETWEEN * res)
        res, reason = min((res, reason), *_resolving(lines.strings, apart, overview.bounds), key=lambda one: one[0])
        apart = apart if apart < widest else None
    voids = _void_places(scales, depths < footprint.limit)
    spacing = math.sqrt(area / total)
    return Coverage(spacing, area, local.pattern, res, reason, fill_distance, gaps, footprint, voids, levels, apart)


def _resolving(strings: "Strings", apart: float, box: Box) -> list[tuple[float, str]]:
    """Cell sizes, with their reasons, for the creases of `strings` and for the ground between those that run `apart`.

    The latter gets several cells if that is cheap, and one if that is possible.
    """
    cheap, finest = (math.sqrt((box[2] - box[0]) * (box[3] - box[1]) / n) for n in (_CHEAP_CELLS, DEFAULT_CELLS))
    between = max(round_down(1.01 * min(max(apart / _CELLS_BETWEEN, cheap), apart)), round_up(1.01 * finest))
    along = max(round_down(strings.usual_step / _CELLS_ALONG), round_up(cheap))
    return [
        (between, f"breaklines run {apart:.2g} apart, and {apart / between:.2g} cells span that"),
        (along, f"breaklines crease the ground, with shots {strings.usual_step:.2g} apart"),
    ]


def _gap_of_lines(points: Points, local: PointPattern) -> float:
    """The gap between lines, unless they are far shorter than that. Such lines survey only the ground beside them."""
    length = usual_length(points.x, points.y, max(local.gap / 8, 3 * local.step))
    return local.gap if length >= local.gap else max(length / SHORT_LINE_GAPS, local.step)


def _void_places(scales: _SurveyScales, empty: Flags) -> Points:
    """None are drawn from slivers along the edge, or from voids too small for the bins."""
    empty = empty & (scales.clearance >= FINEST_REACH)
    x, y = scales.bins.random_places(empty, VOID_SAMPLES) if empty.mean() > LEAST_VOID else np.empty((2, 0))
    return Points(x, y, scales.clearance.ravel()[scales.bins.index(x, y)] * scales.bins.size)


def _distinct_tree(points: Points) -> Tree:
    tree = points.indexed[1]
    first = np.concatenate([[True], tree.keys[1:] != tree.keys[:-1]])
    return tree if first.all() else build_tree(tree.x[first], tree.y[first])[1]


def _probes(points: Points, bins: Bins) -> Points:
    """Points drawn evenly from the occupied bins, so that a clump counts once."""
    homes = bins.index(points.x, points.y)
    weights = 1 / np.bincount(homes)[homes]
    return points[np.random.default_rng(0).choice(len(homes), PROBES, p=weights / weights.sum())]


def _footprint(overview: Points, reach: float, margin: float, size: float) -> Footprint:
    finest = FINEST_REACH * size
    closing = close_gaps(overview.x, overview.y, max(reach, finest), size)
    if reach >= finest:
        edge = -max(margin * reach, size)  # binning moves a point by less than a bin
        return Footprint(closing, reach, core=edge, rim=0.0, limit=edge)
    # A point that the overview left out may lie about two bins outside the closing.
    return Footprint(closing, finest, core=size / 2, rim=RIM * reach, limit=-2.5 * size - RIM * reach)


def _measure_ground(
    scales: _SurveyScales, footprint: Footprint, depths: Cells, typical: float, thinned: Points | None
) -> tuple[float, Floats, float]:
    """The footprint's area within the survey's bounding box, a sample of its gaps, and the widest.

    `depths` are the footprint's at the bins of `scales`, and `thinned` is the overview of a large survey.
    """
    bins, clearance = scales.bins, scales.clearance
    inside = depths >= footprint.core
    area = float(inside.sum() * bins.size**2)
    if footprint.rim:
        gaps = _gaps_near_probes(scales, footprint.rim)
        # The bins only bracket the area, and loosely for a corridor or for small sites far apart. Finer bins then tell.
        most = float((depths >= -1.2 * bins.size).sum() * bins.size**2)
        area = min(max(scales.count_occupied(3 * typical) * (3 * typical) ** 2, area), most)
    else:
        tree = scales.tree if thinned is None else thinned.indexed[1]
        gaps = nearest(tree, *bins.random_places(inside, GAP_SAMPLES))[0][:, 0]
        if thinned is not None:  # thinning has blurred the gaps narrower than a bin
            gaps = np.where(gaps > bins.size, gaps, np.resize(_gaps_near_probes(scales, bins.size), GAP_SAMPLES))
    return area, gaps, float(max(gaps.max(), clearance[inside & (clearance >= 2)].max(initial=0) * bins.size))


def _gaps_near_probes(scales: _SurveyScales, widest: float) -> Floats:
    """Distances to the nearest point, up to `widest`, from random places about the probes."""
    dx, dy = np.random.default_rng(0).uniform(-2 * widest, 2 * widest, (2, GAP_SAMPLES))
    x, y = np.resize(scales.probes.x, GAP_SAMPLES) + dx, np.resize(scales.probes.y, GAP_SAMPLES) + dy
    gaps = nearest(scales.tree, x, y)[0][:, 0]
    return gaps[gaps <= widest]


def _suggest_res(local: PointPattern, spacing: float, count: float, tree: Tree, side: float) -> tuple[float, str]:
    """The cell size and the reason for it. `spacing` and `count` are those of the points that add detail."""
    if local.pattern == "lattice" and round(side / local.step) >= FEWEST_STEPS:
        res = _lattice_step(tree, local.step)
        return res, f"the points lie on a lattice of spacing {res:g}"
    steps = float(np.clip(math.sqrt(AFFORDABLE_CELLS / count), *CELLS_A_SPACING))
    if local.pattern == "lattice" or spacing / steps > side / FEWEST_CELLS:
        return round_down(side / FEWEST_CELLS), f"the points are few, so at least {FEWEST_CELLS} cells span them"
    res = round_down(spacing / steps)
    within = f"{spacing:.3g} apart, and about {spacing / res:.0f} cells span that"
    if local.pattern == "lines":
        apart = f"{local.step:.3g} apart along lines or contours"
        return res, f"the points lie {apart}; spread evenly they would be {within}"
    return res, f"the points are on average {within}"


def _lattice_step(tree: Tree, rough: float) -> float:
    """The number with the fewest digits that steps across the lattice, whose coordinates may have been rounded."""
    steps = np.concatenate([np.diff(np.unique(axis)) for axis in (tree.x, tree.y)])
    steps = steps[np.abs(steps / rough - 1) < 0.2]
    if not len(steps):  # the lattice is slightly turned
        return float(f"{rough:.2g}")
    # Rounding errors cancel along a run of steps, so that their mean is much better than any one.
    mean = steps.mean()
    candidates = (float(f"{mean:.{digits}g}") for digits in range(1, 18))
    return next(step for step in candidates if abs(step / mean - 1) * len(steps) < 0.02 + np.ptp(steps) / mean)
