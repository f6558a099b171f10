"""Levelling tracks: taking out of the soundings what their crossings show to be no ground.

First come the offsets, the drift and the latency of `track_errors`. What the passes then still differ by is an error
that neighbouring soundings share, from a poor fix on a slope for instance. It is divided between the two passes, and
fades along each, so that the surface does not have to pinch at the crossing.
"""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.boxes import grown, longer_side, within
from rbfgrid.numerics.graphs import connected_groups
from rbfgrid.numerics.robust import typical_size
from rbfgrid.prepare.base import Chain, MeasuredSurvey, Outcome, TileStep
from rbfgrid.prepare.tracks.path import Crossings, NodeIndex, Ordering, Slots, Tracks
from rbfgrid.prepare.tracks.track_errors import APART, FEWEST_CROSSINGS, CrossValidation, ErrorModel, choose_model

# The shared error fades over so many usual gaps between tracks, but over no fewer than so many nodes. On real sonar a
# longer fade predicted other passes less well.
_FADE_GAPS, _FADE_NODES = 1.5, 6.0
_BEYOND_NOISE = 1.3  # differences count as shared only if they are this many times what the noise explains
_MOST_SHARE = 30.0  # the shared variance over a crossing's own; this closes it to a few percent

_LONGEST_STEP = 1.5  # point spacings; rows that follow each other at more than this are in no order
_SCANNER_SECONDS = 0.002  # no sounder pings so quickly, so such lines are a scan's
# Tracks can lie too close together to look like lines. Their times then tell them from a scan, which is far quicker,
# and from shots with a pole, which are slower and no closer along the walk than across it.
_SOUNDER_SECONDS, _CLOSE_STEP = (0.02, 5.0), 1.0


@dataclass(frozen=True, eq=False)
class Stage:
    """One adjustment: the `places` of all nodes along its error's path, and each crossing's weight and residual."""

    places: Floats
    weights: Floats
    residuals: Floats


@dataclass(frozen=True, eq=False)
class Levelling:
    """What is added to the z, and to the x and y, of each node's soundings. The last entry is for those of no node."""

    index: NodeIndex
    corrections: Floats
    shifts: Floats | None
    crossings: Crossings
    stages: list[Stage]
    reach: int  # a crossing rests on the soundings within so many nodes of it

    def apply(self, points: Points) -> Points:
        node = self.index(points)
        x, y = (points.x, points.y) if self.shifts is None else self.shifts[:, node] + [points.x, points.y]
        return replace(points, x=x, y=y, z=points.z + self.corrections[node], time=None, track=None, node=node)

    def changes_without(self, points: Points, withheld: Ints) -> Floats:
        """How the heights of levelled `points` change if those at `withheld` take no part in the adjustment.

        Only the crossings among the points are adjusted again, with the model and the weights that they had.
        """
        assert points.node is not None
        box = grown(points.bounds, 0.01 * longer_side(points.bounds))
        near = np.flatnonzero(within(box, self.crossings.x, self.crossings.y))
        crossings, nodes = self.crossings[near], np.unique(points.node[withheld])
        ends = np.array([crossings.first, crossings.second])
        touched = np.searchsorted(nodes, ends + self.reach, "right") > np.searchsorted(nodes, ends - self.reach)
        kept = ~touched.any(axis=0)
        if kept.all():
            return np.zeros(len(points))
        changes, own = np.zeros(len(self.corrections)), np.zeros(len(self.corrections), np.bool_)
        own[points.node], own[-1] = True, False
        moved = np.zeros(len(near))  # what the earlier stages now take from each difference, beyond what they did
        for stage in self.stages:
            weights, residuals, pairs = stage.weights[near], stage.residuals[near], crossings.pairs(stage.places)
            values = pairs.solve(weights * kept, weights * (kept * (residuals - moved) - residuals))
            moved += pairs.differences(values)
            changes[own] -= pairs.at(values, stage.places[own[:-1]])
        return changes[points.node]


