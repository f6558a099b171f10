"""Any method, held to breaklines.

The strings take their heights from the points that are fitted, so a shot that is withheld or dropped is missing from
its string too. The inner method gets points all along them. Its surface is then blended with the triangles that CAD
would make, whose share is 1 on the strings and 0 among the other points, and linear between. So the surface follows
each string exactly, is plane where strings alone bound the ground, and is the method's own among the spot heights.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.constraints import Shapes
from rbfgrid.geo.shapes.lines import lengths, subdivided
from rbfgrid.geo.shapes.strings import Strings
from rbfgrid.methods.base import Estimate, Method, ModifiedSurface, Surface, TuningSet, Wrapper, blended
from rbfgrid.methods.tin import triangulated
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.boxes import members
from rbfgrid.numerics.graphs import longest_chain
from rbfgrid.numerics.spatial.discs import smooth_step
from rbfgrid.numerics.spatial.sibson import interpolate
from rbfgrid.numerics.spatial.tree import nearest

_STEPS_A_SPACING = 2  # along a string; closer points would crowd the survey's own out of a neighbourhood
_FEW_ON_TOP = 6  # more shots within a ring are spread over it, and their own triangles join them
_MOST_STEPS = 200_000
# A spot height counts as one of the strings' as the share of its neighbours that lie on them rises between these. A
# kernel has nothing to go on between strings, and a patch that they hem in may show its edge.
_HEMMED_IN = (0.5, 0.8)


def along_strings(method: Method, shapes: Shapes, spacing: float, overview: Points) -> "AlongStrings":
    """Hold `method` to the breaklines of `shapes`, in a survey whose points are `spacing` apart."""
    assert shapes.strings
    step = max(spacing / _STEPS_A_SPACING, lengths(shapes.strings.segments).sum() / _MOST_STEPS)
    if method.follows_breaklines and not shapes.boundary:  # under a boundary's weight a long edge would bend
        step = np.inf
    ends = shapes.running_on(shapes.strings.segments, overview, spacing)[:, 0]
    return AlongStrings(
        inner=method,
        strings=shapes.strings,
        open_ends=np.flatnonzero(np.isin(shapes.strings.vertices[:, :2] @ [1, 1j], ends[:, :2] @ [1, 1j])),
        step=step,
        limits=shapes.beside_limits(spacing),
        barriers=method.barriers,
        overview=method.overview,
    )


@dataclass(frozen=True, kw_only=True)
class AlongStrings(Wrapper):
    """`inner` gets points `step` apart along the `strings`. No triangle reaches past the positions `limits`.

    The `open_ends` lie at the edge of the survey. The triangles carry them past it, or slivers would join them.
    """

    strings: Strings
    open_ends: Ints
    step: float
    limits: Floats

    def tune(self, tuning: TuningSet) -> Self:
        """The method makes only the ground among the other points, so those alone judge it."""
        tuning = tuning.mapped(lambda train: self._divided(train)[2], lambda test: self._divided(test)[0])
        sites, points = tuning.points[tuning.sites], self._divided(tuning.points)[2]
        sites = self._divided(sites)[0] or sites
        found = np.sort(nearest(points.indexed[1], sites.x, sites.y)[1][:, 0])
        return replace(self, inner=self.inner.tune(replace(tuning, points=points, sites=found)))

    def fit(self, points: Points) -> Surface:
        spots, strings, filled = self._divided(points)
        if self.follows_breaklines:
            edges = subdivided(strings.segments, self.step)[..., :2].reshape(-1, 4)
            return replace(self.inner, barriers=edges, overview=self.overview).fit(filled)
        inner = replace(self.inner, overview=self.overview).fit(filled)
        x, y = self.limits.T.copy()
        limits = Points(x, y, inner.predict(x, y) if len(x) else x)
        longer = strings.run_on(self.open_ends, (_STEPS_A_SPACING + 1) * self.step)
        return _OnStrings(inner, spots, limits, longer, _crests(self.strings.rings, spots), self.step)

    def explain(self) -> str:
        plane = " It follows the breaklines, and is flat triangles where they alone bound the ground."
        return self.inner.explain() + plane * (not self.follows_breaklines)

    def _divided(self, points: Points) -> tuple[Points, Strings, Points]:
        """The points off the strings, the strings with the heights of the others, and both together as points."""
        if not len(points):
            return points, self.strings, points
        points, strings = points.indexed[0], self.strings
        strings = replace(strings, vertices=np.column_stack([strings.vertices[:, :2], strings.heights_from(points)]))
        spots, along = points[~strings.among(points)], strings.points_along(self.step)
        if len(spots):  # one may lie on a string, just where a point is added
            along = along[nearest(spots.indexed[1], along.x, along.y)[0][:, 0] > strings.touch / 2]
        sigma = None if points.sigma is None else np.full(len(along), points.sigma.min())
        return spots, strings, Points.join([spots, replace(along, sigma=sigma)]).indexed[0]


def _crests(rings: Any, spots: Points) -> Floats:
    """Edges along the few shots within a ring, such as the two on top of a long pile within its toe.

    Else a triangle from toe to toe would cut the pile in two.
    """
    edges = [np.empty((0, 4))]
    if len(rings) and len(spots):
        places = spots.x + 1j * spots.y
        for ring, near in zip(rings, members(list(map(tuple, shapely.bounds(rings))), spots.x, spots.y), strict=True):
            ring = copy(ring)  # a test prepares it, which is not safe while other folds use it
            own = places[near[shapely.contains_xy(ring, spots.x[near], spots.y[near])]]
            if 2 <= len(own) <= _FEW_ON_TOP:
                chain = own[longest_chain(len(own), np.abs(own - own[:, None]).__getitem__)]
                links = np.column_stack([chain[:-1], chain[1:]]).view(np.float64)
                edges.append(links[shapely.contains(ring, shapely.linestrings(links.reshape(-1, 2, 2)))])
    return np.concatenate(edges)


class _OnStrings(ModifiedSurface):
    def __init__(
        self, inner: Surface, spots: Points, limits: Points, strings: Strings, crests: Floats, step: float
    ) -> None:
        super().__init__(inner)
        order, corners = Points.join([spots, limits, strings.points]).z_order()
        self._triangles, _, self._mesh = triangulated(corners, np.r_[strings.segments[..., :2].reshape(-1, 4), crests])
        self._shares = shares = np.where(order < len(spots) + len(limits), 0.0, 1.0)
        if self._mesh:
            faces = self._mesh.triangles().astype(np.int64)
            own, others = faces.ravel(), np.repeat(shares[faces].sum(axis=1), 3) / 2
            hemmed = np.bincount(own, others, len(order)) / np.maximum(np.bincount(own, minlength=len(order)), 1)
            self._shares = np.where(order < len(spots), np.interp(hemmed, _HEMMED_IN, (0, 1)), shares)
        self._spots, self._along, self._step = corners[self._shares < 0.5], strings.points_along(step), step
        self._strings, self._order, self._usual_step = strings, order, strings.usual_step

    def freedom(self, x: Floats, y: Floats) -> Floats:
        inner = self.inner.freedom(x, y)
        return (1 - self._share(x, y)) * (1 if inner is None else inner)

    def predict(self, x: Floats, y: Floats) -> Floats:
        """The inner surface is the slow part, and between strings it is not needed."""
        shares, z = self._share(x, y), np.zeros(len(x))
        for surface, weights in ((self._triangles, shares), (self.inner, 1 - shares)):
            if len(some := np.flatnonzero(weights > 0)):
                z[some] += weights[some] * surface.predict(x[some], y[some])
        return z

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        shares, flat = self._share(x, y), z.copy()
        if len(some := np.flatnonzero(shares)):
            flat[some] = self._triangles.predict(x[some], y[some])
        z, sigma = blended(z, sigma, shares, flat)
        if sigma is not None and self._doubts and len(some):
            x, y, tiny = x[some], y[some], 1e-4 * self._step
            of_strings, in_height, in_plan = (self._linear(values, x, y) for values in self._doubts)
            rises = [self._triangles.predict(x + dx, y + dy) - flat[some] for dx, dy in ((tiny, 0), (0, tiny))]
            away = nearest(self._along.indexed[1], x, y)[0][:, 0] / self._usual_step
            own = in_height**2 * (1 + away**2) + (in_plan * np.hypot(*rises) / tiny) ** 2
            sigma[some] = np.sqrt(sigma[some] ** 2 + np.minimum(of_strings, shares[some]) * (own - sigma[some] ** 2))
        return z, sigma

    @cached_property
    def _doubts(self) -> list[Floats] | None:
        """At the corners: 1 on the strings, and their doubts. A kernel would take a pad's hips for rough ground."""
        if not (doubts := self._strings.doubts()):
            return None
        others = np.zeros(len(self._order) - len(doubts[0]))
        return [np.r_[others, values][self._order] for values in (np.ones(len(doubts[0])), *doubts)]

    def _linear(self, values: Floats, x: Floats, y: Floats) -> Floats:
        return interpolate(self._mesh, values, x, y, natural=False)[0] if self._mesh else np.zeros(len(x))

    def _share(self, x: Floats, y: Floats) -> Floats:
        """Long slivers run from a string along the edge of the survey. They give way where a spot is much nearer."""
        shares = self._linear(self._shares, x, y)
        if len(self._spots) and len(some := np.flatnonzero(shares)):
            to_spot, to_string = (nearest(p.indexed[1], x[some], y[some])[0][:, 0] for p in (self._spots, self._along))
            shares[some] *= smooth_step(2 - (to_string - self._step / 2) / (to_spot + 1e-100))
        return shares
