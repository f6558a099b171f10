"""The default: kernel patches that adapt to the local terrain, blended with simpler surfaces where that helps."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods import kernel_surfaces as surfaces
from rbfgrid.methods.auto_tuning import Member, choose_recipe, mixture_of, plain_members
from rbfgrid.methods.base import Method, Surface, TuningSet
from rbfgrid.methods.stored import Parameters, as_stored, from_stored
from rbfgrid.numerics.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """`members` are the fields of `Member`s. Their weights, `pool` and `natural` sum to one."""

    name: ClassVar[str] = "auto"
    honours_sigma: ClassVar[bool] = True
    honours_barriers: ClassVar[bool] = True

    members: list[Parameters] | None = None
    pool: float = 1.0
    natural: float = 0.0
    pilot: Parameters | None = None  # the member that finds the terrain's direction
    tail_degree: int = 0
    patch_points: int = 48
    support_points: int = 24
    overlap: float = 1.5
    typical_sigma: float | None = None

    @classmethod
    def plain(cls, spacing: float, barriers: Floats | None = None) -> Self:
        """Serviceable on any terrain with points about `spacing` apart, without tuning."""
        return cls(members=[as_stored(member) for member in plain_members(spacing)], barriers=barriers)

    def tune(self, tuning: TuningSet) -> Self:
        return type(self)(**choose_recipe(tuning, self.barriers), barriers=self.barriers)

    def fit(self, points: Points) -> Surface:
        if self.members is None:
            return self.plain(surfaces.rough_spacing(points), self.barriers).fit(points)
        members = [from_stored(Member, member) for member in self.members]
        mixture = mixture_of(
            members, self.tail_degree, self.pool, from_stored(Member, self.pilot) if self.pilot else None
        )
        shape = self.patch_points, self.support_points, self.overlap
        patches = surfaces.PatchSurface(points, mixture, self.typical_sigma, self.barriers, *shape)
        if not self.natural or self.barriers is not None:
            return patches
        from rbfgrid.methods.natural import NaturalNeighbour

        return _Blend(patches, NaturalNeighbour().fit(points), self.natural)

    def explain(self) -> str:
        members = [from_stored(Member, member) for member in self.members or []]
        parts = [(m.weight, m.describe()) for m in members]
        parts.append((self.pool, f"the locally likeliest of {sum(m.pooled for m in members)} kernels"))
        parts.append((self.natural, "natural-neighbour interpolation"))
        shares = [f"{weight:.0%} {what}" for weight, what in sorted(parts, reverse=True) if weight]
        stretched = " Kernels are stretched along local ridges and valleys." * any(m.anisotropic for m in members)
        return (
            f"Overlapping patches of {self.patch_points} points: {'; '.join(shares)}.{stretched} "
            "Of the blends worth their computing time, this one best predicted points withheld in typical gaps."
        )


class _Blend(Surface):
    """`patches`, with a `share` of `other`. Where the two disagree, the uncertainty grows."""

    def __init__(self, patches: surfaces.PatchSurface, other: Surface, share: float) -> None:
        self.patches, self.other, self.share = patches, other, share
        self.fallbacks, self.details = patches.fallbacks, patches.details

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self._mixed(self.patches.predict(x, y), self.other.predict(x, y))

    def on_grid(self, grid: Grid) -> Floats:
        return self._mixed(self.patches.on_grid(grid), self.other.on_grid(grid))

    def with_sigma(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._with_sigma(*self.patches.with_sigma(x, y), self.other.predict(x, y))

    def on_grid_with_sigma(self, grid: Grid) -> tuple[Floats, Floats]:
        return self._with_sigma(*self.patches.on_grid_with_sigma(grid), self.other.on_grid(grid))

    def _mixed(self, z: Floats, other: Floats) -> Floats:
        return z + self.share * (other - z)

    def _with_sigma(self, z: Floats, sigma: Floats, other: Floats) -> tuple[Floats, Floats]:
        return self._mixed(z, other), np.sqrt(sigma**2 + self.share * (1 - self.share) * (other - z) ** 2)