@dataclass(frozen=True, eq=False)
class TrackFindings:
    """What the crossings showed. `before` and `after` are their differences, the latter withheld and NaN if untested.

    `latency` is in seconds if the tracks go `by_time`, and else in rows. `shared_noise` is one pass's sigma.
    """

    count: int
    by_time: bool
    crossings: Crossings
    before: Floats
    after: Floats
    has_drift: bool = False
    latency: float = 0.0
    shared_noise: float = 0.0
    largest_correction: float = 0.0

    @property
    def levelled(self) -> bool:
        return self.has_drift or bool(self.latency)


def level_tracks(tracks: Tracks, action: str, gap: float) -> tuple[TrackFindings, Levelling | None]:
    """`action` is that of --tracks, and `gap` the usual distance from the surveyed ground to a sounding."""
    crossings = Crossings.of(tracks)
    before = crossings.differences(tracks)
    findings = TrackFindings(tracks.passes, bool(tracks.index.ordering.by_time.any()), crossings, before, before)
    if action == "raw" or len(crossings) < (1 if action == "level" else FEWEST_CROSSINGS):
        return findings, None
    model, test = choose_model(tracks, crossings, action == "level"), CrossValidation(tracks, crossings)
    after = test.withheld(model)
    shared = _shared_variance(after, crossings)

    plan = [(model.places(tracks), model.variance * test.weights, 3)] if model.variance else []
    if shared:
        plan.append((_fading_places(tracks, gap), shared / (crossings.noise + shared / _MOST_SHARE), 1))
    if not plan and not model.latency:
        return findings, None
    residuals, errors, stages = test.differences(model), np.zeros(len(tracks.z)), []
    for places, weights, rounds in plan:
        pairs = crossings.pairs(places)
        values, used, residuals = pairs.adjust(residuals, weights, rounds)
        errors = errors + pairs.at(values, places)
        stages.append(Stage(places, used, residuals))
    corrections = np.append(_group_means(errors, tracks, crossings, model) - errors, 0)
    findings = replace(findings, after=after, has_drift=bool(model.variance), latency=model.latency)
    findings = replace(findings, shared_noise=shared**0.5, largest_correction=float(np.abs(corrections).max()))
    reach = 2 + int(abs(model.latency) / np.median(np.diff(tracks.clock)))
    return findings, Levelling(tracks.index, corrections, _shifts(tracks, model), crossings, stages, reach)


def _shared_variance(left: Floats, crossings: Crossings) -> float:
    """That of one pass, from the differences that are `left`."""
    tested = np.isfinite(left)
    if tested.sum() < FEWEST_CROSSINGS:
        return 0.0
    total, noise = typical_size(left[tested]) ** 2, float(np.median(crossings.noise))
    return (total - noise) / 2 if total > _BEYOND_NOISE**2 * noise else 0.0


def _fading_places(tracks: Tracks, gap: float) -> Floats:
    steps = np.hypot(np.diff(tracks.x), np.diff(tracks.y))
    return np.append(0, np.cumsum(steps)) / max(_FADE_GAPS * gap, _FADE_NODES * tracks.step) + APART * tracks.run


def _group_means(errors: Floats, tracks: Tracks, crossings: Crossings, model: ErrorModel) -> Floats:
    """For each node, the mean error of all soundings that crossings connect it with. No crossing can show that mean."""
    track = tracks.run if model.jump == APART else tracks.log
    first, second = (track[ends.astype(np.int64)] for ends in (crossings.first, crossings.second))
    group = connected_groups(int(track[-1]) + 1, first, second)[track]
    return np.bincount(group, errors * tracks.count)[group] / np.bincount(group, tracks.count)[group]


def _shifts(tracks: Tracks, model: ErrorModel) -> Floats | None:
    if (delays := model.delays(tracks)) is None:
        return None
    nodes = np.arange(len(tracks.x), dtype=np.float64)
    moved = (tracks.later(axis, nodes, delays[tracks.log]) - axis for axis in (tracks.x, tracks.y))
    return np.array([np.append(shift, 0) for shift in moved])


