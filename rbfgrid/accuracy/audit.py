"""What a tile has to say about the points that it owns. Audits add up to that of the survey."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rbfgrid.accuracy.statistics import ErrorTally
from rbfgrid.core.points import Points
from rbfgrid.methods.corrections.fitting import Fitted
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.numerics.boxes import grown, within
from rbfgrid.numerics.spatial.thinning import group_leaders
from rbfgrid.numerics.spatial.tree import Tree, nearest
from rbfgrid.prepare.breaklines import VERTEX
from rbfgrid.prepare.duplicates import Merged
from rbfgrid.prepare.outliers import Screened

BLUNDERS_LISTED = 10_000
_FEATURE_SHARE = 0.25  # of the largest miss; smaller ones are mostly where the smoothing has spread the feature to
BLUNDER = np.dtype([("source", np.int64), *((name, np.float64) for name in ("x", "y", "z", "error", "score"))])


@dataclass(frozen=True)
class ResidualRows:
    """Input rows in file order, with the surface's height at each and whether it is a suspected blunder."""

    points: Points
    fitted: Floats
    suspect: Flags


@dataclass(frozen=True)
class Smoothed:
    """The points on features that the method smoothed away: their number, and the largest miss with a box around it."""

    count: int = 0
    largest: float = 0.0
    box: Box | None = None

    def __add__(self, other: "Smoothed") -> "Smoothed":
        return replace(max(self, other, key=lambda one: one.largest), count=self.count + other.count)

    @staticmethod
    def of(points: Points, fit: Fitted, core: Box) -> "Smoothed":
        own = within(core, points.x[fit.missed], points.y[fit.missed])
        missed, sizes = points[fit.missed[own]], np.abs(fit.misses[own])
        if not len(missed):
            return Smoothed()
        # The feature is the points missed by a good part of the largest miss, as far as the first break in them.
        worst = sizes.argmax()
        feature = missed[sizes > _FEATURE_SHARE * sizes[worst]]
        apart = np.hypot(feature.x - missed.x[worst], feature.y - missed.y[worst])
        step = nearest(points.indexed[1], missed.x[[worst]], missed.y[[worst]], min(20, len(points)))[0][0, -1]
        rising = np.sort(apart)
        feature = feature[apart <= rising[np.argmax(np.diff(rising, append=np.inf) > step)]]
        box = feature.bounds if len(feature) > 1 else grown(feature.bounds, float(step) / 4)
        return Smoothed(len(missed), float(sizes[worst]), box)


@dataclass(frozen=True)
class Audit:
    residuals: ErrorTally = field(default_factory=ErrorTally)
    merged: int = 0  # rows that went into another
    shared: int = 0  # positions with more than one row
    spread_total: float = 0.0
    spread_max: float = 0.0
    closest: float = math.inf  # the distance between the nearest two points
    blunder_count: int = 0
    blunders: np.ndarray = field(default_factory=lambda: np.empty(0, BLUNDER))  # the worst, worst first
    tempered: int = 0  # the blunders that a surface which smooths all but ignores
    smoothed: Smoothed = field(default_factory=Smoothed)
    rows: ResidualRows | None = None  # of one tile; a sum has none

    def __add__(self, other: "Audit") -> "Audit":
        blunders = np.concatenate([self.blunders, other.blunders])
        return Audit(
            self.residuals + other.residuals,
            self.merged + other.merged,
            self.shared + other.shared,
            self.spread_total + other.spread_total,
            max(self.spread_max, other.spread_max),
            min(self.closest, other.closest),
            self.blunder_count + other.blunder_count,
            blunders[np.argsort(-blunders["score"], kind="stable")[:BLUNDERS_LISTED]],
            self.tempered + other.tempered,
            self.smoothed + other.smoothed,
        )


def audit_tile(
    merged: Merged, screened: Screened, fit: Fitted, core: Box, limits: tuple[float, float], keep_rows: bool
) -> Audit:
    points = merged.points
    assert points.source is not None and merged.rows.source is not None
    in_core = within(core, points.x, points.y)
    if not (owned := in_core & (points.source < VERTEX)).any():
        return Audit()
    fitted = np.full(len(points), np.nan)
    used, dropped = owned & screened.used, owned & ~screened.used
    fitted[screened.used] = fit.heights
    if dropped.any():
        fitted[dropped] = fit.surface.predict(points.x[dropped], points.y[dropped])
    fitted = np.clip(fitted, *limits)
    own_rows = owned[merged.group] & (merged.rows.source < VERTEX)
    shared = np.bincount(merged.group[own_rows], minlength=len(points)) > 1
    blunders = _blunders(merged, screened, in_core)
    return Audit(
        ErrorTally.of((fitted - points.z)[used], points.z[used]),
        int(own_rows.sum() - owned.sum()),
        int(shared.sum()),
        float(merged.spread[shared].sum()),
        float(merged.spread[shared].max(initial=0)),
        _closest_pair(points.indexed[1]),
        len(blunders),
        blunders,
        int((screened.tempering[in_core[screened.blunders]] > 0.5).sum()),
        Smoothed.of(screened.points, fit, core),
        _rows(merged, screened, own_rows, fitted) if keep_rows else None,
    )


def _blunders(merged: Merged, screened: Screened, owned: Flags) -> np.ndarray:
    mine = owned[screened.blunders]
    points = merged.points[screened.blunders[mine]]
    assert points.source is not None
    columns = points.source, points.x, points.y, points.z, screened.errors[mine], screened.scores[mine]
    return np.fromiter(zip(*columns, strict=True), BLUNDER, len(points))


def _rows(merged: Merged, screened: Screened, own_rows: Flags, fitted: Floats) -> ResidualRows:
    rows, index = merged.rows, np.flatnonzero(own_rows)
    assert rows.source is not None
    index = index[np.argsort(rows.source[index], kind="stable")]
    group = merged.group[index]
    return ResidualRows(rows[index], fitted[group], np.isin(group, screened.blunders))


def _closest_pair(tree: Tree) -> float:
    """Neighbours along the Z-order curve give a bound; only pairs that beat it need a search."""
    bound = math.sqrt((np.diff(tree.x) ** 2 + np.diff(tree.y) ** 2).min(initial=np.inf))
    if not 0 < bound < math.inf:
        return bound
    closer = np.flatnonzero(group_leaders(tree, bound * (1 - 1e-6)) != np.arange(len(tree.x)))
    return float(nearest(tree, tree.x[closer], tree.y[closer], 2)[0][:, 1].min(initial=bound))
