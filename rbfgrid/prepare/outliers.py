"""Finding blunders: points that their neighbours contradict.

A point is suspect when its leave-one-out error is many times what the roughness of the ground about it explains, and
it stands alone. Points on a cliff, wall or ditch have company at their own level, and are left in peace.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.geo.crs.units import unit_ratio
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.local.screening import (
    FEWEST_NEIGHBOURS,
    NEIGHBOURS,
    LeaveOneOut,
    hide_blocked,
    misfit_scores,
    robust_leave_one_out,
    spread_out,
)
from rbfgrid.numerics.robust import NMAD_FACTOR
from rbfgrid.numerics.spatial.barriers import index_barriers
from rbfgrid.numerics.spatial.tree import Tree, build_tree, nearest
from rbfgrid.prepare.base import Chain, MeasuredSurvey, Outcome, TileStep
from rbfgrid.prepare.breaklines import Breaklines

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.strings import Strings

# A point is suspect above this score, which is its error over the error expected there. Real ground has heavier tails
# than a normal distribution, so a lower threshold would find smaller blunders but flag more sound points.
THRESHOLD = 6.0
# So many of the worst screening scores are tested whatever they are, so a small survey is tested whole. Each test
# inverts a matrix, which is too slow for every point of a large one.
_ALWAYS_TESTED = 2000
# This screening score earns a test in any case. A lower one would miss fewer blunders, at the cost of more tests.
_MISFIT = 4.5
# A lower score is enough beside a suspect, which may have hidden a smaller blunder.
_MISFIT_BESIDE_SUSPECT = 2.0
_SHORTFALL = 1.5  # roughness comes out too low by about this factor once the worst neighbours are set aside
# Each round can uncover blunders that those of the round before hid. The limit bounds the time where they never end.
_ROUNDS = 4
# So many points choose the smoothing and the usual error. They fix a median to about a tenth, and cost little.
_SAMPLE = 200
_SMOOTHINGS = (0.005, 0.05, 0.5)  # from ground that is all signal to ground that is mostly noise
# Neighbours that are well apart are sought among so many. The wide search is slower, and is made only where the narrow
# one falls short, as beside a dense line.
_SEARCHES = (48, 256)
# With so many, which is most of a full neighbourhood, the search goes no wider.
_ENOUGH_APART = 20
# The threshold is so many times higher where the widest search still finds too few. Such neighbours know little of the
# ground, so only a gross error is believed.
_SPARSE_FACTOR = 8.0
# A blunder has to stand out from so many of its nearest neighbours. Fewer would not surround it or fix a plane, and
# more would reach ground that the plane does not follow.
_RING = 12
_STEEPNESS = (0.3, 1.0)  # departure over distance: up to the first, a mound could do it, and beyond the second a post
_REPOSE = (1.0, 1.5)  # loose material stands at a slope of 0.85 at most; from the second on, a rise is no pile
_DENSE = 1.0  # metres to the third neighbour; nobody takes one shot for a feature that is only twice as wide
_DENSE_ON_LINES = 0.3  # of the gaps between survey lines, which are not meant to find so small a feature
_GROSS = 15.0  # a score that lone features of real terrain seldom reach


@dataclass(frozen=True)
class Screened(Outcome):
    """`blunders` index the points that were tested, worst first, and `used` flags those that are handed on.

    A surface that smooths may take the share `tempering` of each blunder's error off its height. It must pass
    through the `honoured` ones, against which there is no evidence.
    """

    used: Flags
    blunders: Ints
    errors: Floats
    scores: Floats
    tempering: Floats
    honoured: Ints

    def for_fit(self, tempered: bool) -> Points:
        """`points`, with each kept blunder drawn towards its neighbours if they are to be `tempered`."""
        if not (tempered and self.tempering.any()):
            return self.points
        z = self.points.z.copy()
        z[self.blunders] += self.errors * self.tempering
        return self.points.with_heights(z)


@dataclass(frozen=True)
class BlunderTest(TileStep):
    """Lists the blunders, and leaves them out if it `drops` them.

    Points within the distance `dense` are close enough to vouch for the ground between them. `z_factor` turns z into
    the unit of x and y.

    It is no filter, because it needs points that are levelled and merged, and those steps need the survey's spacing. A
    blunder lies amid other points, so the cell size and the mask have no reason to change without it.
    """

    drops: bool
    lines: Breaklines
    dense: float
    z_factor: float

    @classmethod
    def plan(cls, survey: MeasuredSurvey, earlier: Chain) -> Self:
        xy_unit, coverage = survey.projection.xy_unit, survey.coverage
        along_lines = _DENSE_ON_LINES * float(np.median(coverage.gaps)) * coverage.on_lines
        dense, z_factor = _DENSE * unit_ratio("m", xy_unit), unit_ratio(survey.projection.vertical.unit, xy_unit)
        return cls(survey.settings.outliers == "drop", earlier.of(Breaklines), max(dense, along_lines), z_factor)

    def apply(self, points: Points) -> Screened:
        strings, used = self.lines.strings, np.ones(len(points), np.bool_)
        found = find_outliers(points, ~strings.among(points) if strings else None, self.lines.barriers)
        if strings:
            index, errors, scores = (np.r_[a, b] for a, b in zip(found, _off_strings(points, strings), strict=True))
            order = np.argsort(-scores, kind="stable")
            found = index[order], errors[order], scores[order]
        evidence, excess = self._weigh(points, *found)
        tempering, honoured = evidence * excess, found[0][evidence == 0]
        if self.drops and len(found[0]):
            used[found[0]], z = False, points.z.copy()
            z[found[0]] += found[1]
            if strings:  # a string cannot do without its ends and corners, so only their measured heights go
                used |= strings.among(points, ~strings.dispensable)
            points, tempering, honoured = points.with_heights(z)[used].indexed[0], 0 * tempering, honoured[:0]
        return Screened(points, used, *found, tempering, honoured)

    def _weigh(self, points: Points, blunders: Ints, errors: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """The evidence against each suspect, from 0 to 1, and the share of its error that is beyond belief.

        It takes evidence to overrule a shot: dense neighbours, or a rise that is steeper than ground can stand.
        A lone shot among sparse ones may be all that a pole got of a pile or a pit, and keeps its height. Among dense
        ones, a suspect on a gentle slope loses its pull only if it is gross, and one like a post at once.
        """
        apart = nearest(points.indexed[1], points.x[blunders], points.y[blunders], 4)[0][:, -1]
        steepness = np.abs(errors) * self.z_factor / apart
        evidence = np.maximum(np.interp(apart / self.dense, (1, 2), (1, 0)), np.interp(steepness, _REPOSE, (0, 1)))
        gross = np.interp(steepness, _STEEPNESS, (_GROSS, THRESHOLD / 2))
        return evidence, 1 - np.minimum(gross / scores, 1) ** 2


def find_outliers(
    points: Points, among: Flags | None = None, barriers: Floats | None = None
) -> tuple[Ints, Floats, Floats]:
    """The suspects' indices, their errors (neighbours' prediction minus measurement) and scores, worst first.

    Only points marked in `among` are tested, though all serve as neighbours. None is seen across `barriers`.
    """
    if len(points) <= FEWEST_NEIGHBOURS:
        return np.empty(0, np.int64), np.empty(0), np.empty(0)
    ordered, tree = points.indexed
    order = None
    if not (np.array_equal(ordered.x, points.x) and np.array_equal(ordered.y, points.y)):
        order, _ = build_tree(points.x, points.y)
    among = np.ones(len(points), bool) if among is None else among if order is None else among[order]
    found, errors, scores = _OutlierSearch(ordered, tree, among, barriers).suspects()
    worst_first = np.argsort(-scores, kind="stable")
    return (found if order is None else order[found])[worst_first], errors[worst_first], scores[worst_first]


def _off_strings(points: Points, strings: "Strings") -> tuple[Ints, Floats, Floats]:
    """As `find_outliers`, for the shots of strings. The ground creases there, so only their own string can tell."""
    index = strings.found_in(points)
    errors, usual = strings.departures(strings.heights_from(points))
    scores = np.abs(errors) / (NMAD_FACTOR * usual)
    is_suspect = (scores > THRESHOLD) & (index >= 0)
    return index[is_suspect], errors[is_suspect], scores[is_suspect]


class _OutlierSearch:
    """Tests points in rounds. Suspects found in one round are no longer neighbours in the next."""

    def __init__(self, points: Points, tree: Tree, among: Flags, barriers: Floats | None) -> None:
        self.points, self.tree, self.among, self.barriers = points, tree, among, index_barriers(barriers)
        self.suspect = np.zeros(len(points), bool)
        self.smoothing, self.least_expected = self._calibrate()

    def suspects(self) -> tuple[Ints, Floats, Floats]:
        mended = self.points.z.copy()
        candidates = _worst(misfit_scores(self.tree, mended), self.among)
        rounds = []
        for _ in range(_ROUNDS):
            patches = self._patches(candidates)
            flagged, errors, scores = self._find_blunders(patches)
            found, patches = candidates[flagged], patches[flagged]
            rounds.append((found, errors[flagged], scores[flagged]))
            if not len(found):
                break
            # A large blunder hides smaller ones from the screening, so it is mended and its group screened again.
            self.suspect[found] = True
            mended[found] += errors[flagged]
            misfit = misfit_scores(self.tree, mended, around=found)
            beside = patches[patches >= 0]
            misfit[beside] *= _MISFIT / _MISFIT_BESIDE_SUSPECT
            candidates = np.flatnonzero((misfit > _MISFIT) & self.among & ~self.suspect)
        found, errors, scores = (np.concatenate(column) for column in zip(*rounds, strict=True))
        return found, errors, scores

    def _calibrate(self) -> tuple[float, float]:
        """The smoothing that predicts best, and a floor under the expected error: the usual one, or z's rounding."""
        x, y, z = self.points.x, self.points.y, self.points.z
        sample = np.linspace(0, len(z) - 1, min(_SAMPLE, len(z))).astype(np.int64)
        patches = self._patches(sample)
        # Points along a contour predict each other perfectly, which says nothing of measured ones.
        is_shot = self.among[sample] & (np.ptp(z[patches[:, :3]], axis=1) > 0)
        if is_shot.sum() >= FEWEST_NEIGHBOURS:
            patches = patches[is_shot]
        checks = {smoothing: robust_leave_one_out(x, y, z, patches, smoothing) for smoothing in _SMOOTHINGS}
        typical, smoothing = min((_median(np.abs(check.error)), smoothing) for smoothing, check in checks.items())
        rounding = max(2 * _height_step(z) / THRESHOLD, 1e-6 * _median(np.abs(z[sample])), 1e-9)
        return smoothing, max(NMAD_FACTOR * typical, rounding)

    def _patches(self, centres: Ints, count: int = NEIGHBOURS) -> Ints:
        """A row for each centre: itself, then its neighbours, with -1 for those that are suspect or hidden."""
        x, y = self.points.x, self.points.y
        is_hemmed_in = len(self.barriers.segments) > 0  # the search is then wider, so that enough are left in sight
        _, patches = nearest(self.tree, x[centres], y[centres], (count + 1) * (1 + 2 * is_hemmed_in))
        patches[self.suspect[patches] | (patches == centres[:, None])] = -1
        patches[:, 0] = centres
        if is_hemmed_in:
            hide_blocked(x, y, patches, self.barriers, np.empty_like(self.barriers.segments))
            patches = np.take_along_axis(patches, np.argsort(patches < 0, axis=1, kind="stable")[:, : count + 1], 1)
        return patches

    def _confirmed(self, flagged: Ints) -> Flags:
        """Which of the flagged also fail against neighbours that are well apart.

        Beside a dense line the nearest neighbours all lie on it. They agree with each other, and know nothing of the
        ground across the line.
        """
        patches = np.full((len(flagged), NEIGHBOURS + 1), -1)
        for count in _SEARCHES:
            short = patches[:, _ENOUGH_APART] < 0
            near = self._patches(flagged[short], count)
            spread_out(self.points.x, self.points.y, near)
            patches[short] = near[:, : NEIGHBOURS + 1]
        doubtful = (patches[:, _ENOUGH_APART] < 0) & (len(self.points) > _SEARCHES[-1])
        return self._score(patches)[1] > THRESHOLD * np.where(doubtful, _SPARSE_FACTOR, 1)

    def _score(self, patches: Ints) -> tuple[LeaveOneOut, Floats]:
        points = self.points
        check = robust_leave_one_out(points.x, points.y, points.z, patches, self.smoothing)
        expected = np.maximum(_SHORTFALL * check.expected, self.least_expected)
        if points.sigma is not None:
            expected = np.fmax(expected, points.sigma[patches[:, 0]])
        return check, np.abs(check.error) / expected

    def _find_blunders(self, patches: Ints) -> tuple[Ints, Floats, Floats]:
        """The rows that hold a blunder, and the errors and scores of all rows."""
        check, scores = self._score(patches)
        rows = np.flatnonzero(scores > THRESHOLD)
        errors = check.error[rows]
        # One companion may be a second blunder; two are a feature of the ground.
        likeness = check.aside[rows] / errors[:, None]
        alone = ((likeness > 0.6) & (likeness < 1 / 0.6)).sum(axis=1) < 2
        rows = rows[alone & _stands_out(self.points, patches[rows], errors)]
        return rows[self._confirmed(patches[rows, 0])], check.error, scores


