"""Choosing a blend of predictors from their errors at the same points."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from rbfgrid.numerics.arrays import Floats

_BLUNDER = 4.0  # a point's errors count for no more than this many times the usual
_PRIOR_POINTS = 50  # the prior weighs as much as about so many withheld points
_LEAST_WEIGHT = 0.04


def blend(errors: Floats, prior: Floats, cost: Callable[[tuple[int, ...]], float], trust: float = 1.0) -> Floats:
    """Non-negative weights, summing to one, for the predictors whose errors are the columns of `errors`.

    They minimise log(RMSE) + `cost` of the predictors used. The mean square carries a pull towards `prior`, in
    proportion to the best predictor's own, so that few points cannot settle the blend but a poor predictor still
    gets nothing. With a handful of predictors, every subset can be tried. Each point counts as `trust` of one.
    """
    count, width = errors.shape
    if not count:
        return prior
    size = np.abs(errors).min(axis=1)
    usual = np.sqrt(np.mean(np.minimum(size, np.quantile(size, 0.98)) ** 2))
    errors = errors * np.minimum(1, (_BLUNDER * usual + 1e-300) / (size + 1e-300))[:, None]
    products = errors.T @ errors / count
    least = products.diagonal().min() + 1e-12 * products.diagonal().max() + 1e-300
    away = np.eye(width) - prior  # for weights that sum to one, weights @ away = weights - prior
    products = products / least + 0.2 * _PRIOR_POINTS / (trust * count) * away @ away.T

    best, chosen = np.inf, prior
    for subset in (s for n in range(1, width + 1) for s in combinations(range(width), n)):
        weights = np.linalg.solve(products[np.ix_(subset, subset)] + 1e-9 * np.eye(len(subset)), np.ones(len(subset)))
        total = weights.sum()
        if total > 0 and weights.min() >= _LEAST_WEIGHT * total and (loss := cost(subset) - np.log(total) / 2) < best:
            best, chosen = loss, np.zeros(width)
            chosen[list(subset)] = weights / total
    return chosen
