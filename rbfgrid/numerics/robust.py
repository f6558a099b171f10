"""Measures of spread that a few wild values do not move."""

NMAD_FACTOR = 1.4826  # makes the median absolute deviation equal the standard deviation of normal errors