def _worst(misfit: Floats, among: Flags) -> Ints:
    """The points whose screening scores earn them a test."""
    scores = misfit[among]
    tested = _ALWAYS_TESTED if len(scores) < 100_000 else _ALWAYS_TESTED // 5  # a large tile's share is tiny anyway
    if len(scores) <= tested:
        return np.flatnonzero(among)
    return np.flatnonzero(among & (misfit > min(np.partition(scores, -tested)[-tested], _MISFIT)))


def _stands_out(points: Points, patches: Ints, errors: Floats) -> Flags:
    """Whether each centre lies clearly beyond all but one of its nearest neighbours, once their slope is taken off."""
    ring = patches[:, 1 : _RING + 1]
    seen = ring >= 0
    dx, dy, dz = (column[ring] - column[patches[:, :1]] for column in (points.x, points.y, points.z))
    rise = dz * np.sign(errors)[:, None] / np.abs(errors)[:, None]  # towards the model, in units of the error
    reach = np.hypot(dx, dy).max(axis=1, keepdims=True) + 1e-300
    design = np.stack([np.ones_like(dx), dx / reach, dy / reach], axis=2)
    weights = seen.astype(float)
    for _ in range(8):
        weighted = (design * weights[:, :, None]).transpose(0, 2, 1)
        plane = np.linalg.solve(weighted @ design + 1e-6 * np.eye(3), weighted @ rise[:, :, None])
        misfit = rise - (design @ plane)[:, :, 0]
        weights = seen / (np.abs(misfit) + 0.02)  # least absolute deviations, which a second blunder does not tilt
    level = np.where(seen, misfit + plane[:, 0], np.inf)
    return np.sort(level, axis=1)[:, 1] > 0.4


def _height_step(z: Floats) -> float:
    """The step between the levels that heights were rounded to, or a contour interval; else zero or nearly so."""
    heights = np.sort(z[:: len(z) // 20_000 + 1])
    starts = np.flatnonzero(np.diff(heights, prepend=-np.inf))
    repeats = np.diff(starts, append=len(heights)) - 1
    return _median(np.repeat(np.diff(heights[starts]), np.minimum(repeats[1:], repeats[:-1]) // 2))


def _median(values: Floats) -> float:
    """The middle one of the finite values, or zero where there are none."""
    values = np.sort(values[np.isfinite(values)])
    return float(values[len(values) // 2]) if len(values) else 0.0
