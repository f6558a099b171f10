"""Any method, held to known heights along an outline: s = G + w v.

G has the outline's heights and w is zero on it, so s meets them whatever v is. The inner method fits v = (z - G) / w,
which for a kernel method is the same as fitting z - G with the kernel w(x) K(x, y) w(y).

A shoreline is traced some metres off, and a bank may be far steeper than w. A deep sounding close to it would then
have a huge v, which digs a pit further out. So w rises faster wherever that keeps v within the depths nearby.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.lines import lengths, subdivided
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.geo.shapes.weight import BoundaryWeight, Weight, profile, progress
from rbfgrid.methods.base import Estimate, Method, ModifiedSurface, Surface, TuningSet, Wrapper
from rbfgrid.methods.corrections.warped import WarpedSurface
from rbfgrid.methods.tin import triangulated
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.boxes import grown, longer_side
from rbfgrid.numerics.lattice import Lattice
from rbfgrid.numerics.robust import weighted_quantile
from rbfgrid.numerics.spatial.tree import nearest

_WIDTH_IN_GAPS = 3
_BAY_SHARE = 0.4  # of the widest gap
_FIRM_WEIGHTS = (0.05, 0.25)
_NEIGHBOURS = 6
_ALIKE = 0.3  # of a sounding's distance from the outline; others so near it have about its depth, but for noise
_NODES_A_REACH, _MOST_NODES = 3, 600  # of the lattice that holds the greatest depth nearby
_ROUNDING = 1e-6  # a point so near the height of the outline lies on either side of it
_STEEPEST = 1e-3  # the narrowest bank, as a share of the weight's width


def bounded(method: Method, outline: Outline, spacing: float, overview: Points) -> "Bounded":
    """Hold `method` to `outline`.

    The weight levels off at three times the usual gap between the outline and the points, so that it shapes the
    unsurveyed rim and leaves the rest to the points. It takes longer if the survey left out a bay, where the bed would
    else drop like a cliff; but never beyond the middle of the area.
    """
    edge = subdivided(outline.segments, outline.area.length / 2000)
    x, y = edge[:, 0, :2].T.copy()
    gaps = nearest(overview.indexed[1], x, y)[0][:, 0]
    usual = weighted_quantile(gaps, lengths(edge), 0.75)
    reach = _WIDTH_IN_GAPS * max(usual, spacing)
    width = float(min(max(reach, _BAY_SHARE * gaps.max()), outline.inradius))
    firm = float(np.clip(profile(np.array(spacing / 2), width), *_FIRM_WEIGHTS))
    empty = sum(not part.covers(overview.x, overview.y).any() for part in outline.parts)
    plain = BoundaryWeight(outline, width)
    weight = method.warp.boundary_weight(plain, overview) if method.warp else plain
    offsets = overview.z - weight(overview.x, overview.y)[1]
    side = float(offsets.min() >= -_ROUNDING) - float(offsets.max() <= _ROUNDING)
    return Bounded(
        inner=method,
        boundary=weight,
        shore=Points(x, y, gaps),
        firm=firm,
        reach=reach,
        side=side,
        least=float(np.abs(offsets).min()),
        empty_parts=empty,
        barriers=method.barriers,
        overview=method.overview,
        warp=method.warp,
    )


@dataclass(frozen=True, kw_only=True)
class Bounded(Wrapper):
    """`inner` fits v. Below the weight `firm`, dividing by it would amplify a point's noise too much.

    `shore` are places along the outline, with their distance from the points as z. v stays within the depths that lie
    within `reach`. `side` is 1 or -1 if all points lie above or below the outline's heights, as in a lake, and else 0.
    `least` is the least depth of any.
    """

    boundary: Weight
    shore: Points
    firm: float
    reach: float
    side: float
    least: float
    empty_parts: int

    def tune(self, tuning: TuningSet) -> Self:
        self._check_datum(tuning.points, tuning.notes)
        if self.empty_parts:
            tuning.notes.warn(
                "boundary_part_unsurveyed",
                f"{self.empty_parts:,} polygon(s) of --boundary hold no point, so their heights are a guess from the "
                "others; --max-distance leaves them out",
            )
        own = self._with_banks(tuning.points)
        tuning = tuning.mapped(own._divided, lambda test: own._divided(own._firm(test)))
        tuning = replace(tuning, points=own._divided(tuning.points))
        return replace(self, inner=replace(self.inner, overview=self.overview).tune(tuning))

    def fit(self, points: Points) -> Surface:
        own = self._with_banks(points)
        overview = self.overview and replace(self.overview, points=own._divided(self.overview.points))
        inner = replace(self.inner, barriers=self.barriers, overview=overview, warp=self.warp)
        return BoundedSurface(inner.fit(own._divided(points)), own)

    def explain(self) -> str:
        return (
            f"{self.inner.explain()} The surface is held to the heights of the boundary, "
            f"whose pull fades over a distance of {self.boundary.width:.3g}."
        )

    def _check_datum(self, points: Points, notes: Notes) -> None:
        """Warn if only a cliff could join the boundary to the points, as when one has heights and the other depths."""
        offset = np.abs(points.z - self.boundary(points.x, points.y)[1]).min()
        if offset > 2 * max(np.ptp(points.z), self.boundary.width):
            notes.warn(
                "boundary_z_far",
                f"no point comes within {offset:.4g} of the boundary's height; do both count from the same level? "
                "See --boundary-z and --z-scale",
            )

    def _with_banks(self, points: Points) -> Self:
        """With a weight that is nowhere less than a point's share of the greatest depth near it."""
        points, tree = points.indexed
        weight, base = self.boundary(points.x, points.y)
        depths, out = np.abs(points.z - base), progress(np.maximum(weight, 0))
        rim = np.flatnonzero(out < 1)
        distances, found = nearest(tree, points.x[rim], points.y[rim], min(_NEIGHBOURS + 1, len(points)))
        depths[rim] = np.average(depths[found], 1, distances <= _ALIKE * self.boundary.width * out[rim, None])
        shares = depths / (_greatest_nearby(points.with_heights(depths), self.reach) + 1e-100)
        needed = progress(shares) * (shares > self.firm)  # less may be noise at the waterline, and v is bounded anyway
        widths = np.where(out < needed, np.maximum(out / np.maximum(needed, 1e-100), _STEEPEST), 1.0)
        if (widths == 1).all():
            return self
        known, shore = (
            self.warp.warped(some) if self.warp else some for some in (points.with_heights(widths), self.shore)
        )
        # With the shore among them, the points' hull makes no crease in the water.
        field = triangulated(Points.join([known, shore.with_heights(nearby_mean(known, shore.x, shore.y))])).natural
        field = WarpedSurface(field, self.warp, points.with_heights(widths)) if self.warp else field
        return replace(self, boundary=_Banks(self.boundary, field))

    def _firm(self, points: Points) -> Points:
        return points[self.boundary(points.x, points.y)[0] >= self.firm]

    def _divided(self, points: Points) -> Points:
        """The points with v in place of z.

        A point below the firm weight has the share (w / firm)^2 in its own v, and firm neighbours supply the rest.
        Its noise so grows by 1 / firm at most, and a point on the outline, which says nothing of v, does no harm.
        """
        weight, base = self.boundary(points.x, points.y)
        weight = np.maximum(weight, 0)
        divisor = np.maximum(weight, self.firm)
        v = (points.z - base) * weight / divisor**2
        weak = weight < self.firm
        if weak.any() and not weak.all():
            firm = Points(points.x[~weak], points.y[~weak], v[~weak])
            v[weak] += (1 - (weight[weak] / self.firm) ** 2) * nearby_mean(firm, points.x[weak], points.y[weak])
        return replace(points, z=v, sigma=None if points.sigma is None else points.sigma / divisor)


