"""Recognising a survey of cross-sections from the positions alone: short, straight runs of points that form a chain.

Positions are complex numbers here, x + iy.
"""

from dataclasses import dataclass

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.graphs import connected_groups, longest_chain
from rbfgrid.numerics.robust import weighted_quantile
from rbfgrid.numerics.spatial.delaunay import triangulate
from rbfgrid.numerics.spatial.tree import nearest

FEWEST_SECTIONS = 4  # with fewer, withholding one tells nothing
_MOST_SECTIONS = 3000  # chaining them takes time with the square of their number
_FEWEST_POINTS = 4  # of a section
_LINKS = 1.4 ** np.arange(1, 16)  # points are joined if they lie within one of these, in usual steps
# A link that is in line with a run, to within this sine, may be so many times longer. So many such links may follow.
_IN_LINE_SINE, _IN_LINE_LINKS, _IN_LINE_ROUNDS = 0.15, 6.0, 4
_STRAIGHT = 0.2  # a section strays from its line by at most this share of its length, from side to side
_WOBBLE = 15.0  # usual steps; a piece of a section that a boat sounded may stray by so many
_SHORTEST = 0.25  # of the usual width; a shorter run is a few shots beside the sections
_ON_SECTIONS = 0.8  # the share of the points that has to lie on chained sections
_ASKEW = 2.0  # how much longer a link counts for leaving a section along it, and not across it
_MOST_SKEW = 0.6  # the sine of the angle by which the usual link may be off the normal
_WIDEST_GAP = 6.0  # times the usual one; across a wider gap the course of the channel is anybody's guess
# Closer together or fewer than this, the runs are the parallel lines of an area. Both are in widths.
_LEAST_SPACING, _LEAST_LENGTH = 0.06, 2.5


@dataclass(frozen=True, eq=False)
class Sections:
    """The sections in their order, each from its `left` end to its `right` one, looking along the chain.

    `points` are the survey's, and `number` is the section of each, or -1. `step` is their usual distance in a section.
    """

    left: np.ndarray
    right: np.ndarray
    points: Points
    number: Ints
    step: float

    def __len__(self) -> int:
        return len(self.left)

    @property
    def middles(self) -> np.ndarray:
        return (self.left + self.right) / 2

    @property
    def widths(self) -> Floats:
        return np.abs(self.left - self.right)

    @property
    def width(self) -> float:
        return float(np.median(self.widths))

    @property
    def spacing(self) -> float:
        return float(np.median(np.abs(np.diff(self.middles))))

    def numbers_of(self, points: Points) -> Ints:
        """The section of points that are the survey's, but for merging."""
        return self.number[nearest(self.points.indexed[1], points.x, points.y)[1][:, 0]]

    def only(self, kept: Flags) -> "Sections":
        """These sections, with the others' points left out and the rest numbered afresh."""
        stays, renumbered = np.append(kept, True)[self.number], np.append(np.cumsum(kept) - 1, -1)
        number = renumbered[self.number[stays]]
        return Sections(self.left[kept], self.right[kept], self.points[stays], number, self.step)

    def members(self) -> list[Ints]:
        """The indices of each section's points."""
        order = np.argsort(self.number, kind="stable")
        return np.split(order, np.searchsorted(self.number[order], np.arange(len(self))))[1:]

    def keeping_every(self, count: int, start: int) -> Flags:
        """Flags that keep the first and the last section, and every so many from `start` on."""
        kept = np.arange(len(self)) % count == start
        kept[[0, -1]] = True
        return kept


def find_sections(points: Points) -> Sections | None:
    """The sections of a whole survey, or None unless that is what it consists of."""
    points = points.indexed[0]
    if len(points) < FEWEST_SECTIONS * _FEWEST_POINTS or (found := triangulate(points.x, points.y)) is None:
        return None
    places, corners = points.x + 1j * points.y, found[0].triangles().astype(np.int64)
    first = np.concatenate([corners.ravel(), np.arange(len(points))])
    second = np.concatenate([np.roll(corners, 1, axis=1).ravel(), found[1]])  # coincident points are joined too
    lengths, shortest = np.abs(places[first] - places[second]), np.full(len(points), np.inf)
    np.minimum.at(shortest, first[lengths > 0], lengths[lengths > 0])
    best, most = None, _ON_SECTIONS * len(points)
    step = float(np.median(shortest[np.isfinite(shortest)]))
    for link in step * _LINKS:
        group = connected_groups(len(points), first[lengths <= link], second[lengths <= link])
        if _is_tangled(places, group, step):
            break
        longer = lengths <= _IN_LINE_LINKS * link
        group = _extended(places, group, first[longer], second[longer])
        # A longer link closes the breaks in a section, so it wins a tie.
        if (chained := _chained(points, places, group)) and (count := int((chained.number >= 0).sum())) >= most:
            best, most = chained, count
    return best


