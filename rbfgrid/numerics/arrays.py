"""The array types used throughout, and their dot product."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Cells = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Box = tuple[float, float, float, float]  # west, south, east, north


def dot(a: Floats, b: Floats) -> float:
    """The sum of all products. Not by BLAS, whose sums depend on its number of threads."""
    return float(np.einsum("i,i", a.ravel(), b.ravel()))


class Columns:
    """The base of a dataclass whose fields are all arrays, with a row for each item."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(column[which] for column in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
