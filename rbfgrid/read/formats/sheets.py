"""Points in a workbook. A sheet is turned into tab-separated text, so it may be as untidy as any text file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.formats.workbooks import UNCALCULATED, Sheet, ods_sheets, xls_sheets, xlsx_sheets
from rbfgrid.read.rows import Rows
from rbfgrid.read.storage.stored import Stored, foreign_errors
from rbfgrid.read.text.delimited import TextReader
from rbfgrid.read.text.numbers import parse_any

_ROWS_A_PIECE = 20_000
_ROWS_PROBED = 200
_PLAIN = str.maketrans("\t\r\n", "   ")
_FORMATS = {
    "xlsx": (xlsx_sheets, "an Excel workbook"),
    "xls": (xls_sheets, "an Excel workbook without a password"),
    "ods": (ods_sheets, "an OpenDocument spreadsheet"),
}
_RECALCULATE = "open the workbook in a spreadsheet program and save it, which calculates them"


class SheetReader:
    """A workbook that a program wrote may hold formulas that were never calculated. They must not pass for gaps."""

    def __init__(self, stored: Stored, settings: ReadSettings, info: SourceInfo, notes: Notes) -> None:
        self.info, self.notes = info, notes
        self.formulas: dict[int, int] = {}  # for each column with such a formula, the first row
        info.record = "row"
        try:
            pieces = self._pieces(stored, settings.layer)
            self.text = TextReader(pieces, "utf-8", replace(settings, delimiter="\t"), info, notes)
        except RbfgridError as error:
            if not isinstance(error, UsageError):
                self._refuse_formulas(list(self.formulas))
            raise

    def rows(self, ids: bool) -> Iterator[Rows]:
        parser = self.text.parser
        for rows in self.text.rows(ids):
            self._refuse_formulas([*parser.choice.numbers, *(column for column, _ in parser.choice.tests)])
            yield rows
        if self.formulas:
            self.notes.warn(
                "formulas_uncalculated",
                f"{self.info.name}: column {min(self.formulas) + 1} holds formulas with no stored value, and was not "
                f"read. If it is needed, {_RECALCULATE}",
            )

    def _refuse_formulas(self, columns: Sequence[int]) -> None:
        for column in columns:
            if column in self.formulas:
                raise RbfgridError(
                    f"column {column + 1} holds formulas with no stored value, the first in row "
                    f"{self.formulas[column]}; {_RECALCULATE}"
                )

    def _pieces(self, stored: Stored, layer: str | None) -> Iterator[bytes]:
        """The chosen sheet, a line for each of its rows."""
        read, kind = _FORMATS[self.info.format]
        with foreign_errors(kind), stored.on_disk().open("rb") as file:
            sheet = _choose(read(file), layer, self.info, self.notes)
            self.info.dialect["layer"] = sheet.name
            rows = enumerate(sheet.rows(), 1)
            while batch := list(islice(rows, _ROWS_A_PIECE)):
                for number, row in batch:
                    if UNCALCULATED in row:
                        self.formulas = {
                            c: number for c, cell in enumerate(row) if cell is UNCALCULATED
                        } | self.formulas
                yield "".join("\t".join(map(_text, row)) + "\n" for _, row in batch).encode("utf-8", "replace")


def _text(value: object) -> str:
    if isinstance(value, float):
        short = repr(value).removesuffix(".0")  # .xls and .ods store a point number as a float too
        return f"{value:.16e}" if len(short.partition(".")[2]) == 3 else short  # 1.234 is never 1234
    return "" if value is None or value is UNCALCULATED else str(value).translate(_PLAIN)


def _choose(sheets: list[Sheet], layer: str | None, info: SourceInfo, notes: Notes) -> Sheet:
    if layer is not None:
        for sheet in sheets:
            if sheet.name == layer:
                return sheet
        raise RbfgridError(f"it has no sheet {layer!r}; --layer can be {', '.join(sheet.name for sheet in sheets)}")
    counts = list(map(_rows_of_numbers, sheets))
    filled = [sheet for sheet, count in zip(sheets, counts, strict=True) if count and count >= 0.1 * max(counts)]
    sheet, *others = sorted(filled, key=lambda sheet: not sheet.visible) or sheets
    if filled and others:
        names = ", ".join(other.name for other in others)
        notes.warn("sheet", f"{info.name}: sheet {sheet.name!r} is read, not {names}; --layer chooses otherwise")
    return sheet


def _rows_of_numbers(sheet: Sheet) -> int:
    def is_number(value: object) -> bool:
        return value is UNCALCULATED or parse_any(_text(value)) is not None

    return sum(sum(map(is_number, row[:100])) >= 3 for row in islice(sheet.rows(), _ROWS_PROBED))
