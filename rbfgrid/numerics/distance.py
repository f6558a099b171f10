"""Square bins laid over points, and the exact Euclidean distance transform of a set of bins."""

import math
from dataclasses import dataclass

import numpy as np

from rbfgrid.numerics.arrays import Box, Flags, Floats, Ints
from rbfgrid.numerics.jit import kernel

FAR = 1 << 20  # the row offset in a column that has no marked bin


@dataclass(frozen=True)
class Bins:
    """Bin (row, column) is centred on (west + column size, south + row size)."""

    west: float
    south: float
    size: float
    shape: tuple[int, int]

    @staticmethod
    def over(box: Box, size: float, padding: float = 0.0) -> "Bins":
        west, south, east, north = box
        rows, columns = (math.ceil((side + 2 * padding) / size) + 2 for side in (north - south, east - west))
        return Bins(west - padding, south - padding, size, (rows, columns))

    def index(self, x: Floats, y: Floats) -> Ints:
        """The flat index of the bin that holds each position."""
        rows = ((y - self.south) / self.size + 0.5).astype(np.int64)
        return rows * self.shape[1] + ((x - self.west) / self.size + 0.5).astype(np.int64)

    def occupied(self, x: Floats, y: Floats) -> Flags:
        flags = np.zeros(self.shape, bool)
        flags.ravel()[self.index(x, y)] = True
        return flags


def count_occupied(x: Floats, y: Floats, size: float) -> int:
    """How many bins of this size hold a position. Memory goes with the positions, not with the bins."""
    box = x.min(), y.min(), x.max(), y.max()
    smallest = max(box[2] - box[0], box[3] - box[1]) / 2**31  # so that an index fits 64 bits
    return 1 + int(np.count_nonzero(np.diff(np.sort(Bins.over(box, max(size, smallest)).index(x, y)))))


def nearest_marked(marked: Flags) -> tuple[Floats, Ints]:
    """For each bin, the distance in bins to the nearest marked one, and that one's flat index."""
    distance, found = np.empty(marked.shape), np.empty(marked.shape, np.int64)
    offsets, width = np.empty(marked.shape, np.int64), marked.shape[1]
    _fill_offsets(np.ascontiguousarray(marked), offsets)
    _fill_envelopes(offsets, distance, found, np.empty(width, np.int64), np.empty(width))
    return distance, found


@kernel
def _fill_offsets(marked: Flags, offsets: Ints) -> None:
    """The signed number of rows to the nearest marked bin of the same column."""
    height, width = marked.shape
    for row in range(height):
        for column in range(width):
            before = offsets[row - 1, column] - 1 if row else -FAR
            offsets[row, column] = 0 if marked[row, column] else before
    for row in range(height - 2, -1, -1):
        for column in range(width):
            after = offsets[row + 1, column] + 1
            if 0 < after < -offsets[row, column]:
                offsets[row, column] = after


@kernel
def _fill_envelopes(offsets: Ints, distance: Floats, found: Ints, owners: Ints, starts: Floats) -> None:
    """Along each row, the lower envelope of the parabolas (column - c)^2 + offsets[c]^2, in linear time.

    Parabola `owners[i]` is the lowest from column `starts[i]` on.
    """
    height, width = offsets.shape
    for row in range(height):
        top, owners[0], starts[0] = 0, 0, -np.inf
        for column in range(1, width):
            level = offsets[row, column] * offsets[row, column] + column * column
            while True:
                owner = owners[top]
                start = (level - offsets[row, owner] * offsets[row, owner] - owner * owner) / (2 * (column - owner))
                if start > starts[top]:
                    break
                top -= 1
            top += 1
            owners[top], starts[top] = column, start
        for column in range(width - 1, -1, -1):
            while starts[top] > column:
                top -= 1
            across, up = owners[top] - column, offsets[row, owners[top]]
            distance[row, column] = math.sqrt(across * across + up * up)
            found[row, column] = (row + up) * width + column + across