def _is_tangled(places: np.ndarray, group: Ints, step: float) -> bool:
    """Whether too many points lie in groups that no longer link could make sections of."""
    group, counts, starts, ends, strays = _principal_axes(places, group)
    is_tangle = (strays > np.maximum(_STRAIGHT * np.abs(ends - starts), _WOBBLE * step)) | (counts > len(group) / 2)
    return bool(counts[is_tangle].sum() > (1 - _ON_SECTIONS) * len(group))


def _extended(places: np.ndarray, group: Ints, first: Ints, second: Ints) -> Ints:
    """The groups, joined by those of the longer links that carry a straight run on.

    A section that is shot by hand has its points close together at the breaks, and far apart on the plain between.
    """
    for _ in range(_IN_LINE_ROUNDS):
        group, counts, starts, ends, strays = _principal_axes(places, group)
        apart = group[first] != group[second]
        first, second = first[apart], second[apart]
        axes, links = ends - starts, places[second] - places[first]
        has_way = (counts >= 2) & (strays < _STRAIGHT * np.abs(axes))
        in_line = [
            has_way[own] & (np.abs(np.sin(np.angle(axes[own] / links))) < _IN_LINE_SINE)
            for own in (group[first], group[second])
        ]
        joins = (in_line[0] & (in_line[1] | (counts[group[second]] == 1))) | (in_line[1] & (counts[group[first]] == 1))
        if not joins.any():
            break
        group = connected_groups(len(counts), group[first[joins]], group[second[joins]])[group]
    return group


def _chained(points: Points, places: np.ndarray, group: Ints) -> Sections | None:
    group, counts, starts, ends, strays = _principal_axes(places, group)
    widths = np.abs(ends - starts)
    is_section = (counts >= _FEWEST_POINTS) & (strays <= _STRAIGHT * widths) & (widths > 0)
    if counts[is_section].sum() < _ON_SECTIONS * len(points):
        return None
    usual = weighted_quantile(widths[is_section], counts[is_section], 0.5)
    runs = np.flatnonzero(is_section & (widths >= _SHORTEST * usual))
    if not FEWEST_SECTIONS <= len(runs) <= _MOST_SECTIONS:
        return None
    middles, ways = (starts + ends)[runs] / 2, (ends - starts)[runs] / widths[runs]

    def costs(run: int) -> Floats:
        links = middles - middles[run]
        along = (links / ways).real ** 2 + (links / ways[run]).real ** 2
        return np.abs(links) + _ASKEW * along / (np.abs(links) + 1e-300)

    order = longest_chain(len(runs), costs)
    if len(order) < FEWEST_SECTIONS:
        return None
    runs, middles, ways = runs[order], middles[order], ways[order]
    gaps, onward = np.abs(np.diff(middles)), np.gradient(middles)
    across = ways * np.conj(onward) / (np.abs(onward) + 1e-300)  # its imaginary part is 1 where `ways` points left
    gap = np.median(gaps)
    is_chain = np.median(np.abs(across.real)) <= _MOST_SKEW and 0 < gaps.min() <= gaps.max() <= _WIDEST_GAP * gap
    if not (is_chain and gap >= _LEAST_SPACING * usual and gaps.sum() >= _LEAST_LENGTH * usual):
        return None
    left, right = np.where(across.imag > 0, [ends[runs], starts[runs]], [starts[runs], ends[runs]])
    numbers = np.full(len(counts), -1)
    numbers[runs] = np.arange(len(runs))
    return Sections(left, right, points, numbers[group], float(np.median(widths[runs] / (counts[runs] - 1))))


def _principal_axes(places: np.ndarray, group: Ints) -> tuple[Ints, Ints, np.ndarray, np.ndarray, Floats]:
    """The groups numbered afresh, and of each its size, the two ends of its long axis, and its extent across that."""
    _, group, counts = np.unique(group, return_inverse=True, return_counts=True)
    order, firsts = np.argsort(group, kind="stable"), np.cumsum(counts) - counts
    centres = np.add.reduceat(places[order], firsts) / counts
    centred = (places - centres[group])[order]
    ways = np.exp(0.5j * np.angle(np.add.reduceat(centred**2, firsts)))
    turned = centred / ways[group[order]]
    low, high = np.minimum.reduceat(turned.real, firsts), np.maximum.reduceat(turned.real, firsts)
    strays = np.maximum.reduceat(turned.imag, firsts) - np.minimum.reduceat(turned.imag, firsts)
    return group, counts, centres + low * ways, centres + high * ways, strays
