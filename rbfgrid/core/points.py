"""Scattered measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from rbfgrid.numerics.spatial.tree import Tree

LINE_BITS = 40


@dataclass(frozen=True, eq=False)
class Points:
    """Positions and heights as contiguous float64 arrays of one length.

    `sigma` is each point's measurement error (one standard deviation). `source` says where each point was read:
    the file's number, shifted left by `LINE_BITS`, plus the 1-based line (the record, in a binary format).
    `ids` holds the points' names as text, where they were asked for. A sounding may have its `time` in seconds, and a
    number for the name of its `track`. Levelling replaces both by the `node` of the tracks that it belongs to, or -1.
    """

    x: Floats
    y: Floats
    z: Floats
    sigma: Floats | None = None
    source: Ints | None = None
    ids: Any = None
    time: Floats | None = None
    track: Ints | None = None
    node: Ints | None = None

    def __post_init__(self) -> None:
        for name in ("x", "y", "z", "sigma"):
            if (column := getattr(self, name)) is not None:
                # Writeable, because numba compiles read-only arrays as another type.
                object.__setattr__(self, name, np.require(column, np.float64, ["C", "W"]))
                if getattr(self, name).shape != (len(self.x),):
                    raise ValueError("x, y, z and sigma must be one-dimensional and of one length")

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Any) -> "Points":
        """The points chosen by a slice, a mask or an index array."""
        return Points(**{name: column[which] for name, column in self.columns().items()})

    def columns(self) -> dict[str, Any]:
        """The arrays that are present, by name."""
        return {f.name: column for f in fields(self) if (column := getattr(self, f.name)) is not None}

    @staticmethod
    def join(parts: Sequence["Points"]) -> "Points":
        """All of `parts` in order, with the columns that every part has."""
        if len(parts) == 1:
            return parts[0]
        names = [name for name in parts[0].columns() if all(getattr(part, name) is not None for part in parts)]
        return Points(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        return float(self.x.min()), float(self.y.min()), float(self.x.max()), float(self.y.max())

    def shifted(self, dx: float, dy: float) -> "Points":
        return replace(self, x=self.x + dx, y=self.y + dy)

    def with_heights(self, z: Floats) -> "Points":
        """These positions with other heights. Points that are `indexed` keep their tree."""
        points = replace(self, z=z)
        if "_tree" in self.__dict__:
            points.__dict__["_tree"] = self.__dict__["_tree"]
        return points

    @property
    def indexed(self) -> tuple["Points", "Tree"]:
        """These points in Z-order, and the search tree whose indices refer to that order."""
        # Cached by hand: before Python 3.12, `cached_property` makes all threads wait on one lock.
        if "_tree" not in self.__dict__ and "_sorted" not in self.__dict__:
            self.__dict__["_sorted"] = self.z_order()[1]
        points = self.__dict__.get("_sorted", self)
        return points, points.__dict__["_tree"]

    def z_order(self) -> tuple[Ints, "Points"]:
        """The order that sorts these points, and the sorted points, whose `indexed` then costs nothing."""
        from rbfgrid.numerics.spatial.tree import build_tree

        order, tree = build_tree(self.x, self.y)
        columns = {name: column[order] for name, column in self.columns().items() if name not in ("x", "y")}
        points = Points(tree.x, tree.y, **columns)
        points.__dict__["_tree"] = tree
        return order, points


def file_and_line(source: Any) -> tuple[Any, Any]:
    """Split `Points.source` into the file's number and the line."""
    return source >> LINE_BITS, source & ((1 << LINE_BITS) - 1)
