"""The step that finds a survey's tracks and levels them, and says what it did."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.prepare.base import Chain, MeasuredSurvey, Outcome, TileStep
from rbfgrid.prepare.tracks.levelling import Levelling, TrackFindings, level_tracks
from rbfgrid.prepare.tracks.logs import Ordering, Slots
from rbfgrid.prepare.tracks.path import Tracks
from rbfgrid.prepare.tracks.track_errors import FEWEST_CROSSINGS

_LONGEST_STEP = 1.5  # point spacings; rows that follow each other at more than this are in no order
_SCANNER_SECONDS = 0.002  # no sounder pings so quickly, so such lines are a scan's
# Tracks can lie too close together to look like lines. Their times then tell them from a scan, which is far quicker,
# and from shots with a pole, which are slower and no closer along the walk than across it.
_SOUNDER_SECONDS, _CLOSE_STEP = (0.02, 5.0), 1.0


@dataclass(frozen=True)
class LevelTracks(TileStep):
    """There are no `findings` unless the points lie on tracks, and no `levelling` unless those are to be corrected."""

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
