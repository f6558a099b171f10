"""The sample of a file's rows by which its columns are judged."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Floats
from rbfgrid.read.columns.names import LONGEST_NAME, Meaning, meaning, plain_words
from rbfgrid.read.screen import HUGE
from rbfgrid.read.text.numbers import is_missing, parse_angle, parse_any, parse_number
from rbfgrid.read.text.times import joined

NO_HEIGHT_ABOVE = 20_000  # the typical size above which a column is a map coordinate, and hardly a height


@dataclass(frozen=True)
class Table:
    """The names of a file's columns (empty where it has none) and some of its rows, as text."""

    names: list[str]
    rows: list[list[str]]
    width: int
    # The columns that have been parsed, with NaN for a cell that is no number.
    _numbers: dict[int, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row)]

    def padded(self, column: int) -> list[str]:
        """A cell for every row, which is empty where the row is short."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def stamps(self, columns: Sequence[int]) -> Sequence[str]:
        """A cell for every row, from the columns that a time is spread over."""
        return joined([self.padded(column) for column in columns])

    def find(self, wanted: str, option: str) -> int:
        """The column with this 1-based number or this name; case, and then a unit in brackets, may differ."""
        wanted = wanted.strip()
        if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        for simplify in (str, str.casefold, lambda name: re.split(r"[(\[]", name)[0].strip().casefold()):
            matches = [column for column, name in enumerate(self.names) if name and simplify(name) == simplify(wanted)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise RbfgridError(f"several columns are called {wanted!r}; give {option} a column's number")
        raise RbfgridError(f"{option} asks for column {wanted!r}, but the file has {self.width} and {self.listing()}")

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def label(self, column: int) -> str | int:
        return self.name(column) or column + 1

    def labels(self, columns: Sequence[int]) -> str:
        return ", ".join(repr(self.label(column)) for column in columns[:8])

    def meaning(self, column: int) -> Meaning:
        return meaning(self.name(column))

    def words(self, column: int) -> list[str]:
        return plain_words(self.name(column)[:LONGEST_NAME])

    def values(self, column: int) -> Floats:
        return self.aligned(column)[0]

    def aligned(self, *columns: int) -> Floats:
        """The numbers of these columns, each as a row, from the file's rows that have them all."""
        for column in set(columns) - self._numbers.keys():
            self._numbers[column] = np.array(list(map(parse_any, self.padded(column))), np.float64)
        numbers = np.array([self._numbers[column] for column in columns])
        return numbers[:, (np.abs(numbers) < HUGE).all(axis=0)]

    def size(self, column: int) -> float:
        """The typical magnitude of a column's numbers."""
        magnitudes = np.sort(np.abs(self.values(column)))
        return float(magnitudes[len(magnitudes) // 2]) if len(magnitudes) else 0.0

    def holds_numbers(self, column: int) -> bool:
        parse = parse_angle if self.meaning(column).role in ("lon", "lat") else parse_number
        filled = [cell for cell in self.cells(column) if cell.strip()]
        cells = [cell for cell in filled if cell[-1].isdigit() or not is_missing(cell)]
        if not cells:  # the dump of a raster may begin with a corner of no data
            return bool(filled) and filled[0].strip().lower() == "nan"
        cells = cells[:: len(cells) // 20 + 1]
        return 2 * sum(parse_any(cell) is not None or parse(cell) is not None for cell in cells) > len(cells)

    @cached_property
    def numeric(self) -> list[int]:
        return [column for column in range(self.width) if self.holds_numbers(column)]

    def with_role(self, *roles: str) -> list[int]:
        """The numeric columns whose names have one of `roles`, the best first."""
        found = [column for column in self.numeric if self.meaning(column).role in roles]
        return sorted(found, key=lambda column: (self.meaning(column).rank[0], *self._order(column, roles)))

    def _order(self, column: int, roles: Sequence[str]) -> tuple[int, int]:
        return roles.index(str(self.meaning(column).role)), self.meaning(column).rank[1]

    def listing(self) -> str:
        shown = ", ".join(self.names[:30]) if any(self.names) else " | ".join(self.rows[0][:12])
        return f"its columns are {shown[:400]}" if any(self.names) else f"its first row is {shown[:200]}"
