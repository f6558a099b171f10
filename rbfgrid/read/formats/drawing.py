"""What the readers of DXF, LandXML, KML, GPX and GSI hand on: points, lines and areas on named layers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.read.columns.conditions import wildcards

Vertex = tuple[float, float, float]  # east, north and z, which is NaN where the file gives none
MAX_ATTRIBUTES = 200  # every point gets a cell for each, so their number multiplies the memory


@dataclass(slots=True)
class Feature:
    """`record` is its line or its number in the file. `parts` holds a line's vertices, or the rings of an area.

    The vertices of "points" and of a "mesh" are each a point, but those of a mesh count only where a drawing has no
    others. A "hidden" point belongs only to invisible triangles, and an "other" feature, such as a label, has no place.

    An alignment has the `stations` at which its straights and curves begin and end. `doubts` are told to whoever uses
    the feature; if it has no parts, they are why it cannot be used.
    """

    kind: Literal["points", "mesh", "line", "area", "hidden", "other"]
    record: int
    layer: str
    parts: list[list[Vertex]]
    attributes: dict[str, str] = field(default_factory=dict)
    stations: list[float] | None = None
    doubts: tuple[str, ...] = ()


@dataclass
class Drawing:
    """`record` names what the features' numbers count. In a `cad` drawing, z = 0 is what stands for no height.

    `exclusive` are layers that each describe the same ground, such as the surfaces before and after a dig, so they are
    never joined unasked. `remark` is told to whoever takes points from one of them, and `doubt` is a warning about the
    heights of the points. `breaklines` join the points of their layers.
    """

    features: list[Feature] = field(default_factory=list)
    usual: list[str] = field(default_factory=list)  # if there are any, other layers of shapes must be chosen
    record: str = "line"
    crs: str | None = None
    xy_unit: str | None = None
    vertical: VerticalReference = VerticalReference()
    cad: bool = False
    exclusive: list[str] = field(default_factory=list)
    remark: str | None = None
    breaklines: list[Feature] = field(default_factory=list)
    doubt: str | None = None

    def layers(self, *kinds: str) -> list[str]:
        """The layers that hold features of these kinds, in the file's order."""
        return list(dict.fromkeys(feature.layer for feature in self.features if feature.kind in kinds))


def matching(names: Iterable[str], wanted: str) -> tuple[list[str], list[str]]:
    """The layers that a list such as `GROUND,TOPO*` names, in any case, and the items of the list that name none."""
    names = list(names)
    if wanted in names:
        return [wanted], []
    patterns = {item.strip(): wildcards([item.strip()]) for item in wanted.split(",")}
    found = [name for name in names if any(pattern.match(name) for pattern in patterns.values())]
    return found, [item for item, pattern in patterns.items() if not any(map(pattern.match, names))]


def listed(names: Iterable[str]) -> str:
    """Names for a message; a drawing may have hundreds of layers."""
    names = list(names)
    return ", ".join(name[:60] for name in names[:30]) + (", ..." if len(names) > 30 else "")


def attribute_names(features: Iterable[Feature]) -> list[str]:
    names = list(dict.fromkeys(name for feature in features for name in feature.attributes))
    if len(names) > MAX_ATTRIBUTES:
        raise RbfgridError(f"its features have more than the limit of {MAX_ATTRIBUTES} different attributes")
    return names


def coordinates(words: Iterable[str], line: int) -> list[float]:
    """The numbers of an XML element."""
    numbers = []
    for word in words:
        try:
            numbers.append(float(word.replace("_", "?")))  # Python alone reads 1_0 as 10
        except ValueError:
            raise RbfgridError(f"line {line}: the coordinate {word[:40]!r} is not a number") from None
    return [number if math.isfinite(number) else math.nan for number in numbers]
