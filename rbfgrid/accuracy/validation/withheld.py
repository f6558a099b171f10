"""The errors at withheld points, as a tile hands them on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Withheld:
    """Withheld points, their errors (model minus measurement), and their distances from the fitted points."""

    x: Floats = field(default_factory=_empty)
    y: Floats = field(default_factory=_empty)
    z: Floats = field(default_factory=_empty)
    error: Floats = field(default_factory=_empty)
    distance: Floats = field(default_factory=_empty)
    area: Floats = field(default_factory=_empty)  # the ground that each stands for
    count: Floats = field(default_factory=_empty)  # and the points
    at_crossing: Floats = field(default_factory=_empty)  # 1 where another pass is close by, else 0
    slope: Floats = field(default_factory=_empty)  # of the surface
    sigma: Floats = field(default_factory=_empty)  # uncalibrated, and NaN unless it was asked for

    def __len__(self) -> int:
        return len(self.error)

    def __getitem__(self, which: Ints | Flags) -> "Withheld":
        return Withheld(*(getattr(self, column.name)[which] for column in fields(self)))

    @staticmethod
    def join(parts: Sequence["Withheld"]) -> "Withheld":
        return Withheld(
            *(np.concatenate([_empty(), *(getattr(part, c.name) for part in parts)]) for c in fields(Withheld))
        )

    def by_area(self, count: int) -> "Withheld":
        """About `count` of them, some repeated, that each stand for as much ground: a fair sample for a chart."""
        marks = (np.arange(count) + 0.5) / count * self.area.sum()
        return self[np.searchsorted(np.cumsum(self.area), marks)]


@dataclass(frozen=True)
class TileErrors:
    """`reported` is by the scheme asked for, and `matched` is gap-matched; both stand for the surveyed ground.

    `in_voids` come from holes like the voids, whose written cells have `void_gaps` and `void_areas`.
    """

    reported: Withheld = field(default_factory=Withheld)
    matched: Withheld = field(default_factory=Withheld)
    in_voids: Withheld = field(default_factory=Withheld)
    void_gaps: Floats = field(default_factory=_empty)
    void_areas: Floats = field(default_factory=_empty)

    @staticmethod
    def join(parts: Sequence["TileErrors"]) -> "TileErrors":
        withheld = (
            Withheld.join([getattr(part, name) for part in parts]) for name in ("reported", "matched", "in_voids")
        )
        gaps, areas = (
            np.concatenate([_empty(), *(getattr(p, name) for p in parts)]) for name in ("void_gaps", "void_areas")
        )
        return TileErrors(next(withheld), next(withheld), next(withheld), gaps, areas)
