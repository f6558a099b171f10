"""A tuned method, with the rules that hold for every surface that smooths."""

from dataclasses import dataclass, field, replace

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.methods.base import Method, Surface
from rbfgrid.methods.corrections.adjusted import AdjustedSurface
from rbfgrid.methods.corrections.detail import WithDetail, WithinPrecision, discs_around, find_missed
from rbfgrid.numerics.arrays import Flags, Floats, Ints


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
    discs: Floats = field(default_factory=lambda: np.empty((0, 3)))


@dataclass(frozen=True)
class Fitting:
    """How a survey's points become a surface.

    `smooths` is false where the surface has to pass through the points, and then no rule applies. `forced_by` names
    the option with which the user set the smoothing: features that it loses are then reported, and not restored.
    `line_gap` is the usual widest gap of a survey along lines, and `levels` are the heights of its contours.
    """

    method: Method
    smooths: bool = False
    forced_by: str | None = None
    point_sigma: float | None = None
    line_gap: float = 0.0
    levels: Floats | None = None

    @property
    def tempers_blunders(self) -> bool:
        return self.smooths and self.point_sigma is None

    def fit(self, points: Points, asked: Flags) -> Fitted:
        """Fit points that are in Z-order, and look for lost features among those `asked` about."""
        surface, heights = self.method.fit(points), np.full(len(points), np.nan)
        if self.smooths and self.point_sigma:
            asked = np.ones(len(points), np.bool_)
        heights[asked] = surface.predict(points.x[asked], points.y[asked])
        if not self.smooths:
            return Fitted(surface, heights)
        residuals = points.z - heights
        missed = np.empty(0, np.int64) if self.point_sigma else find_missed(points, residuals, bool(self.line_gap))
        discs = discs_around(self._warped(points), missed[:0] if self.forced_by else missed, self.line_gap)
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
