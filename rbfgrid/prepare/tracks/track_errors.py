"""Choosing a model of the tracks' errors by how well it predicts the differences at crossings that it has not seen."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.prepare.tracks.path import Crossings, Tracks, along

FEWEST_CROSSINGS = 12  # fewer can show by chance that levelling helps
FOLDS = 5
_ALL_FOLDS = 20_000  # of more crossings than this, one fold gives the figures
APART = 50.0  # lengths, after which nothing is left of an error
_BLOCK_NODES = 20  # crossings within so many steps of each other are withheld together, since they share their errors
_MOST_SEARCHED = 3000  # crossings; so many settle four settings, and keep their search to a fraction of a second
# Lengths are in the usual time between two crossings of a track. The last makes each track's error a constant.
_LENGTHS = (3.0, 12.0, 50.0, 300.0, 3e3, 1e6)
_VARIANCES = (0.3, 1.0, 4.0, 16.0, 64.0, 256.0, 1e3, 1e4, 1e5)  # of the error, over that of a plain difference
_JUMPS = (0.0, 0.1, APART)  # what a break in a log adds, in lengths
_LEAST_STEP_GAIN = 0.003  # the search stops at a smaller one
_LEAST_GAIN, _LEAST_LATENCY_GAIN = 0.05, 0.03  # of the mean withheld difference
_CERTAINTY = 2.5  # standard errors, by which a gain has to exceed nothing
_LONGEST_LATENCY = 5.0, 12.0  # in seconds and in soundings; the longer of the two is searched
_LATENCY_STEPS = 20  # on each side of none, closer together near it


@dataclass(frozen=True)
class ErrorModel:
    """An error of `variance` that keeps its memory for `length` on the clock and loses `jump` lengths at a break.

    A variance of 0 is no such error. With a `latency`, a sounding belongs where the boat was logged so much later.
    """

    variance: float = 0.0
    length: float = 1.0
    jump: float = 0.0
    latency: float = 0.0

    def places(self, tracks: Tracks) -> Floats:
        """The nodes along the error's path, in lengths."""
        return tracks.clock / self.length + self.jump * tracks.run + APART * tracks.log

    def delays(self, tracks: Tracks) -> Floats | None:
        """The latency of each log. Where some logs have times, it is in seconds, and holds for those alone."""
        ordering = tracks.index.ordering
        applies = ordering.is_timed(tracks.index.logs) | ~ordering.by_time.any()
        return np.where(applies, self.latency, 0.0) if self.latency else None