def _greatest_nearby(points: Points, reach: float) -> Floats:
    """For each point, about the greatest z within `reach`. It changes smoothly, and is never less than its own."""
    from scipy.ndimage import maximum_filter, uniform_filter

    west, south = grown(points.bounds, reach)[:2]
    side = longer_side(grown(points.bounds, reach))
    steps = min(round(_NODES_A_REACH * side / reach), _MOST_NODES)
    nodes, radius = np.zeros((steps + 1, steps + 1)), max(round(reach / side * steps), 2)
    rows, columns = (np.rint(along / side * steps).astype(np.int64) for along in (points.y - south, points.x - west))
    np.maximum.at(nodes, (rows, columns), points.z)
    nodes = uniform_filter(maximum_filter(nodes, 2 * radius + 1), 2 * radius - 1)
    return np.maximum(Lattice((west, south, west + side, south + side), nodes).at(points.x, points.y), points.z)


class _Banks:
    """The weight `plain`, which rises over only the share `widths` of its usual distance."""

    def __init__(self, plain: Weight, widths: Surface) -> None:
        self.width, self._plain, self._widths = plain.width, plain, widths

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        weight, base = self._plain(x, y)
        rim = np.flatnonzero(weight < 1)
        weight[rim] = profile(progress(weight[rim]) / self._widths.predict(x[rim], y[rim]), 1.0)
        return weight, base


def nearby_mean(points: Points, x: Floats, y: Floats) -> Floats:
    ordered, tree = points.indexed
    distances, found = nearest(tree, x, y, min(_NEIGHBOURS, len(points)))
    return np.average(ordered.z[found], axis=1, weights=1 / np.maximum(distances, 1e-12) ** 2)


class BoundedSurface(ModifiedSurface):
    """G + w v. It runs on across the outline, so that the cells at the edge have a slope."""

    def __init__(self, inner: Surface, held: Bounded) -> None:
        super().__init__(inner)
        self._held = held

    def freedom(self, x: Floats, y: Floats) -> Floats:
        return np.clip(self._held.boundary(x, y)[0] / self._held.firm, 0, 1)

    def limited(self, x: Floats, y: Floats, z: Floats) -> Floats:
        weight, base = self._held.boundary(x, y)
        return np.where((z - base) * weight * self._held.side < 0, base, z)

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        (weight, base), side, least = self._held.boundary(x, y), self._held.side, self._held.least + 1e-100
        if side:  # beyond the shallowest sounding the bed levels off, and never comes out of the water
            z = side * np.maximum(side * z, least * np.exp(np.minimum(side * z / least - 1, 0)))
        return base + weight * z, None if sigma is None else np.abs(weight) * sigma
