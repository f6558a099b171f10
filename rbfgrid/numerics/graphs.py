"""Groups of things that links connect. Importing SciPy's graph module would take longer than a small fit does."""

import numpy as np

from rbfgrid.numerics.arrays import Ints


def connected_groups(count: int, first: Ints, second: Ints) -> Ints:
    """For each of `count` things, the lowest number in its group. Link `i` joins `first[i]` and `second[i]`."""
    group = np.arange(count)
    while (group[first] != group[second]).any():
        low, high = np.sort([group[first], group[second]], axis=0)
        np.minimum.at(group, high, low)
        while (group[group] != group).any():
            group = group[group]
    return group
