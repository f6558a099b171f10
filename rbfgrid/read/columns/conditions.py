"""The conditions of `--where`. They are parsed into a column, a comparison and values, and never run as code."""

import fnmatch
import math
import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rbfgrid.errors import UsageError
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.read.text.numbers import parse_number

MAX_CHARACTERS = 10_000
_FORM = re.compile(r"(?s)([^<>=!]+)(==|!=|<>|<=|>=|=|<|>)(?![<>=])(.*)")
_VALUE = re.compile(r"""\s*+(?:"([^"]*)"\s*+|'([^']*)'\s*+|([^,]*)),""")
_JOINED = re.compile(r"(?i)(\s(and|or)\s|[&|;])[^,]*[<>=]")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SPELLINGS = {"==": "=", "<>": "!="}


def wildcards(patterns: Iterable[str]) -> re.Pattern[str]:
    """Matches any of `patterns` as a whole and in any case, with * for any text and ? for one character."""
    return re.compile("|".join(fnmatch.translate(pattern.replace("[", "[[]")) for pattern in patterns), re.IGNORECASE)


@dataclass(frozen=True)
class Condition:
    """Such as `Code!=BM,TREE*` or `PDOP<3`. A cell that holds no number is neither less nor more than any."""

    column: str
    comparison: str
    values: tuple[str, ...]

    @property
    def orders(self) -> bool:
        return self.comparison in _ORDERS

    @cached_property
    def _numbers(self) -> list[float]:
        return [number for value in self.values if (number := parse_number(value)) is not None]

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        return wildcards(self.values)

    def keeps(self, cell: str) -> bool:
        number = parse_number(cell) if self._numbers else None
        if self.orders:
            return number is not None and _ORDERS[self.comparison](number, self._numbers[0])
        return (number in self._numbers or bool(self._pattern.match(cell.strip("\0").strip()))) == (
            self.comparison == "="
        )

    def keeps_cells(self, cells: Sequence[str]) -> Flags:
        verdicts = {cell: self.keeps(cell) for cell in set(cells)}
        return np.fromiter(map(verdicts.__getitem__, cells), np.bool_, len(cells))

    def keeps_numbers(self, numbers: Floats) -> Flags:
        """The same for a column that is stored as numbers, with NaN for an empty cell."""
        if self.orders:
            return _ORDERS[self.comparison](numbers, self._numbers[0])
        if len(self._numbers) == len(self.values):
            return np.isin(numbers, self._numbers) == (self.comparison == "=")
        distinct, places = np.unique(numbers, return_inverse=True)
        return self.keeps_cells(["" if math.isnan(n) else f"{n:.15g}" for n in distinct.tolist()])[places]

    def keeps_column(self, column: Any) -> Flags:
        """The same for a NumPy array of any type."""
        if column.dtype.kind == "f" and column.dtype.itemsize < 8:  # so that a stored 0.1 equals the 0.1 that is typed
            distinct, places = np.unique(column, return_inverse=True)
            return self.keeps_numbers(distinct.astype(str).astype(np.float64))[places]
        if column.dtype.kind in "fiu":
            return self.keeps_numbers(column.astype(np.float64))
        return self.keeps_cells(["" if cell is None else str(cell) for cell in column.tolist()])


def parse_condition(text: str) -> Condition:
    form = _FORM.fullmatch(text) if len(text) <= MAX_CHARACTERS else None
    if not form or not form[1].strip():
        raise UsageError(
            f"--where takes a column, one of = != < <= > >=, and a value, as in 'PDOP<3' or 'Code!=BM,TREE*'; "
            f"not {text[:80]!r}"
        )
    comparison = _SPELLINGS.get(form[2], form[2])
    if _JOINED.search(re.sub(r""""[^"]*"|'[^']*'""", "", form[3])):
        raise UsageError(f"--where {text!r}: give each condition a --where of its own, and list alternatives as A=1,2")
    values = tuple("".join(value).strip() for value in _VALUE.findall(form[3] + ","))
    if comparison in _ORDERS:
        values = (form[3].strip(),)
        if parse_number(values[0]) is None:
            raise UsageError(f"--where {text!r}: {comparison} needs one number")
    return Condition(form[1].strip().strip("\"'"), comparison, values)
