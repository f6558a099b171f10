"""Rows as they leave a reader, before they are screened."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints

# Why a row is left out. Scripts see these in the report.
MISSING = "missing_value"
NO_DATA = "nodata_value"
NO_FIX = "no_fix"
UNREADABLE = "unreadable"
TOO_SHORT = "too_few_columns"
MISALIGNED = "columns_misaligned"
TEXT = "text"
ABOVE_HEADER = "above_header"
OTHER_HEADER = "other_header"
NOT_A_POINT = "not_a_point"
NO_HEIGHT = "no_height"
# These are left out by choice, which is no fault of the file.
OTHER_CLASS = "class_not_selected"
OTHER_LAYER = "layer_not_selected"
OTHER_ENTITY = "other_entity"
HIDDEN = "hidden"
FILTERED = "filtered"


@dataclass
class Rows:
    """`values` holds x, y, z and perhaps sigma, NaN where missing. `rejected` gives other lines by reason."""

    values: list[Floats]
    lines: Ints
    ids: Any = None
    rejected: dict[str, Ints] = field(default_factory=dict)

    def __getitem__(self, which: Any) -> "Rows":
        ids = None if self.ids is None else self.ids[which]
        return Rows([column[which] for column in self.values], self.lines[which], ids, self.rejected)

    def shifted(self, lines: int) -> "Rows":
        rejected = {reason: numbers + lines for reason, numbers in self.rejected.items()}
        return Rows(self.values, self.lines + lines, self.ids, rejected)

    @staticmethod
    def merge(parts: Sequence["Rows"]) -> "Rows":
        """The rows of all `parts`, in the order of their lines."""
        values = [np.concatenate(columns) for columns in zip(*(part.values for part in parts), strict=True)]
        ids = None if parts[0].ids is None else np.concatenate([part.ids for part in parts])
        rejected = {
            reason: np.concatenate([part.rejected[reason] for part in parts if reason in part.rejected])
            for reason in dict.fromkeys(reason for part in parts for reason in part.rejected)
        }
        rows = Rows(values, np.concatenate([part.lines for part in parts]), ids, rejected)
        return rows if (np.diff(rows.lines) >= 0).all() else rows[np.argsort(rows.lines, kind="stable")]


class Reader(Protocol):
    def rows(self, ids: bool) -> Iterator[Rows]:
        """The file in bounded batches, with 1-based lines or records."""
