"""What z means: which way it counts, in what unit, and from what datum."""

from dataclasses import dataclass, field
from typing import Literal

from rbfgrid.numerics.arrays import Floats

Direction = Literal["up", "down"]


@dataclass(frozen=True)
class VerticalReference:
    """A part is None where nothing states it. `positive` is named as in the CF conventions.

    `water` is the z of the water, if any values were sounded from it. It is 0 until a water level has been applied.
    """

    positive: Direction | None = None
    unit: str | None = None
    datum: str | None = None
    water: float | None = field(default=None, compare=False)

    @property
    def is_depth(self) -> bool:
        return self.positive == "down"

    @property
    def sign(self) -> float:
        """The factor that makes z count upwards. Unless something says otherwise, it does already."""
        return -1.0 if self.is_depth else 1.0

    def __or__(self, other: "VerticalReference") -> "VerticalReference":
        """This one, with what it leaves open taken from `other`."""
        parts = self.positive or other.positive, self.unit or other.unit, self.datum or other.datum
        return VerticalReference(*parts, other.water if self.water is None else self.water)


@dataclass(frozen=True)
class ZTransform:
    """The way from one vertical reference to another."""

    factor: float = 1.0
    offset: float = 0.0

    @property
    def is_identity(self) -> bool:
        return (self.factor, self.offset) == (1, 0)

    def __call__(self, z: Floats) -> Floats:
        return z if self.is_identity else z * self.factor + self.offset
