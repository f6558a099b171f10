"""Any method, held to known heights along an outline: s = G + w v.

G has the outline's heights and w is zero on it, so s meets them whatever v is. The inner method fits v = (z - G) / w,
which for a kernel method is the same as fitting z - G with the kernel w(x) K(x, y) w(y).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.lines import lengths, subdivided
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.geo.shapes.weight import BoundaryWeight, Weight, profile
from rbfgrid.methods.base import Estimate, Method, ModifiedSurface, Surface, TuningSet, Wrapper
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.robust import weighted_quantile
from rbfgrid.numerics.spatial.tree import nearest

_WIDTH_IN_GAPS = 3
_BAY_SHARE = 0.4  # of the widest gap
_FIRM_WEIGHTS = (0.05, 0.25)
_NEIGHBOURS = 6


def bounded(method: Method, outline: Outline, spacing: float, overview: Points) -> "Bounded":
    """Hold `method` to `outline`.

    The weight levels off at three times the usual gap between the outline and the points, so that it shapes the
    unsurveyed rim and leaves the rest to the points. It takes longer if the survey left out a bay, where the bed would
    else drop like a cliff; but never beyond the middle of the area.
    """
    edge = subdivided(outline.segments, outline.area.length / 2000)
    gaps = nearest(overview.indexed[1], edge[:, 0, 0], edge[:, 0, 1])[0][:, 0]
    usual = weighted_quantile(gaps, lengths(edge), 0.75)
    width = float(min(max(_WIDTH_IN_GAPS * max(usual, spacing), _BAY_SHARE * gaps.max()), outline.inradius))
    firm = float(np.clip(profile(np.array(spacing / 2), width), *_FIRM_WEIGHTS))
    empty = sum(not part.covers(overview.x, overview.y).any() for part in outline.parts)
    plain = BoundaryWeight(outline, width)
    weight = method.warp.boundary_weight(plain, overview) if method.warp else plain
    return Bounded(
        inner=method,
        boundary=weight,
        firm=firm,
        empty_parts=empty,
        barriers=method.barriers,
        overview=method.overview,
        warp=method.warp,
    )


@dataclass(frozen=True, kw_only=True)
class Bounded(Wrapper):
    """`inner` fits v. Below the weight `firm`, dividing by it would amplify a point's noise too much."""

    boundary: Weight
    firm: float
    empty_parts: int

    def tune(self, tuning: TuningSet) -> Self:
        self._check_datum(tuning.points, tuning.notes)
        if self.empty_parts:
            tuning.notes.warn(
                "boundary_part_unsurveyed",
                f"{self.empty_parts:,} polygon(s) of --boundary hold no point, so their heights are a guess from the "
                "others; --max-distance leaves them out",
            )
        tuning = tuning.mapped(self._divided, lambda test: self._divided(self._firm(test)))
        tuning = replace(tuning, points=self._divided(tuning.points))
        return replace(self, inner=replace(self.inner, overview=self.overview).tune(tuning))

    def fit(self, points: Points) -> Surface:
        overview = self.overview and replace(self.overview, points=self._divided(self.overview.points))
        inner = replace(self.inner, barriers=self.barriers, overview=overview, warp=self.warp)
        return BoundedSurface(inner.fit(self._divided(points)), self.boundary, self.firm)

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
            v[weak] += (1 - (weight[weak] / self.firm) ** 2) * _nearby_mean(firm, points.x[weak], points.y[weak])
        return replace(points, z=v, sigma=None if points.sigma is None else points.sigma / divisor)


def _nearby_mean(points: Points, x: Floats, y: Floats) -> Floats:
    ordered, tree = points.indexed
    distances, found = nearest(tree, x, y, min(_NEIGHBOURS, len(points)))
    return np.average(ordered.z[found], axis=1, weights=1 / np.maximum(distances, 1e-12) ** 2)


class BoundedSurface(ModifiedSurface):
    """G + w v. It runs on across the outline, so that the cells at the edge have a slope."""

    def __init__(self, inner: Surface, boundary: Weight, firm: float) -> None:
        super().__init__(inner)
        self.boundary, self.firm = boundary, firm

    def freedom(self, x: Floats, y: Floats) -> Floats:
        return np.clip(self.boundary(x, y)[0] / self.firm, 0, 1)

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        weight, base = self.boundary(x, y)
        return base + weight * z, None if sigma is None else np.abs(weight) * sigma
