"""How `auto` chooses the tension of its spline for wide gaps, and that spline's share at each size of gap."""

import numpy as np

from rbfgrid.methods.auto.voids import Lattice, coarse_enough, finest_cell
from rbfgrid.methods.base import Fold, Method, TuningSet
from rbfgrid.methods.stored import Parameters
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.threads import stream

_CELL_A_GAP = 0.8  # of the median gap; the patches serve the narrower gaps, so a finer lattice gains nothing
_STEPS = np.array([1, 2.2, 5, 11, 24])  # the gaps at which the share is set, as multiples of the first
_PRIOR = np.array([0, 0.2, 0.6, 0.9, 1])  # the shares that suit real terrain on the whole
_PRIOR_POINTS = 40  # the prior weighs as much as so many withheld points, several of which share a hole
_LENGTHS = (4.0, 40.0)  # in cells: real terrain levels off soon, and only very smooth ground carries on like a plate
_CLEARLY = 0.55  # the longer one must lower the error in voids to this share, since it errs worse when it errs
_SMOOTHNESS_PRICE = 0.04  # of the RMSE; in a void, this much is given up for a surface without patch edges
_VOID_FROM = 3  # the step from which that holds
_LEAST_GAIN = 0.01  # of the RMSE; in narrower gaps, a smaller gain is within chance, and not worth a second surface
_WIDE = 2.5  # times the first step; a survey whose gaps are all narrower has no use for the spline
_MOST_FOLDS = 6  # each costs a solution on the lattice, and three shares need no more points
_BLUNDER = 4.0  # a point's errors count for no more than this many times those of its step


def choose_tension(tuning: TuningSet, local: Method, local_errors: Floats) -> Parameters:
    """The tension fields of `Auto`. `local` is its blend so far, which has `local_errors` in the tuning folds."""
    ground = tuning.void_folds[0].train if tuning.void_folds else tuning.points
    cell = max(_CELL_A_GAP * float(np.median(tuning.gaps)), finest_cell(ground.bounds), coarse_enough(local.overview))
    gaps, length, shares = cell * _STEPS, cell * _LENGTHS[0], _PRIOR.copy()
    if tuning.void_folds or tuning.gaps.max() > _WIDE * cell:
        length, shares = _from_withheld(tuning, local, local_errors, cell)
    else:
        gaps *= max(tuning.gaps.max() / cell, 1)
    return {
        "tension_cell": _rounded(cell),
        "tension_length": _rounded(length),
        "tension_gaps": [_rounded(gap) for gap in gaps],
        "tension_shares": shares.round(2).tolist(),
    }


def _rounded(length: float) -> float:
    return float(f"{length:.4g}")


def _from_withheld(tuning: TuningSet, local: Method, local_errors: Floats, cell: float) -> tuple[float, Floats]:
    def errors_of(fold: Fold, lengths: list[float]) -> Floats:
        """Rows of the gap, and of the error of each spline."""
        lattice, (x, y, z) = Lattice(fold.train, cell), (fold.test.x, fold.test.y, fold.test.z)
        return np.array([lattice.gaps.at(x, y), *(lattice.in_tension(length).at(x, y) - z for length in lengths)])

    def in_void(fold: Fold) -> Floats:
        own = local.fit(fold.train).predict(fold.test.x, fold.test.y) - fold.test.z
        return np.vstack([own, errors_of(fold, lengths)])

    lengths = [cell * length for length in _LENGTHS]
    own, gaps, taut, stiff = np.hstack([np.empty((4, 0)), *stream(in_void, _tested(tuning.void_folds))])
    is_smooth = np.abs(stiff).sum() < _CLEARLY * np.abs(taut).sum()
    length, spline = (lengths[1], stiff) if is_smooth else (lengths[0], taut)
    voids, ordinary = np.array([gaps, own, spline]), np.empty((3, 0))
    if tuning.is_whole and len(local_errors):  # the thinned points around the windows of a sample would look like gaps
        gaps, spline = np.hstack(list(stream(lambda f: errors_of(f, [length]), _tested(tuning.folds)[:_MOST_FOLDS])))
        ordinary = np.array([gaps, local_errors[: len(gaps)], spline])

    def share(step: int) -> float:
        """Voids are cut at the survey's edges, so they speak only for gaps that the surveyed ground hardly has."""
        gaps, own, spline = ordinary
        if _weights(gaps / cell, step).sum() < _PRIOR_POINTS:
            gaps, own, spline = np.hstack([ordinary, voids])
        if not _weights(gaps / cell, step).any() and cell * _STEPS[step - 1] < tuning.gaps.max():
            return 0.0  # untried, the spline gets no share of the surveyed ground
        return _share(step, _weights(gaps / cell, step), own, spline)

    return length, np.maximum.accumulate([0.0, *map(share, range(1, len(_STEPS) - 1)), 1.0])


def _weights(gaps: Floats, step: int) -> Floats:
    """How much the share at `step` counts at each of `gaps`, which are in cells."""
    place = np.interp(np.log(np.maximum(gaps, 1e-9)), np.log(_STEPS), np.arange(len(_STEPS)))
    return np.maximum(1 - np.abs(place - step), 0)


def _tested(folds: list[Fold]) -> list[Fold]:
    return [fold for fold in folds if len(fold.test)]


def _share(step: int, weights: Floats, own: Floats, spline: Floats) -> float:
    """The spline's share with the least weighted sum of squared errors, drawn towards the prior."""
    if not weights.any():
        return float(_PRIOR[step])
    size = np.maximum(np.abs(own), np.abs(spline))
    limit = _BLUNDER * np.average(size, weights=weights)
    weights = weights * np.minimum(1, (limit + 1e-300) / (size + 1e-300)) ** 2
    shares = np.linspace(0, 1, 21)
    squares = (own + shares[:, None] * (spline - own)) ** 2 @ weights
    # The pull is in proportion to the least error, so that a surface which is far worse than the other gets nothing.
    loss = squares + _PRIOR_POINTS / weights.sum() * 0.3 * squares.min() * (shares - _PRIOR[step]) ** 2
    if step < _VOID_FROM and squares[0] <= (1 + _LEAST_GAIN) ** 2 * squares[loss.argmin()]:
        return 0.0
    allowed = (1 + _SMOOTHNESS_PRICE * (step >= _VOID_FROM)) ** 2 * loss.min()
    return float(shares[loss <= allowed].max())
