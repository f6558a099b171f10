"""The standard deviation of each cell, and how far the errors of cells stay alike."""
