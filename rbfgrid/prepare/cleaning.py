"""What happens to points between reading and fitting, the same for a tile and for the validation sample."""

from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.boxes import grown, longer_side, within
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.prepare.duplicates import Merged, merge_duplicates
from rbfgrid.prepare.outliers import THRESHOLD, find_outliers
from rbfgrid.prepare.tracks.levelling import Levelling

ADDED = np.iinfo(np.int64).max  # the source of a point that comes from a breakline, not from the survey
_STEEPNESS = (0.3, 1.0)  # departure over distance: up to the first, ground could do it, and beyond the second it cannot
_GROSS = 15.0  # a score that lone features of real terrain seldom reach


def measured(points: Points) -> Flags:
    """Which points come from the survey."""
    return np.ones(len(points), np.bool_) if points.source is None else points.source != ADDED


@dataclass(frozen=True)
class Cleaned:
    """`points` are to be fitted. `blunders` index `merged.points`, worst first, and `used` flags those fitted."""

    points: Points
    merged: Merged
    used: Flags
    blunders: Ints
    errors: Floats
    scores: Floats

    def tempered(self) -> Points:
        """`points`, with each kept blunder drawn towards its neighbours.

        A suspect that departs from them at a gentle slope may be a mound or a pit that only one point fell on, and
        keeps its pull unless it is gross. One that stands up like a post loses it as soon as it is suspect.
        """
        if not len(self.blunders) or not self.used.all():
            return self.points
        points, z = self.points, self.points.z.copy()
        apart = nearest(points.indexed[1], points.x[self.blunders], points.y[self.blunders], 4)[0][:, -1]
        gross = np.interp(np.abs(self.errors) / apart, _STEEPNESS, (_GROSS, THRESHOLD / 2))
        z[self.blunders] += self.errors * (1 - np.minimum(gross / self.scores, 1) ** 2)
        return self.points.with_heights(z)


@dataclass(frozen=True)
class Cleaner:
    merge_distance: float
    drop_blunders: bool
    breakline_points: Points | None = None
    barriers: Floats | None = None
    breakline_step: float | None = None  # the distance between `breakline_points`
    levelling: Levelling | None = None

    def levelled(self, points: Points) -> Points:
        if self.levelling:
            return self.levelling.apply(points)
        return points if points.time is None and points.track is None else replace(points, time=None, track=None)

    def clean(self, points: Points) -> Cleaned:
        merged = merge_duplicates(self._with_breaklines(self.levelled(points)), self.merge_distance)
        points, used = merged.points, np.ones(len(merged.points), np.bool_)
        found = find_outliers(points, measured(points), self.barriers)
        if self.drop_blunders and len(found[0]):
            used[found[0]] = False
            points = points[used].indexed[0]
        return Cleaned(points, merged, used, *found)

    def _with_breaklines(self, points: Points) -> Points:
        if (added := self.breakline_points) is None:
            return points
        added = added[within(grown(points.bounds, longer_side(points.bounds)), added.x, added.y)]
        sigma = None if points.sigma is None else np.full(len(added), points.sigma.min())
        ids = None if points.ids is None else np.full(len(added), "", object)
        source, node = np.full(len(added), ADDED), np.full(len(added), -1)
        return Points.join([points, replace(added, sigma=sigma, source=source, ids=ids, node=node)])
