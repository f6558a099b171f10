"""Groups and chains of linked things. Importing the graph module of SciPy would take longer than a small fit does."""

from collections.abc import Callable

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints


def connected_groups(count: int, first: Ints, second: Ints) -> Ints:
    """For each of `count` things, the lowest number in its group. Link `i` joins `first[i]` and `second[i]`."""
    group = np.arange(count)
    while (group[first] != group[second]).any():
        low, high = np.sort([group[first], group[second]], axis=0)
        np.minimum.at(group, high, low)
        while (group[group] != group).any():
            group = group[group]
    return group


def longest_chain(count: int, costs: Callable[[int], Floats]) -> Ints:
    """The path with the most links through a minimum spanning tree. `costs(i)` are those from `i` to all things."""
    parent, cheapest = np.zeros(count, np.int64), np.full(count, np.inf)
    outside, added = np.ones(count, np.bool_), 0
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for _ in range(count - 1):  # Prim's algorithm
        outside[added], cheapest[added], offered = False, np.inf, costs(added)
        better = outside & (offered < cheapest)
        parent[better], cheapest[better] = added, offered[better]
        added = int(cheapest.argmin())
        neighbours[added].append(int(parent[added]))
        neighbours[parent[added]].append(added)
    return np.array(_path_to_farthest(neighbours, _path_to_farthest(neighbours, 0)[0]))


def _path_to_farthest(neighbours: list[list[int]], start: int) -> list[int]:
    """From the thing that is the most links away in a tree, back to `start`."""
    came_from, queue = {start: start}, [start]
    for thing in queue:
        for other in neighbours[thing]:
            if other not in came_from:
                came_from[other] = thing
                queue.append(other)
    path = [queue[-1]]
    while path[-1] != start:
        path.append(came_from[path[-1]])
    return path