@dataclass(frozen=True)
class LevelTracks(TileStep):
    """The step that finds a survey's tracks and levels them, and says what it did.

    There are no `findings` unless the points lie on tracks, and no `levelling` unless those are to be corrected.
    """

    findings: TrackFindings | None
    levelling: Levelling | None

    @classmethod
    def plan(cls, survey: MeasuredSurvey, earlier: Chain) -> Self:
        findings, levelling = None, None
        action, gap = survey.settings.tracks, float(np.median(survey.coverage.gaps))
        if ordering := _ordering(survey):
            tracks = Tracks.of(reduce(add, (Slots.of(part, ordering) for part in survey.all_points())), ordering, gap)
            if action == "level" or _is_sounder(ordering) or not tracks.may_be_by_hand:
                findings, levelling = level_tracks(tracks, action, gap)
        is_named = any(info.columns.keys() & {"time", "track"} for info in survey.sources)
        if findings and not (len(findings.crossings) or (is_named and findings.count)):
            findings = None
        if findings and len(findings.crossings):
            _report(findings, action, survey.notes)
        elif action == "level":
            message = "--tracks level has no effect, since no tracks that cross were found"
            survey.notes.warn("tracks_not_levelled", message)
        return cls(findings, levelling)

    def apply(self, points: Points) -> Outcome:
        if self.levelling:
            return Outcome(self.levelling.apply(points))
        is_logged = points.time is not None or points.track is not None
        return Outcome(replace(points, time=None, track=None) if is_logged else points)


def _ordering(survey: MeasuredSurvey) -> Ordering | None:
    """The order in which the points were sounded, if they lie on tracks."""
    coverage = survey.coverage
    has_times = any(info.untimed < info.points for info in survey.sources)
    if coverage.levels is not None or coverage.pattern == "lattice" or not (coverage.on_lines or has_times):
        return None
    ordering = Ordering.of(survey.dense, survey.sources)
    if ordering.by_time.any() and ordering.interval < _SCANNER_SECONDS:
        return None
    if coverage.on_lines:
        return ordering if ordering.step < _LONGEST_STEP * coverage.spacing else None
    return ordering if _is_sounder(ordering) and ordering.step < _CLOSE_STEP * coverage.spacing else None


def _is_sounder(ordering: Ordering) -> bool:
    return bool(ordering.by_time.any()) and _SOUNDER_SECONDS[0] <= ordering.interval <= _SOUNDER_SECONDS[1]


def _report(findings: TrackFindings, action: str, notes: Notes) -> None:
    after = findings.after[np.isfinite(findings.after)]
    before = np.sqrt(np.mean(findings.before**2))
    found = f"the tracks differ by {before:.3g} RMS at {len(findings.crossings):,} crossing(s)"
    if findings.levelled:
        done = ["offsets and drift"] * findings.has_drift
        if findings.latency:
            done.append(f"a latency of {findings.latency:g} {'s' if findings.by_time else 'row(s)'}")
        left = f"{np.sqrt(np.mean(after**2)):.3g} at withheld crossings" if len(after) else "an untested amount"
        notes.tell(
            "tracks_levelled",
            f"{found}. Corrected for {' and for '.join(done)}, they differ by {left}. The mean level is kept, and "
            "--tracks raw keeps every sounding as it is",
        )
    elif action == "auto":
        reason = "too few to test levelling on" if len(after) < FEWEST_CROSSINGS else "which levelling would not lower"
        notes.tell("tracks_unlevelled", f"{found}, {reason}; --tracks level forces it")
    if findings.shared_noise:
        notes.tell(
            "track_noise",
            f"a pass is off by about {findings.shared_noise:.2g} for a stretch at a time; that is evened out around "
            "each crossing, and counts in the uncertainty",
        )
