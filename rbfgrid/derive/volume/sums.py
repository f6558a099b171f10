"""What is added up over a piece of ground."""

from dataclasses import dataclass, field, fields

from rbfgrid.derive.volume.error_sums import Parcels


@dataclass(frozen=True)
class Sums:
    """Volumes are true areas times heights, still in the unit of the heights. `area` is where both surfaces have them.

    `covered` is that area in the frame's coordinates, and so is `unmatched`, where only one of the two has heights.
    `holes` counts the places without data that are a cell wide or more, and so no slivers along the outline.
    `parcels` are the errors of the cells, by the name of the surface that they belong to.
    """

    above: float = 0.0
    below: float = 0.0
    area: float = 0.0
    covered: float = 0.0
    unmatched: float = 0.0
    holes: int = 0
    significant_above: float = 0.0
    significant_below: float = 0.0
    significant_area: float = 0.0
    parcels: dict[str, list[Parcels]] = field(default_factory=dict)

    @property
    def unmatched_share(self) -> float:
        return self.unmatched / (self.unmatched + self.covered)

    def __add__(self, other: "Sums") -> "Sums":
        numbers = {f.name: getattr(self, f.name) + getattr(other, f.name) for f in fields(self) if f.name != "parcels"}
        parcels = {
            name: self.parcels.get(name, []) + other.parcels.get(name, []) for name in self.parcels | other.parcels
        }
        return Sums(**numbers, parcels=parcels)
