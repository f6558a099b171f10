"""The default: kernel patches that adapt to the local terrain, blended with simpler surfaces where that helps."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from rbfgrid.core.points import Points
from rbfgrid.methods import kernel_surfaces as surfaces
from rbfgrid.methods.auto.blends import TensionLattice, Triangles, WithTension, WithTriangles, choose_tension
from rbfgrid.methods.auto.tuning import SPLINE, Member, choose_recipe, is_guarded_alone, mixture_of
from rbfgrid.methods.base import Method, Surface, TuningSet
from rbfgrid.methods.local import rough_spacing
from rbfgrid.methods.stored import Parameters, as_stored, from_stored
from rbfgrid.numerics.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """`members` are the fields of `Member`s. Their weights, `pool`, `natural` and `tin` sum to one.

    A spline in tension takes over in wide gaps: it has `tension_shares` at the distances `tension_gaps`.
    """

    name: ClassVar[str] = "auto"
    honours_sigma: ClassVar[bool] = True
    honours_barriers: ClassVar[bool] = True
    bridges_voids: ClassVar[bool] = True

    members: list[Parameters] | None = None
    pool: float = 1.0
    natural: float = 0.0
    pilot: Parameters | None = None  # the member that finds the terrain's direction
    tail_degree: int = 0
    patch_points: int = 48
    support_points: int = 24
    overlap: float = 1.5
    typical_sigma: float | None = None
    plain_scale: float = 0.0  # see `Mixture`
    tin: float = 0.0
    hull_margin: float | None = None  # see `Triangles`
    tension_cell: float = 1.0
    tension_length: float = 1.0
    tension_gaps: list[float] | None = None
    tension_shares: list[float] | None = None

    @classmethod
    def plain(cls, spacing: float, barriers: Floats | None = None) -> Self:
        """Serviceable on any terrain with points about `spacing` apart, without tuning."""
        members = [replace(Member.of(SPLINE, noise, spacing), pooled=True) for noise in (1e-3, 0.2)]
        return cls(members=[as_stored(member) for member in members], barriers=barriers)

    def tune(self, tuning: TuningSet) -> Self:
        recipe, local_errors = choose_recipe(tuning, self.barriers)
        tuned = type(self)(**recipe, barriers=self.barriers, overview=self.overview)
        if self.barriers is not None or tuned.tail_degree:  # the lattice knows no barriers, and would level a plane off
            return tuned
        return replace(tuned, **choose_tension(tuning, tuned, local_errors))

    def fit(self, points: Points) -> Surface:
        if self.members is None:
            return self.plain(rough_spacing(points), self.barriers).fit(points)
        members = [from_stored(Member, member) for member in self.members]
        pilot = from_stored(Member, self.pilot) if self.pilot else None
        mixture = mixture_of(members, self.tail_degree, self.pool, pilot)
        if is_guarded_alone(members):
            mixture = replace(mixture, plain_scale=self.plain_scale)
        shape = self.patch_points, self.support_points, self.overlap
        surface: Surface = surfaces.PatchSurface(points, mixture, self.typical_sigma, self.barriers, shape)
        if self.barriers is not None:
            return surface
        if self.natural or self.tin:
            surface = WithTriangles(surface, Triangles(points, self.hull_margin), self.natural, self.tin)
        if self.tension_gaps and self.tension_shares:
            lattice = TensionLattice(points, self.tension_cell, self.overview)
            surface = WithTension(surface, lattice, self.tension_length, self.tension_gaps, self.tension_shares)
        return surface

    def explain(self) -> str:
        members = [from_stored(Member, member) for member in self.members or []]
        parts = [(m.weight, m.describe()) for m in members]
        parts.append((self.pool, f"the locally likeliest of {sum(m.pooled for m in members)} kernels"))
        parts.append((self.natural, "natural-neighbour interpolation"))
        parts.append((self.tin, "flat triangles"))
        shares = [f"{weight:.0%} {what}" for weight, what in sorted(parts, reverse=True) if weight]
        stretched = " Kernels are stretched along local ridges and valleys." * any(m.anisotropic for m in members)
        return (
            f"Overlapping patches of {self.patch_points} points: {'; '.join(shares)}.{stretched} "
            "Of the blends worth their computing time, this one best predicted points withheld in typical gaps."
            + self._explain_tension()
        )

    def _explain_tension(self) -> str:
        steps = zip(self.tension_gaps or [], self.tension_shares or [], strict=False)
        gaps = [gap for gap, share in steps if share >= 0.5]
        return f" From {gaps[0]:.3g} away from the points, a spline in tension has the larger share." if gaps else ""
