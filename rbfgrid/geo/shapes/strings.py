"""Breaklines as a surveyor has them: strings of shots, joined by straight edges that meet only at their ends."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.lines import lengths, line_numbers, subdivided
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.spatial.thinning import group_leaders
from rbfgrid.numerics.spatial.tree import build_tree, nearest

# Two heights at one place are the same measurement if they differ by less than this, in the unit of z. That allows for
# rounding and for a second shot, and is less than the lowest kerb.
SAME_HEIGHT = 0.05
_LEAST_DEPARTURE = 0.02  # in the unit of z; with less, a dropped kerb on an even road would be a blunder
_ROOM_AT_AN_END = 3.0  # a ditch may well dive at its outlet, and nothing beyond can confirm it
_CORNER = np.radians(40)  # a curve is shot in smaller turns
_ROUND = np.radians(65)  # but six shots may still stand for a round toe
_USUAL_WEIGHT = 4  # of all the strings' usual error, beside the 9 that a vertex and its neighbours have
_PROBES = 3000  # places along the strings from which the next string is looked for
_PARALLEL = 0.85  # the cosine of the widest angle at which two strings run side by side
# Of all the length that was probed. Strings that converge come arbitrarily near each other, but over less than this.
_NOTABLE_LENGTH = 0.01


@dataclass(frozen=True, eq=False)
class Strings:
    """`vertices` has rows of x, y and z, no two within `touch` of each other. A row of `edges` joins two of them.

    `numbers` says on which line, counted from 1, each vertex first appears. `spread` is how far the heights that the
    lines gave it differ; its own is their mean.
    """

    vertices: Floats
    edges: Ints
    numbers: Ints
    spread: Floats
    touch: float

    @staticmethod
    def of(segments: Floats, touch: float) -> "Strings":
        """The segments get a vertex wherever they cross or touch."""
        line, (pieces, parent) = line_numbers(segments), _noded(segments, touch)
        ends = pieces.reshape(-1, 3)
        order, tree = build_tree(ends[:, 0].copy(), ends[:, 1].copy())
        leader = order[group_leaders(tree, touch)][np.argsort(order)]
        kept, first, vertex = np.unique(leader, return_index=True, return_inverse=True)
        low, high = np.full(len(kept), np.inf), np.full(len(kept), -np.inf)
        np.minimum.at(low, vertex, ends[:, 2])
        np.maximum.at(high, vertex, ends[:, 2])
        edges = vertex.reshape(-1, 2)
        edges = edges[np.sort(np.unique(np.sort(edges), axis=0, return_index=True)[1])]
        vertices = np.column_stack([ends[kept, :2], (low + high) / 2])
        return Strings(vertices, edges[edges[:, 0] != edges[:, 1]], line[parent[first // 2]], high - low, touch)

    @property
    def segments(self) -> Floats:
        return self.vertices[self.edges]

    @property
    def points(self) -> Points:
        return Points(*self.vertices.T)

    @property
    def usual_step(self) -> float:
        return float(np.median(lengths(self.segments)))

    @cached_property
    def rings(self) -> Any:
        """The polygons that strings enclose, and that have no other string within them."""
        polygons = shapely.get_parts(shapely.polygonize(shapely.linestrings(self.segments[..., :2])))
        holding = shapely.STRtree(shapely.points(self.vertices[:, :2])).query(polygons, "contains")[0]
        return np.delete(
            polygons, np.union1d(holding, np.flatnonzero(shapely.get_num_interior_rings(polygons))).astype(int)
        )

    @property
    def clashes(self) -> Ints:
        """The vertices at which lines of different heights meet, worst first."""
        return np.argsort(-self.spread, kind="stable")[: np.count_nonzero(self.spread > SAME_HEIGHT)]

    def points_along(self, step: float) -> Points:
        """The vertices, and points between them at most `step` apart."""
        starts = subdivided(self.segments, step)[:, 0]
        between = starts[~np.isin(starts[:, :2] @ [1, 1j], self.vertices[:, :2] @ [1, 1j])]
        return Points(*np.concatenate([self.vertices, between]).T)

    @cached_property
    def neighbours(self) -> Ints:
        """The two vertices on either side of each. An end has its one neighbour twice, and a junction has -1."""
        starts, ends = np.concatenate([self.edges, self.edges[:, ::-1]]).T
        order, counts = np.argsort(starts, kind="stable"), np.bincount(starts, minlength=len(self.vertices))
        slots = np.column_stack([np.cumsum(counts) - counts, np.cumsum(counts) - 1])
        return np.where(np.isin(counts, (1, 2))[:, None], ends[order].take(slots, mode="clip"), -1)

    @property
    def passed(self) -> Flags:
        """The vertices that one string runs through."""
        return np.asarray(self.neighbours[:, 0] != self.neighbours[:, 1])

    @cached_property
    def dispensable(self) -> Flags:
        """The vertices that a string could do without: all but its ends, its junctions and its corners."""
        return np.asarray(self.passed & (self._turns < _CORNER))

    def doubts(self) -> tuple[Floats, Floats] | None:
        """How far a string may be off around each vertex, in height and in plan; None if no vertex can show that.

        The first is how far its shots lie off the chords between their neighbours. The second is how far a curve
        through them bulges beyond its straight edges.
        """
        if not (known := self.dispensable).any():
            return None
        squares, counts = np.where(known, self._off_chords(self.vertices[:, 2]) ** 2, 0), known * 1.0
        usual = np.median(squares[known])
        for _ in range(2):
            squares, counts = (
                own + (own[self.neighbours] * (self.neighbours >= 0)).sum(axis=1) for own in (squares, counts)
            )
        steps = self._steps(np.arange(len(known))[:, None], self.neighbours).min(axis=1)
        bulges = np.where(self.passed & (self._turns < _ROUND), steps * self._turns / 8, 0)
        return np.sqrt((squares + _USUAL_WEIGHT * usual) / (counts + _USUAL_WEIGHT)), bulges

    def run_on(self, ends: Ints, length: float) -> "Strings":
        """With the strings at these `ends` carried on by `length`, on their last grade."""
        last = self.vertices[ends] - self.vertices[self.neighbours[ends, 0]]
        tips = self.vertices[ends] + last * (length / np.hypot(last[:, :1], last[:, 1:2]))
        edges = np.column_stack([ends, len(self.vertices) + np.arange(len(ends))])
        return replace(self, vertices=np.concatenate([self.vertices, tips]), edges=np.concatenate([self.edges, edges]))

    def found_in(self, points: Points) -> Ints:
        """The index of each vertex among `points` in their Z-order, or -1."""
        distances, found = nearest(points.indexed[1], *self.vertices[:, :2].T.copy())
        return np.where(distances[:, 0] <= self.touch, found[:, 0], -1)

    def among(self, points: Points, only: Flags | bool = True) -> Flags:
        """Which of `points`, in Z-order, are vertices, or `only` some of them."""
        return np.isin(np.arange(len(points)), np.where(only, self.found_in(points), -1))

    def heights_from(self, points: Points) -> Floats:
        """The heights that `points` give the vertices. A string runs on past a dispensable one that they lack."""
        found = self.found_in(points)
        z = np.where(found < 0, self.vertices[:, 2], points.z[found])
        is_missing = (found < 0) & self.dispensable
        missing = np.flatnonzero(is_missing)
        reached, far = self.neighbours[missing], self._steps(missing[:, None], self.neighbours[missing])
        before = np.tile(missing[:, None], 2)
        while (on := is_missing[reached] & (reached != missing[:, None])).any():  # a ring may be missing all round
            before[on], reached[on] = reached[on], self._beyond(before[on], reached[on])
            far[on] += self._steps(before[on], reached[on])
        z[missing] = (z[reached] * far[:, ::-1]).sum(axis=1) / far.sum(axis=1)
        return z

    def departures(self, z: Floats) -> tuple[Floats, Floats]:
        """How far each of the heights `z` lies off its string (string minus height), and the usual size of that there.

        A break of grade lies off the chord between its neighbours, but on the grade that leads up to it. A blunder lies
        off both grades too, so only the least of those errors counts. An end is set against the height of its neighbour
        and the last two grades, and is given more room. Junctions get 0.
        """
        walk = [np.tile(np.arange(len(z))[:, None], 2), self.neighbours]
        for _ in range(3):
            walk.append(self._beyond(walk[-2], walk[-1]))

        def on_grade(near: Ints, far: Ints) -> Floats:
            rise = (z[near] - z[far]) * self._steps(walk[0], near) / np.maximum(self._steps(near, far), self.touch)
            return np.where(far < 0, np.nan, z[near] + rise - z[:, None])

        chord, grades = self._off_chords(z), on_grade(*walk[1:3])
        further = on_grade(*walk[2:4])[:, 0]
        grades[~self.passed] = np.column_stack([grades[:, 0] + 0 * further, further])[~self.passed]
        least = np.nan_to_num(np.fmin.reduce(grades * np.sign(chord)[:, None], axis=1))
        others = np.hstack(walk[2:])  # the nearest two are left out, since a blunder shows in their chords too
        sizes = np.ma.array(np.abs(chord)[others], mask=(others < 0) | ~self.passed[others]).mean(axis=1).filled(0)
        usual = max(np.median(np.abs(chord[self.passed])) if self.passed.any() else 0.0, _LEAST_DEPARTURE)
        room = np.where(self.passed, 1, _ROOM_AT_AN_END)
        return np.sign(chord) * np.clip(least, 0, np.abs(chord)), room * np.maximum(sizes, usual)

    def clearance(self, widest: float) -> float:
        """How near each other strings of different heights run, as at a ditch, a kerb or a wall; at most `widest`."""
        segments = self.segments
        sizes = lengths(segments)
        ahead = (segments[:, 1, :2] - segments[:, 0, :2]) @ [1, 1j] / sizes
        stations = (np.arange(_PROBES) + 0.5) / _PROBES * sizes.sum()
        own = np.searchsorted(np.cumsum(sizes), stations)
        share = ((np.cumsum(sizes)[own] - stations) / sizes[own])[:, None]
        places = segments[own, 0] * share + segments[own, 1] * (1 - share)
        across = widest * np.column_stack([-ahead[own].imag, ahead[own].real])
        probes = shapely.linestrings(np.stack([places[:, :2] - across, places[:, :2] + across], axis=1))
        probe, other = shapely.STRtree(shapely.linestrings(segments[..., :2])).query(probes, "intersects")
        is_beside = np.abs((ahead[other] / ahead[own[probe]]).real) > _PARALLEL
        probe, other = probe[is_beside], other[is_beside]
        offset = (places[probe, :2] - segments[other, 0, :2]) @ [1, 1j] / ahead[other]
        heights = segments[other, 0, 2] + np.diff(segments[other, :, 2])[:, 0] * offset.real / sizes[other]
        apart = np.where(np.abs(heights - places[probe, 2]) > SAME_HEIGHT, np.abs(offset.imag), widest)
        least = np.full(_PROBES, float(widest))
        np.minimum.at(least, probe, apart)
        return max(float(np.quantile(least, _NOTABLE_LENGTH)), self.touch)

    @cached_property
    def _turns(self) -> Floats:
        places = self.vertices[:, :2] @ [1, 1j]
        before, after = (places[self.neighbours] - places[:, None]).T
        return np.asarray(np.abs(np.angle(-after * before.conj())))

    def _off_chords(self, z: Floats) -> Floats:
        """The height of the chord between each vertex's neighbours, less its own."""
        steps = np.maximum(self._steps(np.arange(len(z))[:, None], self.neighbours), self.touch)
        return np.asarray((z[self.neighbours] * steps[:, ::-1]).sum(axis=1) / steps.sum(axis=1) - z)

    def _beyond(self, before: Ints, here: Ints) -> Ints:
        """The next vertex of a walk that came from `before` to `here`, or -1 once it has ended."""
        pairs = self.neighbours[here]
        return np.where(
            (here < 0) | ~self.passed[here], -1, np.where(pairs[..., 0] == before, pairs[..., 1], pairs[..., 0])
        )

    def _steps(self, first: Ints, second: Ints) -> Floats:
        return np.linalg.norm(self.vertices[first, :2] - self.vertices[second, :2], axis=-1)


def _noded(segments: Floats, touch: float) -> tuple[Floats, Ints]:
    """The segments in pieces, cut where another crosses or ends on them, and the segment that each piece is of."""
    lines, tips = shapely.linestrings(segments[..., :2]), shapely.points(segments[..., :2].reshape(-1, 2))
    tree = shapely.STRtree(lines)
    (crossed, other), (tip, touched) = tree.query(lines, "crosses"), tree.query(tips, "dwithin", touch)
    cut, at = np.r_[crossed, touched], np.r_[shapely.intersection(lines[crossed], lines[other]), tips[tip]]
    stations, sizes = shapely.line_locate_point(lines[cut], at), lengths(segments)[cut]
    is_inside = (stations > touch) & (stations < sizes - touch)
    whole = np.arange(len(segments))
    parent, share = np.r_[whole, whole, cut[is_inside]], np.r_[0 * whole, 0 * whole + 1, (stations / sizes)[is_inside]]
    order = np.lexsort([share, parent])
    parent, share = parent[order], share[order, None]
    ends, is_piece = segments[parent, 0] * (1 - share) + segments[parent, 1] * share, parent[:-1] == parent[1:]
    return np.stack([ends[:-1], ends[1:]], axis=1)[is_piece], parent[:-1][is_piece]
