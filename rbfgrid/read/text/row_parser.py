"""Reading text a line at a time: the reference for what every line means."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from rbfgrid.read.columns.choice import ColumnChoice
from rbfgrid.read.columns.names import PAIRS, POSITIONS, meaning, names_positions
from rbfgrid.read.rows import FILTERED, MISALIGNED, OTHER_HEADER, TEXT, TOO_SHORT, UNREADABLE, Rows
from rbfgrid.read.text.lines import BLANKS, Splitter, is_comment
from rbfgrid.read.text.numbers import Notation, normalize, numbers_in

_SUMMARY = re.compile(r"\W*(totals?|sum|summe|mean|average|mittelwert|moyenne|minimum|maximum)\b", re.IGNORECASE)
_RULE = re.compile(r"(?=.*(---|===|___))[-=_+|:,;\s]+")
# Geosoft begins each survey line with its type and number, and a comment with one slash.
_GEOSOFT = re.compile(r"(?i)\s*((line|tie|base|test|trend|random|special)[\s,;]+[a-z]?\d[\w.:]*[\s,;]*$|/[\s=-]|/$)")
_IGNORED = ""


def _is_header(cells: list[str]) -> bool:
    """Whether a row is mostly names, a position's among them, and not a sentence that mentions x and y."""
    cells = [cell for cell in cells[:100] if cell.strip()]
    known = sum(meaning(cell).role is not None for cell in cells)
    return known >= max(3, 0.6 * len(cells)) and names_positions(cells) and not numbers_in(cells)


@dataclass(frozen=True)
class RowParser:
    """`fractional` are the columns in which every sampled number has decimals, and `heading` holds the lines above
    the first row, which come again where files were joined. `missing` are the words given to `--missing`. Where
    blanks part the cells, a description in the last column `runs_on` to the end of the line."""

    split: Splitter
    choice: ColumnChoice
    notations: list[Notation]
    width: int
    fractional: tuple[int, ...]
    heading: frozenset[str]
    missing: frozenset[str]
    runs_on: bool = False

    def parse(self, lines: Iterable[tuple[int, str]], ids: bool) -> Rows:
        """Read numbered lines."""
        columns = list(zip(self.choice.numbers, (notation.parse for notation in self.notations), strict=True))
        needed, name = max(self.choice.numbers) + 1, self.choice.id if ids else None
        labelled, tests = 0 not in self.choice.numbers, self.choice.tests
        values: list[float | None] = []
        logged: dict[int, list[str]] = {column: [] for column in (*self.choice.log.columns, *self.choice.code)}
        numbers, names, rejected = [], [], defaultdict(list)
        for number, line in lines:
            if not line:
                continue
            cells = self.split(line)
            row = [parse(cells[column]) for column, parse in columns] if len(cells) >= needed else [None]
            suspect = None in row or len(cells) != self.width or row[0] != row[0]  # NaN differs from itself
            if suspect or (labelled and not line[0].isdigit()):
                row = [self._value(cells, column, parse) for column, parse in columns]
                if (reason := self._fault(line, cells, row)) is not None:
                    unwanted = reason in (TOO_SHORT, UNREADABLE) and not self._is_wanted(cells)
                    rejected[FILTERED if unwanted else reason].append(number)
                    continue
            if tests and not self._is_wanted(cells):
                rejected[FILTERED].append(number)
                continue
            values += row
            numbers.append(number)
            if name is not None:
                names.append(cells[name].strip() if name < len(cells) else "")
            if self.runs_on:
                cells[self.choice.code[-1] :] = [" ".join(cells[self.choice.code[-1] :])]
            for column, texts in logged.items():
                texts.append(cells[column] if column < len(cells) else "")
        rejected.pop(_IGNORED, None)
        return Rows(
            list(np.array(values, np.float64).reshape(-1, len(columns)).T.copy()),
            np.array(numbers, np.int64),
            None if name is None else np.array(names, object),
            {reason: np.array(found, np.int64) for reason, found in rejected.items()},
            *self.choice.log.read(logged),
            self.choice.descriptions(logged),
        )

    def _is_wanted(self, cells: list[str]) -> bool:
        return all(test.keeps(cells[column] if column < len(cells) else "") for column, test in self.choice.tests)

    def _value(self, cells: list[str], column: int, parse: Callable[[str], float | None]) -> float | None:
        if column >= len(cells):
            return None
        return math.nan if cells[column].strip() in self.missing else parse(cells[column])

    def _fault(self, line: str, cells: list[str], row: list[float | None]) -> str | None:
        """Why an irregular line is no point; None if it is one after all."""
        if (
            is_comment(line)
            or not any(map(normalize, cells))
            or _RULE.fullmatch(line)
            or _GEOSOFT.match(line)
            or line.strip("\ufeff \t") in self.heading
        ):
            return _IGNORED
        if row[:2] == [None, None] and len(row) > 2 and len(cells) > max(self.choice.numbers) and _is_header(cells):
            x, y, z = (meaning(cells[column]).role for column in self.choice.numbers[:3])
            return _IGNORED if (x, y) in PAIRS and z not in (*POSITIONS, "id") else OTHER_HEADER
        if _SUMMARY.match(line) and (None in row or not any(map(str.isdigit, cells[0]))):
            return TEXT
        if None not in row:
            return MISALIGNED if self._misaligned(cells) else None
        filled = sum(bool(cell.strip()) for cell in cells)
        position = [value for value in row[:2] if value is not None and not math.isnan(value)]
        if len(position) < 2 and any(map(str.isalpha, line)) and (filled < len(row) or self._is_prose(cells, row)):
            return TEXT
        return TOO_SHORT if len(cells) <= max(self.choice.numbers) else UNREADABLE

    def _is_prose(self, cells: list[str], row: list[float | None]) -> bool:
        words = sum(value is None for value in row)
        return words >= 2 and (len(cells) != self.width or self.split.delimiter == BLANKS)

    def _misaligned(self, cells: list[str]) -> bool:
        """Whether a row of unusual length has a whole number where all others have decimals.

        That is what a decimal comma does to a comma-separated row, and a name with a space or an empty cell to a row
        separated by blanks.
        """
        whole = [column for column in self.fractional if cells[column].strip().lstrip("-").isdigit()]
        if self.split.delimiter == BLANKS:
            return bool(whole) and len(cells) != self.width
        split_number = any(cell.strip()[:1].isdigit() for column in whole for cell in cells[column + 1 : column + 2])
        return self.split.delimiter == "," and len(cells) > self.width and split_number
