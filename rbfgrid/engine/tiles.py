"""Cutting a survey into tiles that are fitted apart and blended.

The cuts follow from the points alone, never from memory, threads or machines, so every way of running a job fits the
same tiles and gives the same cells.
"""

from dataclasses import dataclass, field

import numpy as np

from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.boxes import EVERYWHERE, box_of, grown, longer_side, within

# A tile has at most about so many points, with its halo. Larger tiles spend less of their work on halos, but need more
# memory (see `TILE` in system/memory.py) and leave fewer tasks to share among workers.
TILE_POINTS = 300_000
# A tile takes every point within this share of its longer side, which is about 20 point spacings around a full square
# tile. A narrower halo would let neighbouring tiles disagree, and a wider one fits more points twice.
HALO = 0.04
# This is half the width of the strip that two tiles share, as a share of the smaller one's longer side. It is a fifth
# of the halo, so that each tile still has points well beyond the last cell that it has a say in.
BLEND = 0.008
_MOST_CUTS = 40  # heaps of points at one position cannot be cut


@dataclass
class Tile:
    """A tile owns the points in `core`; the cores cover the plane. It fades out within `blend` of each side."""

    core: Box = EVERYWHERE
    size: float = 0.0
    blend: list[float] = field(default_factory=lambda: [0.0] * 4)

    @property
    def support(self) -> Box:
        """Where its weight is above zero."""
        (west, south, east, north), blend = self.core, self.blend
        return west - blend[0], south - blend[1], east + blend[2], north + blend[3]

    @property
    def reach(self) -> Box:
        """Where it takes every point."""
        return grown(self.core, HALO * self.size)

    def weights(self, x: Floats, y: Floats) -> Floats:
        """The tile's share of the surface. The shares of all tiles sum to one; `x` and `y` are broadcast."""

        def ramp(along: Floats, side: int) -> Floats:
            if not self.blend[side]:
                return np.ones_like(along)
            inwards = (along - self.core[side]) * (1 if side < 2 else -1)
            return 0.5 + 0.5 * np.sin(np.pi / 2 * np.clip(inwards / self.blend[side], -1, 1))

        return (ramp(x, 0) * ramp(x, 2)) * (ramp(y, 1) * ramp(y, 3))


def plan_tiles(x: Floats, y: Floats, total: int) -> list[Tile]:
    """Tiles for a survey of `total` points, of which `x`, `y` are a random sample. Neighbours are listed together."""
    return _halve(x, y, box_of(x, y), EVERYWHERE, TILE_POINTS * len(x) / total, _MOST_CUTS)


def _halve(x: Floats, y: Floats, extent: Box, core: Box, capacity: float, cuts: int) -> list[Tile]:
    tile = Tile(core, longer_side(extent))
    near = within(tile.reach, x, y)
    if near.sum() <= capacity or not cuts or not tile.size:
        return [tile]
    axis = int(extent[3] - extent[1] > extent[2] - extent[0])
    middle = (extent[axis] + extent[axis + 2]) / 2
    low, high = (
        _halve(x[near], y[near], _with_side(extent, side, middle), _with_side(core, side, middle), capacity, cuts - 1)
        for side in (axis + 2, axis)
    )
    touching = [(t, side) for tiles, side in ((low, axis + 2), (high, axis)) for t in tiles if t.core[side] == middle]
    width = BLEND * min(t.size for t, _ in touching)
    for t, side in touching:
        t.blend[side] = width
    return low + high


def _with_side(box: Box, side: int, value: float) -> Box:
    west, south, east, north = (value if i == side else edge for i, edge in enumerate(box))
    return west, south, east, north
