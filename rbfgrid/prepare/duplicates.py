"""Merging points that share a position. Left apart, they make systems singular and surfaces spike."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.spatial.thinning import group_leaders
from rbfgrid.prepare.base import Chain, MeasuredSurvey, Outcome, TileStep

# Points nearer than this share of the point spacing are merged. A larger share would average away real detail, and a
# smaller one would leave pairs whose difference in height makes a spike.
DEFAULT_DISTANCE = 1e-3


@dataclass(frozen=True)
class Merged(Outcome):
    """`rows[i]` went into `points[group[i]]`, whose rows differ in z by `spread[group[i]]`."""

    rows: Points
    group: Ints
    spread: Floats


@dataclass(frozen=True)
class MergeDuplicates(TileStep):
    distance: float

    @classmethod
    def plan(cls, survey: MeasuredSurvey, earlier: Chain) -> Self:
        given, usual = survey.settings.merge_distance, DEFAULT_DISTANCE * survey.coverage.spacing
        if survey.shapes and survey.shapes.strings:  # the top and the toe of a wall may be millimetres apart
            usual = min(usual, survey.shapes.touch)
        return cls(usual if given is None else given)

    def apply(self, points: Points) -> Merged:
        return merge_duplicates(points, self.distance)


def merge_duplicates(points: Points, distance: float) -> Merged:
    """Replace points within `distance` of each other by their mean, weighted by their errors if they have any."""
    rows, tree = points.indexed
    leaders = group_leaders(tree, distance)
    leads = leaders == np.arange(len(rows))
    if leads.all():
        return Merged(rows, rows, leaders, np.zeros(len(rows)))

    group = (np.cumsum(leads) - 1)[leaders]
    merged, spread = rows[leads], np.zeros(leads.sum())
    shared = np.unique(group[~leads])
    members = np.flatnonzero(np.bincount(group)[group] > 1)
    members = members[np.argsort(group[members], kind="stable")]
    starts = np.searchsorted(group[members], shared)

    weights = np.ones(len(members)) if rows.sigma is None else np.maximum(rows.sigma[members], 1e-12) ** -2.0
    total = np.add.reduceat(weights, starts)
    for mean, column in ((merged.x, rows.x), (merged.y, rows.y), (merged.z, rows.z)):
        mean[shared] += np.add.reduceat(weights * (column[members] - mean[group[members]]), starts) / total
    spread[shared] = np.maximum.reduceat(rows.z[members], starts) - np.minimum.reduceat(rows.z[members], starts)
    if merged.sigma is not None:
        merged.sigma[shared] = total**-0.5
    if merged.source is not None and rows.source is not None:
        merged.source[shared] = np.minimum.reduceat(rows.source[members], starts)

    # A mean may sort elsewhere than its first row did.
    order, points = merged.z_order()
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return Merged(points, rows, rank[group], spread[order])
