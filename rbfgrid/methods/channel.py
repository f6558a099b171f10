"""Choosing the frame of a channel by how well it predicts whole sections that are withheld."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.geo.channel.frame import COURSES, Channel, Course
from rbfgrid.geo.channel.sections import Sections
from rbfgrid.methods import kernel_surfaces
from rbfgrid.methods.base import Fold
from rbfgrid.methods.tin import triangulated
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.rbf.kernels import make_model
from rbfgrid.numerics.rbf.patches import Mixture

FOLDS = 3  # so that each withheld section has both its neighbours
# The station is squeezed until the sections lie so many widths apart. On real rivers the best was 0.03 to 0.3, and on a
# channel that was dug, the least.
_SPACINGS = (0.6, 0.3, 0.15, 0.07, 0.03, 0.015)
_LEAST_GAIN = 0.02  # of the withheld RMSE, for a frame over none
# A course has to beat the simplest by a standard error: about this share, over the root of the withheld sections.
_SECTION_SCATTER = 0.5
_LEAST_MATCHED_GAIN = 0.15  # a matched course must gain this much more, since beds can match by chance
# Halving the gap lowers the error of a guessed course far more than that of the bed, so its variance counts by this.
_GUESS_SHARE = 0.1
_FEWEST_OTHERS, _HARM = 12, 1.1  # fewer points, or a smaller ratio of their errors, may be chance
_TESTS_A_FOLD = 500
_PILOT_POINTS, _PILOT_NOISE = 64, 0.02
_BLUNDER_SHARE = 0.01  # the errors beyond this share count as no larger than those at it


@dataclass(frozen=True, eq=False)
class ChannelChoice:
    """A `channel`, and the RMSE of a plain fit at withheld sections `in_frame` and `in_plane`, if there were any.

    `course` is how the channel was led through the sections, unless the user drew it.
    """

    channel: Channel
    course: Course | None
    in_frame: float | None
    in_plane: float | None

    @property
    def gain(self) -> float:
        """The share by which the frame lowers that RMSE."""
        return 1 - self.in_frame / self.in_plane if self.in_frame is not None and self.in_plane else 0.0

    @property
    def helps(self) -> bool:
        return self.gain > _LEAST_GAIN

    def without(self, sections: Sections, kept: Flags) -> Channel:
        """The frame that the `kept` sections alone would give."""
        if self.course is None:
            return self.channel
        return replace(self.course.through(sections.only(kept)), squeeze=self.channel.squeeze)


def section_folds(sections: Sections, points: Points, number: Ints) -> list[Fold]:
    """Folds of `points` that withhold whole sections. `number` is the section of each point, or -1."""
    return [_fold_of(points, ~np.append(kept, True)[number]) for kept in _kept_sections(sections)]


def _kept_sections(sections: Sections) -> list[Flags]:
    """For each fold, the sections that it keeps. The first and the last are never withheld."""
    numbers = np.arange(len(sections))
    kept = [(numbers % FOLDS != start) | (numbers == 0) | (numbers == numbers[-1]) for start in range(FOLDS)]
    return [flags for flags in kept if not flags.all()]


def _fold_of(points: Points, withheld: Flags) -> Fold:
    tests = np.flatnonzero(withheld)
    return Fold(points[~withheld], points[np.sort(np.random.default_rng(0).permutation(tests)[:_TESTS_A_FOLD])])


def through_sections(sections: Sections, drawn: Channel | None) -> ChannelChoice:
    """The course, unless one is `drawn`, and the squeeze."""
    keeps, folds = _kept_sections(sections), section_folds(sections, sections.points, sections.number)
    course = None if drawn else _best_course(sections, [sections.only(kept) for kept in keeps], folds)
    channel = course.through(sections) if course else drawn
    assert channel
    frames, step = [course.through(sections.only(kept)) if course else channel for kept in keeps], sections.step
    # A frame that has seen the withheld section flatters a strong squeeze, and one that has not is too poor for it.
    squeeze = min(
        _squeezes(sections.spacing / channel.width),
        key=lambda one: _rmse([channel] * len(folds), one, folds, step) * _rmse(frames, one, folds, step),
    )
    in_frame = _rmse(frames, squeeze, folds, step)
    return ChannelChoice(replace(channel, squeeze=squeeze), course, in_frame, _in_plane(folds, step))


def harms_other_points(choice: ChannelChoice, sections: Sections) -> bool:
    """Whether the frame is worse than none for the points on no section, as at a junction or a weir."""
    others = np.flatnonzero(sections.number < 0)
    if len(others) < _FEWEST_OTHERS:
        return False
    withheld = (np.isin(np.arange(len(sections.points)), others[start::FOLDS]) for start in range(FOLDS))
    folds, channel = [_fold_of(sections.points, flags) for flags in withheld], choice.channel
    in_frame = _rmse([channel] * FOLDS, channel.squeeze, folds, sections.step)
    return in_frame > max(_HARM * _in_plane(folds, sections.step), choice.in_frame or 0.0)


def along_line(drawn: Channel, points: Points, gap: float, step: float) -> ChannelChoice:
    """The squeeze for points that are no sections, and which cross the channel about every `gap`."""
    stretch = drawn.locate(points.x, points.y)[0] // gap
    is_inner = (stretch > stretch.min()) & (stretch < stretch.max())
    folds = [_fold_of(points, is_inner & (stretch % FOLDS == start)) for start in range(FOLDS)]
    folds = [fold for fold in folds if len(fold.test) and len(fold.train) >= 3]
    if not folds:
        return ChannelChoice(replace(drawn, squeeze=max(gap / drawn.width / _SPACINGS[2], 1)), None, None, None)
    frames = [drawn] * len(folds)
    in_frame, squeeze = min((_rmse(frames, one, folds, step), one) for one in _squeezes(gap / drawn.width))
    return ChannelChoice(replace(drawn, squeeze=squeeze), None, in_frame, _in_plane(folds, step))


def _best_course(sections: Sections, kept: Sequence[Sections], folds: Sequence[Fold]) -> Course:
    def misfit(course: Course) -> float:
        whole, pairs = course.through(sections), list(zip(kept, folds, strict=True))
        known = _winsorised_rmse([_lofted(whole, some, fold.test) for some, fold in pairs])
        guessed = _winsorised_rmse([_lofted(course.through(some), some, fold.test) for some, fold in pairs])
        if course.matched:  # the whole course has seen the withheld heights
            known = math.sqrt(known * guessed)
        chance = _SECTION_SCATTER / math.sqrt(len(sections) - 2) if course != COURSES[0] else 0.0
        penalty = chance + _LEAST_MATCHED_GAIN * course.matched
        return math.sqrt(known**2 + _GUESS_SHARE * max(guessed**2 - known**2, 0)) * (1 + penalty)

    return min(COURSES, key=misfit)


def _lofted(channel: Channel, sections: Sections, tests: Points) -> Floats:
    """The errors of straight lines in the frame from each section to the next."""
    known, tests, members = channel.warped(sections.points), channel.warped(tests), sections.members()
    stations = np.maximum.accumulate([known.x[own].mean() for own in members])
    before, heights = np.clip(np.searchsorted(stations, tests.x) - 1, 0, len(members) - 2), np.empty(len(tests))
    for gap in np.unique(before):
        asked, sides = before == gap, [own[np.argsort(known.y[own])] for own in members[gap : gap + 2]]
        first, second = (np.interp(tests.y[asked], known.y[own], known.z[own]) for own in sides)
        heights[asked] = first + (second - first) * np.interp(tests.x[asked], stations[gap : gap + 2], [0, 1])
    return heights - tests.z


def _squeezes(gap: float) -> list[float]:
    """Those to try for a `gap` in widths."""
    return sorted({1.0, *(max(float(f"{gap / spacing:.3g}"), 1.0) for spacing in _SPACINGS)})


def _rmse(frames: Sequence[Channel], squeeze: float, folds: Sequence[Fold], step: float) -> float:
    pairs = ((replace(frame, squeeze=squeeze), fold) for frame, fold in zip(frames, folds, strict=True))
    return _winsorised_rmse([_pilot(frame.warped(fold.train), frame.warped(fold.test), step) for frame, fold in pairs])


def _in_plane(folds: Sequence[Fold], step: float) -> float:
    """The better of the pilot and of flat triangles."""
    flat = [triangulated(fold.train).flat.predict(fold.test.x, fold.test.y) - fold.test.z for fold in folds]
    return min(_winsorised_rmse(flat), _winsorised_rmse([_pilot(fold.train, fold.test, step) for fold in folds]))


def _pilot(train: Points, test: Points, step: float) -> Floats:
    """The errors of a rough kernel, which needs no tuning and never overshoots."""
    mixture = Mixture(make_model("power", 1 / step, 1.0, _PILOT_NOISE)[None], np.ones(1), 0)
    patches = kernel_surfaces.patches_at(train, mixture, _PILOT_POINTS, test.x, test.y, None, None)
    return patches.evaluate(test.x, test.y)[0] - test.z


def _winsorised_rmse(errors: Sequence[Floats]) -> float:
    sizes = np.abs(np.concatenate(errors))
    return float(np.sqrt(np.mean(np.minimum(sizes, np.quantile(sizes, 1 - _BLUNDER_SHARE)) ** 2)))
