"""A tuned method, with the rules that hold for every surface that smooths.

The main rule gives back what smoothing took from a feature. A method's smoothing is set once for a survey, and suits
most of it. Noise leaves residuals whose signs are random. A feature that was smoothed away leaves large ones, of one
sign, at points side by side. Around those, the residuals are fitted again by patches that each choose their own noise,
and that fit is added to the surface. The same restores a lone shot that is to be honoured.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.base import AdjustedSurface, Method, Surface
from rbfgrid.methods.local import precision_of
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.robust import typical_size
from rbfgrid.numerics.spatial.discs import cover_at, cover_on
from rbfgrid.numerics.spatial.tree import build_tree, nearest

# A point is missed if its residual is LARGE times the noise, and two of its six neighbours' are at least AGREEING
# times it, on the same side. Normal noise does not do that in a billion points.
LARGE, AGREEING = 5.0, 2.5
_NEIGHBOURS, _WITNESSES = 6, 2
_LIKENESS = 0.25  # of the point's own residual; a spike's neighbours have less, and mostly the other sign
_SPIKE = 1.5  # a lone residual this many times that of a point beside it is the cause of that one
_RUN = 16  # a low, broad feature shows only in the mean of so many points in a row, which must exceed AGREEING
_NOISE_SAMPLE = 4000  # its median is good to a few percent
_ROUNDING = 1e-6  # of the heights; smaller residuals vanish in a float32 cell
_NEGLIGIBLE = 2e-4  # of the relief; on exact data the noise is nil, and every point would count as missed
_REACH_POINTS, _REACH = 10, 1.7  # a correction fades out at this multiple of the distance to the tenth point
_SUPPORT = 1.3  # it is fitted to the points within this multiple of its reach, so that it does not extrapolate
_EXACT = 1e-3  # the error of a point that is to be met, as a share of the others'
_HELD = 0.01  # where a surface has less freedom it is held to a line, and its residuals say nothing of the noise
_KEPT = 1.5  # times the points' stated precision is the most that a residual may stay


@dataclass(frozen=True)
class Fitted:
    """A surface, and its `heights` at the points that were asked about; they are NaN at the others.

    `missed` indexes the points on features that the method smoothed away, which it missed by `misses`. The surface
    was corrected within `discs`, which lie in the coordinates of the method's warp if it has one.
    """

    surface: Surface
    heights: Floats
    missed: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    misses: Floats = field(default_factory=lambda: np.empty(0))
    discs: Floats = field(default_factory=lambda: np.empty((0, 4)))


@dataclass(frozen=True)
class Fitting:
    """How a survey's points become a surface.

    `smooths` is false where the surface has to pass through the points, and then no rule applies. `forced_by` names
    the option with which the user set the smoothing: features that it loses are then reported, and not restored.
    `line_gap` is the usual widest gap of a survey along lines, and `levels` are the heights of its contours.
    `unseen` takes the points and some positions, and gives the part of sigma there that no withheld point can show.
    """

    method: Method
    smooths: bool = False
    forced_by: str | None = None
    point_sigma: float | None = None
    line_gap: float = 0.0
    levels: Floats | None = None
    unseen: Callable[[Points, Floats, Floats], Floats] | None = None

    @property
    def tempers_blunders(self) -> bool:
        return self.smooths and self.point_sigma is None

    def fit(self, points: Points, asked: Flags, honoured: Ints | None = None) -> Fitted:
        """Fit points that are in Z-order, and look for lost features among those `asked` about.

        The surface passes through the points that `honoured` indexes, though they stand alone.
        """
        surface, heights = self.method.fit(points), np.full(len(points), np.nan)
        if self.smooths and self.point_sigma:
            asked = np.ones(len(points), np.bool_)
        heights[asked] = surface.predict(points.x[asked], points.y[asked])
        if not self.smooths:
            return Fitted(surface, heights)
        residuals = points.z - heights
        if (freedom := surface.freedom(points.x[asked], points.y[asked])) is not None:
            residuals[np.flatnonzero(asked)[freedom < _HELD]] = np.nan
        missed = np.empty(0, np.int64) if self.point_sigma else find_missed(points, residuals, bool(self.line_gap))
        honoured = missed[:0] if honoured is None or self.point_sigma else honoured
        centres = missed[:0] if self.forced_by else np.union1d(missed, honoured)
        discs = np.c_[discs_around(self._warped(points), centres, self.line_gap), np.isin(centres, honoured)]
        adjusted = self._adjusted(surface, points, discs, heights)
        for step in adjusted:
            heights[asked] = step.applied(points.x[asked], points.y[asked], heights[asked])
        return Fitted(adjusted[-1] if adjusted else surface, heights, missed, residuals[missed], discs)

    def refit(self, points: Points, discs: Floats) -> Surface:
        """The surface of a validation fold. It is corrected where that of all the points was, from its own points."""
        points = points.indexed[0]
        surface = replace(self.method, overview=None).fit(points)
        adjusted = self._adjusted(surface, points, discs, None) if self.smooths else []
        return adjusted[-1] if adjusted else surface

    def _warped(self, points: Points) -> Points:
        return self.method.warp.warped(points) if self.method.warp else points

    def _adjusted(
        self, surface: Surface, points: Points, discs: Floats, heights: Floats | None
    ) -> list[AdjustedSurface]:
        """The surface after each adjustment that applies."""
        steps: list[AdjustedSurface] = []
        warp, barriers = self.method.warp, self.method.barriers
        if (self.point_sigma and heights is None) or (warp and len(discs)):
            heights = surface.predict(points.x, points.y)
        if self.point_sigma and heights is not None:
            steps.append(WithinPrecision(surface, self._warped(points), heights, self.point_sigma, barriers))
        elif len(discs):
            steps.append(WithDetail(surface, self._warped(points), discs, barriers, heights))
        if steps and warp:
            from rbfgrid.methods.corrections.warped import WarpedAdjustment

            steps = [WarpedAdjustment(surface, steps[0], warp)]
        if self.levels is not None and self.method.barriers is None:
            from rbfgrid.methods.corrections.between_contours import BetweenContours

            steps.append(BetweenContours(steps[-1] if steps else surface, points, self.levels))
        return steps


def find_missed(points: Points, residuals: Floats, on_lines: bool) -> Ints:
    """The points that a surface misses together with their neighbours. `residuals` is NaN where it is not known.

    The points must be in Z-order. Along survey lines, errors are shared by neighbours, so there only residuals that
    are large beside the other residuals count.
    """
    known = np.flatnonzero(np.isfinite(residuals))
    if len(known) <= 2 * _NEIGHBOURS:
        return known[:0]
    tree, sample = points.indexed[1], known[:: len(known) // _NOISE_SAMPLE + 1]
    sizes = residuals if points.sigma is None else residuals * np.sqrt(np.minimum(precision_of(points), 1))
    noise = typical_size(sizes[sample])
    if not on_lines:
        steps = sizes[sample] - sizes[nearest(tree, tree.x[sample], tree.y[sample], 2)[1][:, 1]]
        if (steps := steps[np.isfinite(steps)]).size:  # these show the noise even if most of the surface is missed
            noise = min(noise, 1.5 * typical_size(steps))
    heights = points.z[sample]
    noise = max(noise, _NEGLIGIBLE * float(np.ptp(heights)), _ROUNDING * float(np.abs(heights).max()), 1e-12)

    large = np.flatnonzero(np.abs(sizes) > LARGE * noise)
    around = nearest(tree, tree.x[large], tree.y[large], 2 * _NEIGHBOURS + 1)[1][:, 1:]
    own, theirs = np.abs(sizes[large, None]), sizes[around] * np.sign(sizes[large, None])
    agreeing = theirs[:, :_NEIGHBOURS] > np.maximum(AGREEING * noise, _LIKENESS * own)
    agreed = agreeing.sum(axis=1) >= _WITNESSES
    # A lone spike lifts the surface off the points around it, which then agree with each other.
    lone = np.zeros(len(sizes), np.bool_)
    lone[large[~agreed]] = True
    missed = large[agreed & ~(lone[around] & (theirs < -_SPIKE * own)).any(axis=1)]
    if on_lines:
        return missed
    runs = sizes[: len(sizes) // _RUN * _RUN].reshape(-1, _RUN).clip(-LARGE * noise, LARGE * noise)
    low = np.flatnonzero(np.abs(runs.mean(axis=1)) > AGREEING * noise)
    return np.union1d(missed, (_RUN * low[:, None] + np.arange(_RUN)).ravel())


def discs_around(points: Points, missed: Ints, least: float) -> Floats:
    """Rows of x, y and radius, which is at least `least`: the ground on which the surface is corrected."""
    x, y = points.x[missed], points.y[missed]
    distances = nearest(points.indexed[1], x, y, min(_REACH_POINTS, len(points)))[0][:, -1]
    return np.column_stack([x, y, np.maximum(_REACH * distances, least)])


class WithDetail(AdjustedSurface):
    """`inner`, plus a fit to its residuals within `discs`. `fitted` has its heights at the points, where known.

    After its x, y and radius, a disc has 1 if the point at its centre is to be met exactly, and else 0.
    """

    def __init__(
        self, inner: Surface, points: Points, discs: Floats, barriers: Floats | None, fitted: Floats | None = None
    ) -> None:
        from rbfgrid.methods.kernel_surfaces import residual_patches

        super().__init__(inner)
        exact, discs = discs[discs[:, 3] > 0, :2] @ [1, 1j], discs[:, :3].copy()
        order, tree = build_tree(points.x, points.y)
        wanted = np.zeros(len(points), np.bool_)
        wanted[order] = cover_at(discs * [1, 1, _SUPPORT], tree) > 0
        near, heights = points[wanted], np.full(wanted.sum(), np.nan) if fitted is None else fitted[wanted]
        unknown = np.isnan(heights)
        heights[unknown] = inner.predict(near.x[unknown], near.y[unknown])
        if (is_exact := np.isin(near.x + 1j * near.y, exact)).any():
            near = replace(near, sigma=np.where(is_exact, _EXACT, 1) * (1 if near.sigma is None else near.sigma))
        self.discs = discs if len(near) >= 3 else discs[:0]
        self.correction = residual_patches(replace(near, z=near.z - heights), barriers) if len(self.discs) else inner

    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        if not len(x):
            return z
        order, tree = build_tree(np.asarray(x, np.float64), np.asarray(y, np.float64))
        weights, z = cover_at(self.discs, tree), z.copy()
        covered = weights > 0
        z[order[covered]] += weights[covered] * self.correction.predict(tree.x[covered], tree.y[covered])
        return z

    def adjust_on(self, grid: Grid, z: Floats) -> Floats:
        weights = cover_on(self.discs, grid.xs, grid.ys)
        rows, columns = np.nonzero(weights)
        z[rows, columns] += weights[rows, columns] * self.correction.predict(grid.xs[columns], grid.ys[rows])
        return z


class WithinPrecision(AdjustedSurface):
    """`inner`, bent until it passes within about `precision` of every point. `fitted` has its heights there."""

    def __init__(
        self, inner: Surface, points: Points, fitted: Floats, precision: float, barriers: Floats | None
    ) -> None:
        from rbfgrid.methods.kernel_surfaces import exact_patches

        super().__init__(inner)
        residuals, kept = points.z - fitted, _KEPT * precision
        self.correction = exact_patches(points.with_heights(residuals - kept * np.tanh(residuals / kept)), barriers)

    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return z + self.correction.predict(x, y)

    def adjust_on(self, grid: Grid, z: Floats) -> Floats:
        return z + self.correction.on_grid(grid)
