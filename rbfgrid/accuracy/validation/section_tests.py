"""The error between cross-sections, from sections that are withheld whole.

Withholding a section doubles the gap, and tests its very middle, so those errors are too large for the cells. They have
three parts: the noise of a measurement, changes in the bed along the channel, and the course of the channel itself,
which is guessed between sections. The last two grow with a power of the gap, which is measured by doubling the gap once
more. Each error is then scaled back to a random place in a real gap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.accuracy.validation.folds import Holdout, Tests
from rbfgrid.accuracy.validation.survey_error import Withheld
from rbfgrid.core.points import Points
from rbfgrid.geo.channel.sections import Sections
from rbfgrid.geo.warp import Warp
from rbfgrid.methods.channel import ChannelChoice
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.robust import typical_size
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.numerics.threads import stream

# The least, the usual and the greatest power of the gap with which a variance grows. A bed that is as rough as a random
# walk at every scale has 1. A higher power at wide gaps says nothing of the small forms that lie between two sections.
# A cubic spline through a smooth course has 8, but the error in height levels off sooner.
_BED_POWERS, _COURSE_POWERS = (0.3, 0.8, 1.0), (1.0, 4.0, 6.5)
_USUAL_WEIGHT = 4  # the usual power counts as much as so many withheld sections do
_BETWEEN_SHOTS = 0.2  # on a parabola, the RMS error between two shots over that of a shot which is left out


@dataclass(frozen=True, eq=False)
class _Trial:
    """The errors with only every so many sections kept, and the `section` of each.

    A test's `lever` is a b / (a + b) for its distances a and b from the kept sections. The variance of a random walk
    between two known ends is in proportion to that.
    """

    withheld: Withheld
    section: Ints
    lever: Floats

    @property
    def variance(self) -> float:
        return float(np.average(self.withheld.error**2, weights=self.withheld.area))


@dataclass(frozen=True, eq=False)
class SectionTests:
    """The `BlockTests` of a survey's sections, with the `choice` of its frame, which the fit may or may not follow."""

    sections: Sections
    choice: ChannelChoice
    is_followed: bool

    def covers(self, points: Points) -> Flags:
        return self.sections.numbers_of(points) >= 0

    def measure(
        self, points: Points, tests: Tests, errors: Callable[[Holdout, Warp | None], Withheld]
    ) -> tuple[Withheld, Points]:
        number, channel = self.sections.numbers_of(points), self.choice.channel
        stations = channel.locate(self.sections.middles.real.copy(), self.sections.middles.imag.copy())[0]

        def withholding(count: int, guesses_course: bool) -> _Trial:
            def fold(start: int) -> tuple[Withheld, Ints, Floats]:
                kept, tested = self._kept_and_tested(count, start)
                own = np.append(tested, False)[number[tests.index]]
                if not own.any():
                    return Withheld(), number[:0], np.empty(0)
                cut, section = np.flatnonzero(~np.append(kept, True)[number]), number[tests.index[own]]
                frame = self.choice.without(self.sections, kept) if guesses_course else channel
                holdout = Holdout(cut, tests[own])
                after = np.searchsorted(np.flatnonzero(kept), section)
                back, ahead = (np.abs(stations[section] - stations[kept][side]) for side in (after - 1, after))
                return errors(holdout, frame if self.is_followed else None), section, back * ahead / (back + ahead)

            found, sections, levers = zip(*stream(fold, range(count)), strict=True)
            return _Trial(Withheld.join(found), np.concatenate(sections), np.concatenate(levers))

        doubled = withholding(2, guesses_course=False)
        if not len(doubled.withheld):
            return doubled.withheld, points[:0]
        wider = withholding(4, guesses_course=False)
        guessed = withholding(2, guesses_course=True) if self.is_followed and self.choice.course else doubled
        withheld = doubled.withheld

        # Each test moves to a random place in the gap before or after its section, a wide gap being the likelier.
        random, section = np.random.default_rng(8), doubled.section
        back, ahead = stations[section - 1] - stations[section], stations[section + 1] - stations[section]
        gap = np.where(random.random(len(back)) * np.abs(ahead - back) < np.abs(back), back, ahead)
        share = random.random(len(back))
        along, across = channel.locate(withheld.x, withheld.y)
        places = Points(*channel.position(along + gap * share, across), withheld.z)

        error = np.copysign(np.sqrt(self._squares(doubled, wider, guessed, np.abs(gap), share)), withheld.error)
        return replace(withheld, error=error, area=withheld.area * tests.areas.sum() / withheld.area.sum()), places

    def _squares(self, doubled: _Trial, wider: _Trial, guessed: _Trial, gap: Floats, share: Floats) -> Floats:
        """The squares of the errors of `doubled`, as they would be at this `share` of the way across a real `gap`."""

        def shrunk(power: float) -> Floats:
            return (gap / 4 / doubled.lever) ** power * (4 * share * (1 - share)) ** min(power, 2)

        withheld, bends, widening = doubled.withheld, self._bends(), float(wider.lever.mean() / doubled.lever.mean())
        noise = min(typical_size(bends[bends != 0]) ** 2 if bends.any() else 0.0, doubled.variance)
        power = self._power(doubled.variance - noise, wider.variance - noise, widening, _BED_POWERS)
        squares = withheld.error**2 * (noise + (doubled.variance - noise) * shrunk(power)) / (doubled.variance or 1)
        if guessed is not doubled:
            power = self._power(self._course_misses(2), self._course_misses(4), widening, _COURSE_POWERS)
            changes = (guessed.withheld.error - withheld.error) ** 2
            changes /= np.average(changes, weights=withheld.area) or 1
            squares += max(guessed.variance - doubled.variance, 0) * shrunk(power) * changes
        # The shots of neighbouring sections often line up, and then no test shows the error between two shots.
        own = nearest(self.sections.points.indexed[1], withheld.x, withheld.y)[1][:, 0]
        return squares + (_BETWEEN_SHOTS * bends[own]) ** 2

    def _kept_and_tested(self, count: int, start: int) -> tuple[Flags, Flags]:
        kept = self.sections.keeping_every(count, start)
        return kept, ~kept & (np.arange(len(kept)) % count == (start + count // 2) % count)

    def _power(self, narrow: float, wide: float, widening: float, powers: tuple[float, float, float]) -> float:
        """From the variances at two sizes of gap, of which the second is `widening` times the first."""
        least, usual, most = powers
        if min(narrow, wide) <= 0 or widening < 1.2:
            return usual
        seen, weight = float(np.clip(np.log(wide / narrow) / np.log(widening), least, most)), len(self.sections) - 4
        return (weight * seen + _USUAL_WEIGHT * usual) / (weight + _USUAL_WEIGHT)

    def _course_misses(self, count: int) -> float:
        """The mean square of the distances by which a course through every so many sections misses the others."""
        misses = []
        for start in range(count):
            kept, tested = self._kept_and_tested(count, start)
            middles = self.sections.middles[tested]
            x, y = middles.real.copy(), middles.imag.copy()
            misses.append(
                self.choice.without(self.sections, kept).locate(x, y)[1] - self.choice.channel.locate(x, y)[1]
            )
        return float(np.mean(np.concatenate(misses) ** 2))

    def _bends(self) -> Floats:
        """How far each point of a section lies from the line between its two neighbours; 0 for all others.

        Noise alone gives these the same variance as it gives the error at a withheld section.
        """
        points, bends = self.sections.points, np.zeros(len(self.sections.points))
        for own, left in zip(self.sections.members(), self.sections.left, strict=True):
            across = np.abs(points.x[own] + 1j * points.y[own] - left)
            own, across = own[np.argsort(across)], np.sort(across)
            z, share = points.z[own], np.diff(across)[:-1] / np.maximum(across[2:] - across[:-2], 1e-300)
            bends[own[1:-1]] = z[1:-1] - z[:-2] - share * (z[2:] - z[:-2])
        return bends
