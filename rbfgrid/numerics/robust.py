"""Measures of location and spread that a few wild values do not move."""

import numpy as np

from rbfgrid.numerics.arrays import Floats

NMAD_FACTOR = 1.4826  # makes the median absolute deviation equal the standard deviation of normal errors


def typical_size(values: Floats) -> float:
    """The standard deviation of values about zero, from their median size."""
    return NMAD_FACTOR * float(np.median(np.abs(values)))


def weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """The least of `values` that has the share `level` of the weight at or below it."""
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))
