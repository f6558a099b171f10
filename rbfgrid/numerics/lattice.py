"""A smooth function that is costly to compute, kept as its values at the nodes of a lattice."""

from dataclasses import dataclass

import numpy as np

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
        """Bilinear between the nodes, and continued in a straight line beyond them. The arrays broadcast."""
        (column, across), (row, up) = self._place(x, *self.box[::2]), self._place(y, *self.box[1::2])
        south, north = (
            self.values[line, column] * (1 - across) + self.values[line, column + 1] * across for line in (row, row + 1)
        )
        return np.asarray(south * (1 - up) + north * up)

    def _place(self, position: Floats, low: float, high: float) -> tuple[Ints, Floats]:
        steps = (position - low) / (high - low) * (len(self.values) - 1)
        before = np.clip(np.floor(steps), 0, len(self.values) - 2).astype(np.int64)
        return before, steps - before
