"""A smooth function that is costly to compute, kept as its values at the nodes of a lattice."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbfgrid.numerics.arrays import Box, Floats, Ints


@dataclass(frozen=True)
class Lattice:
    """`values` are at the positions that `nodes` gives for `box`."""

    box: Box
    values: Floats

    @staticmethod
    def nodes(box: Box, count: int) -> tuple[Floats, Floats]:
        """`count` by `count` positions, from corner to corner."""
        x, y = np.meshgrid(np.linspace(box[0], box[2], count), np.linspace(box[1], box[3], count))
        return x, y

    def at(self, x: Floats, y: Floats) -> Floats:
        """The arrays broadcast."""
        (west, south, east, north), last = self.box, len(self.values) - 1
        return bilinear(self.values, (y - south) / (north - south) * last, (x - west) / (east - west) * last)


def bilinear(values: NDArray[Any], rows: Floats, columns: Floats) -> NDArray[Any]:
    """`values` at fractional indices, continued in a straight line beyond the edges. The indices broadcast."""

    def split(position: Floats, count: int) -> tuple[Ints, NDArray[Any]]:
        before = np.clip(np.floor(position), 0, count - 2).astype(np.int64)
        return before, (position - before).astype(values.dtype)

    def mix(first: NDArray[Any], second: NDArray[Any], share: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(first + (second - first) * share)

    (row, up), (column, right) = split(rows, values.shape[0]), split(columns, values.shape[1])
    if row.shape[1:] == (1,) and column.ndim == 1:  # a whole lattice is quicker to do one axis at a time
        strips = mix(values[row[:, 0]], values[row[:, 0] + 1], up)
        return mix(strips.take(column, axis=1), strips.take(column + 1, axis=1), right)
    west, east = (mix(values[row, side], values[row + 1, side], up) for side in (column, column + 1))
    return mix(west, east, right)
