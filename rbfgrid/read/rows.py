"""What a reader is given, and the rows that it yields before they are screened."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.options.checks import flag
from rbfgrid.options.settings import ReadSettings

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
NO_TIME = "no_time"
BAD_CHECKSUM = "bad_checksum"
UNPLACED = "between_no_fixes"
# These are left out by choice, which is no fault of the file.
OTHER_CLASS = "class_not_selected"
OTHER_LAYER = "layer_not_selected"
OTHER_ENTITY = "other_entity"
HIDDEN = "hidden"
FILTERED = "filtered"
REPEATED = "repeated_ping"


@dataclass(frozen=True)
class ReadContext:
    """A reader records what it finds in `info`. Its notes begin with the name of the file.

    It reads field codes only if the context `wants_codes`, and adds to `lines` the named breaklines through its points.
    """

    settings: ReadSettings
    info: SourceInfo
    notes: Notes
    wants_codes: bool = False
    lines: list[tuple[str, list[tuple[float, float, float]]]] = field(default_factory=list)

    def tell(self, code: str, message: str) -> None:
        self.notes.tell(code, f"{self.info.name}: {message}")

    def warn(self, code: str, message: str) -> None:
        self.notes.warn(code, f"{self.info.name}: {message}")

    @property
    def crs(self) -> str | None:
        return self.settings.src_crs or self.info.crs

    def ignore_column_options(self, kind: str) -> None:
        """For a format whose columns are fixed."""
        for name in ("columns", "time_column", "track_column"):
            if getattr(self.settings, name):
                self.warn("option_ignored", f"{flag(name)} does not apply to {kind}")


@dataclass
class Rows:
    """`values` holds x, y, z and perhaps sigma, NaN where missing. `rejected` gives other lines by reason.

    `ids`, `time` and `track` are as in `Points`. `codes` holds each row's description as text.
    """

    values: list[Floats]
    lines: Ints
    ids: Any = None
    rejected: dict[str, Ints] = field(default_factory=dict)
    time: Floats | None = None
    track: Ints | None = None
    codes: Any = None

    def _extras(self) -> dict[str, Any]:
        names = "ids", "time", "track", "codes"
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def __getitem__(self, which: Any) -> "Rows":
        extras = {name: column[which] for name, column in self._extras().items()}
        return Rows([column[which] for column in self.values], self.lines[which], rejected=self.rejected, **extras)

    def without(self, flags: Flags, reason: str) -> "Rows":
        """The rows that are not flagged. The lines of the others are rejected for `reason`."""
        if not flags.any():
            return self
        lines = np.concatenate([self.rejected.get(reason, self.lines[:0]), self.lines[flags]])
        return replace(self[~flags], rejected=self.rejected | {reason: lines})

    def shifted(self, lines: int) -> "Rows":
        rejected = {reason: numbers + lines for reason, numbers in self.rejected.items()}
        return replace(self, lines=self.lines + lines, rejected=rejected)

    @staticmethod
    def merge(parts: Sequence["Rows"]) -> "Rows":
        """The rows of all `parts`, in the order of their lines."""
        values = [np.concatenate(columns) for columns in zip(*(part.values for part in parts), strict=True)]
        extras = {name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._extras()}
        rejected = {
            reason: np.concatenate([part.rejected[reason] for part in parts if reason in part.rejected])
            for reason in dict.fromkeys(reason for part in parts for reason in part.rejected)
        }
        rows = Rows(values, np.concatenate([part.lines for part in parts]), rejected=rejected, **extras)
        return rows if (np.diff(rows.lines) >= 0).all() else rows[np.argsort(rows.lines, kind="stable")]


class Reader(Protocol):
    def rows(self, ids: bool) -> Iterator[Rows]:
        """The file in bounded batches, with 1-based lines or records."""
