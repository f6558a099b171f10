"""What happens to points between reading and fitting, the same for a tile and for the validation sample."""

from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.boxes import grown, longer_side, within
from rbfgrid.prepare.duplicates import Merged, merge_duplicates
from rbfgrid.prepare.outliers import find_outliers

ADDED = np.iinfo(np.int64).max  # the source of a point that comes from a breakline, not from the survey


@dataclass(frozen=True)
class Cleaned:
    """`points` are to be fitted. `blunders` index `merged.points`, worst first, and `used` flags those fitted."""

    points: Points
    merged: Merged
    used: Flags
    blunders: Ints
    errors: Floats
    scores: Floats


@dataclass(frozen=True)
class Cleaner:
    merge_distance: float
    drop_blunders: bool
    breakline_points: Points | None = None
    barriers: Floats | None = None
    breakline_step: float | None = None  # the distance between `breakline_points`

    def clean(self, points: Points, find_blunders: bool = False) -> Cleaned:
        merged = merge_duplicates(self._with_breaklines(points), self.merge_distance)
        points, used = merged.points, np.ones(len(merged.points), np.bool_)
        found = np.empty(0, np.int64), np.empty(0), np.empty(0)
        if find_blunders or self.drop_blunders:
            assert points.source is not None
            found = find_outliers(points, points.source != ADDED, self.barriers)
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
        return Points.join([points, replace(added, sigma=sigma, source=np.full(len(added), ADDED), ids=ids)])