class CrossValidation:
    """The crossings of a survey, in folds. Those on steep or rough ground count for less."""

    def __init__(self, tracks: Tracks, crossings: Crossings) -> None:
        self.tracks, self.crossings = tracks, crossings
        self.weights = 1 / (1 + crossings.relief / (np.median(crossings.relief) or crossings.relief.mean() or 1))
        side = _BLOCK_NODES * tracks.step
        self.blocks: Ints = np.unique(crossings.x // side + 1j * (crossings.y // side), return_inverse=True)[1]
        if self.blocks.max() < 2 * FOLDS:  # a small pond
            self.blocks = np.arange(len(crossings))
        self.folds = np.random.default_rng(0).permutation(self.blocks.max() + 1)[self.blocks] % FOLDS

    def differences(self, model: ErrorModel) -> Floats:
        return self.crossings.differences(self.tracks, model.delays(self.tracks))

    def withheld(self, model: ErrorModel) -> Floats:
        """What is left of each difference once the model is fitted to the other folds; NaN where it is not tested."""
        differences = self.differences(model)
        if not model.variance:
            return differences
        pairs, left = self.crossings.pairs(model.places(self.tracks)), np.full(len(differences), np.nan)
        for fold in range(FOLDS if len(differences) <= _ALL_FOLDS else 1):
            own = self.folds == fold
            if own.any() and not own.all():
                _, _, residuals = pairs.adjust(differences, model.variance * self.weights * ~own, 2)
                left[own] = residuals[own]
        return left

    def misfit(self, left: Floats) -> float:
        return float(np.mean(np.abs(left) * np.sqrt(self.weights)))

    def helps(self, better: Floats, plain: Floats, least: float) -> bool:
        """Whether the `better` differences are smaller by the share `least`, and by more than chance."""
        gains = np.bincount(self.blocks, (np.abs(plain) - np.abs(better)) * np.sqrt(self.weights))
        is_certain = gains.mean() > _CERTAINTY * gains.std() / math.sqrt(len(gains))
        return bool(is_certain and self.misfit(better) < (1 - least) * self.misfit(plain))


def choose_model(tracks: Tracks, crossings: Crossings, forced: bool) -> ErrorModel:
    """The drift and the latency, each only if withheld crossings show that it helps. `forced` keeps the drift."""
    if len(crossings) < FEWEST_CROSSINGS:
        return ErrorModel(_VARIANCES[-3] * forced, _LENGTHS[-1] * float(np.ptp(tracks.clock)))
    some = crossings[np.sort(np.random.default_rng(1).permutation(len(crossings))[:_MOST_SEARCHED])]
    steps = np.diff(np.sort(along(tracks.clock, np.concatenate([some.first, some.second]))))
    between = float(np.mean(np.minimum(steps, np.quantile(steps, 0.95)))) or 1.0  # nights are left out
    search = _HillClimb(CrossValidation(tracks, some), [between * length for length in _LENGTHS])
    test, withheld = search.test, search.withheld

    plain = ErrorModel()
    drifting = search.best_drift(plain)
    late = search.best_latency(drifting)
    if late.latency and test.helps(withheld(late), withheld(drifting), _LEAST_LATENCY_GAIN):
        drifting, plain = search.best_latency(search.best_drift(late)), search.best_latency(plain)
    return drifting if forced or test.helps(withheld(drifting), withheld(plain), _LEAST_GAIN) else plain


class _HillClimb:
    """Goes downhill through the settings, one step at a time."""

    def __init__(self, test: CrossValidation, lengths: list[float]) -> None:
        self.test, self.ladders = test, (_VARIANCES, lengths, _JUMPS)
        self.withheld = cache(test.withheld)

    def _misfit(self, model: ErrorModel) -> float:
        return self.test.misfit(self.withheld(model))

    def best_drift(self, start: ErrorModel) -> ErrorModel:
        def model(rungs: Ints) -> ErrorModel:
            variance, length, jump = (ladder[rung] for ladder, rung in zip(self.ladders, rungs, strict=True))
            return ErrorModel(variance, length, jump, start.latency)

        def misfit(rungs: Ints) -> float:
            return self._misfit(model(rungs))

        # A longer memory with a larger variance is the same random walk, so that way is a step too.
        moves = np.array([(1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (0, 0, 2)])
        tops = [len(ladder) - 1 for ladder in self.ladders]
        here = min(np.array([(3, 2, 0), (5, 5, 0), (5, 5, 2)]), key=misfit)  # drift; one offset a log; one a run
        while True:
            best = min(np.clip(here + np.vstack([moves, -moves]), 0, tops), key=misfit)
            if misfit(best) >= (1 - _LEAST_STEP_GAIN) * misfit(here):
                return model(here)
            here = best

    def best_latency(self, model: ErrorModel) -> ErrorModel:
        """The latencies are first compared with the drift held as it is, which takes no solving."""
        ordering = self.test.tracks.index.ordering
        longest = max(_LONGEST_LATENCY[0] * ordering.by_time.any(), _LONGEST_LATENCY[1] * ordering.interval)
        ladder = longest * np.sinh(np.linspace(-2, 2, 2 * _LATENCY_STEPS + 1)) / np.sinh(2)
        for _ in range(3):
            drift = self.test.differences(model) - self.withheld(model)
            tried = [replace(model, latency=round(float(latency), 2)) for latency in ladder]
            place = int(np.argmin([self.test.misfit(self.test.differences(one) - drift) for one in tried]))
            model = min(model, tried[place], key=self._misfit)
            reach = (ladder[min(place + 3, len(ladder) - 1)] - ladder[max(place - 3, 0)]) / 2
            ladder = model.latency + reach * np.linspace(-1, 1, _LATENCY_STEPS + 1)
        return model
