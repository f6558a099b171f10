"""Points in Excel and OpenDocument workbooks.

A sheet is turned into tab-separated text, so it may be as untidy as any text file.
"""

import json
import os
import re
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from typing import IO, Any

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.read.rows import ReadContext, Rows
from rbfgrid.read.storage.stored import Stored, foreign_errors
from rbfgrid.read.storage.xml_elements import Element, elements
from rbfgrid.read.text.delimited import TextReader
from rbfgrid.read.text.dialect import POINTS, Subject
from rbfgrid.read.text.numbers import parse_any
from rbfgrid.read.text.times import is_time
from rbfgrid.system.quiet import silenced

MAX_XLS_BYTES = 2**27  # the format ends at 65,536 rows
_XLS_SECONDS = 300  # far more than the largest workbook takes
MAX_ODS_CELLS = 20_000_000  # a few bytes can ask for any number of repeats of a cell or a row
MAX_ROWS, MAX_COLUMNS = 2**20, 2**14  # those of the spreadsheet programs
UNCALCULATED = object()  # stands for a formula whose value the file does not hold
_ROWS_A_PIECE = 20_000
_ROWS_PROBED = 200
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
_DAY_ZERO = datetime(1899, 12, 30)
_DURATION = re.compile(r"PT(\d{1,7})H(\d\d?)M(\d\d?(?:\.\d+)?)S")
_ON_DAY_ZERO = re.compile(r"^1899-12-3[01][ T]")  # a spreadsheet's time of day is a moment of this date
_PLAIN = str.maketrans("\t\r\n", "   ")
_RECALCULATE = "open the workbook in a spreadsheet program and save it, which calculates them"


@dataclass(frozen=True)
class Sheet:
    """`rows` begin at the first row and the first column, with None for an empty cell."""

    name: str
    rows: Callable[[], Iterable[Sequence[object]]]
    visible: bool = True


def xlsx_sheets(file: IO[bytes]) -> list[Sheet]:
    with zipfile.ZipFile(file) as archive, archive.open("xl/workbook.xml") as workbook:
        is_strict = _STRICT in workbook.read(2**16)
    if is_strict:  # openpyxl finds no sheet in Strict Open XML
        return xls_sheets(file)
    import openpyxl

    def load(values: bool) -> Any:
        with silenced():  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
        return book

    def rows(sheet: Any) -> Iterator[list[object]]:
        """The formulas are read in a second pass, which goes only as far as cells without a value do."""
        formulas, position = None, 0
        for number, cells in enumerate(islice(sheet.iter_rows(), MAX_ROWS)):
            row = [cell.value for cell in cells]
            # A cell that is absent has no coordinate, and a formula that gave empty text has another type.
            if any(blank := [c.value is None and c.data_type == "n" and hasattr(c, "coordinate") for c in cells]):
                formulas = formulas or load(values=False)[sheet.title].iter_rows(values_only=True)
                written, position = next(islice(formulas, number - position, None)), number + 1
                row = [UNCALCULATED if b and w is not None else v for v, b, w in zip(row, blank, written, strict=True)]
            yield row

    sheets = load(values=True).worksheets
    return [Sheet(sheet.title, partial(rows, sheet), sheet.sheet_state == "visible") for sheet in sheets]


def xls_sheets(file: IO[bytes]) -> list[Sheet]:
    from rbfgrid.read.formats import xls_process

    if os.fstat(file.fileno()).st_size > MAX_XLS_BYTES:
        raise RbfgridError(
            f"it is larger than the limit of {MAX_XLS_BYTES // 2**20} MiB for its format; save it as CSV"
        )
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "RUST_BACKTRACE": "0"}
    command = [sys.executable, "-P", xls_process.__file__]
    run = subprocess.run(command, stdin=file, capture_output=True, env=environment, timeout=_XLS_SECONDS, check=False)
    if run.returncode:
        said = [line for line in run.stderr.decode(errors="replace").splitlines() if not line.startswith("note:")]
        raise ValueError(said[-1] if said else "its reader was stopped")
    return [Sheet(name, rows.copy, visible) for name, rows, visible in json.loads(run.stdout)]


def ods_sheets(file: IO[bytes]) -> list[Sheet]:
    """An empty cell or row that is repeated to the edge of the sheet is only filled in if something follows it."""
    sheets, total = [], 0
    rows: list[Sequence[object]] = []
    row: list[object] = []
    blank_rows = blank_cells = 0
    with zipfile.ZipFile(file) as archive, archive.open("content.xml") as content:
        for element in elements(content):
            if element.name in ("table-cell", "covered-table-cell"):
                value, count = _ods_value(element), _repeats(element, "columns")
                if value is not None:
                    _check_size(len(row) + blank_cells + count, MAX_COLUMNS, "columns")
                    row += [None] * blank_cells + [value] * count
                blank_cells = blank_cells + count if value is None else 0
            elif element.name == "table-row":
                count = _repeats(element, "rows")
                if row:
                    _check_size(len(rows) + blank_rows + count, MAX_ROWS, "rows")
                    _check_size(total := total + len(row) * count + blank_rows, MAX_ODS_CELLS, "cells")
                    rows += [()] * blank_rows + [row] * count
                blank_rows, blank_cells, row = 0 if row else blank_rows + count, 0, []
            elif element.name == "table" and element.within("spreadsheet"):
                sheets.append(Sheet(element.attributes.get("name", ""), rows.copy))
                rows, blank_rows = [], 0
            elif element.text and (cell := element.within("table-cell")) and not element.within("annotation"):
                cell.fields["text"] = f"{cell.fields.get('text', '')} {element.text}".strip()
    if not sheets:
        raise RbfgridError("it is an OpenDocument file, but no spreadsheet; export the points as CSV")
    return sheets


def _ods_value(cell: Element) -> object:
    """The stored number or time, and not the rounded one that is shown."""
    if span := _DURATION.fullmatch(cell.attributes.get("time-value", "")):
        return _DAY_ZERO + timedelta(hours=int(span[1]), minutes=int(span[2]), seconds=float(span[3]))
    if "date-value" in cell.attributes:
        return cell.attributes["date-value"]
    if "value" in cell.attributes and cell.attributes.get("value-type") not in ("string", "error"):
        return float(cell.attributes["value"])
    uncalculated = "formula" in cell.attributes and cell.attributes.get("value-type") != "string"
    return cell.fields.get("text", UNCALCULATED if uncalculated else None)


def _repeats(element: Element, of: str) -> int:
    return max(int(element.attributes.get(f"number-{of}-repeated", 1)), 1)


def _check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise RbfgridError(f"it has more than the limit of {limit:,} {what}")


_FORMATS = {
    "xlsx": (xlsx_sheets, "an Excel workbook"),
    "xls": (xls_sheets, "an Excel workbook without a password"),
    "ods": (ods_sheets, "an OpenDocument spreadsheet"),
}


class SheetReader:
    """A workbook that a program wrote may hold formulas that were never calculated. They must not pass for gaps."""

    def __init__(self, stored: Stored, context: ReadContext, subject: Subject) -> None:
        self.context, self.subject = context, subject
        self.formulas: dict[int, int] = {}  # for each column with such a formula, the first row
        context.info.record = "row"
        try:
            tabbed = replace(context, settings=replace(context.settings, delimiter="\t"))
            self.text = TextReader(self._pieces(stored), "utf-8", tabbed, subject)
            self.parser = self.text.parser
        except RbfgridError as error:
            if not isinstance(error, UsageError):
                self._refuse_formulas(list(self.formulas))
            raise

    def rows(self, ids: bool) -> Iterator[Rows]:
        parser = self.parser
        for rows in self.text.rows(ids):
            self._refuse_formulas([*parser.choice.numbers, *(column for column, _ in parser.choice.tests)])
            yield rows
        if self.formulas:
            self.context.warn(
                "formulas_uncalculated",
                f"column {min(self.formulas) + 1} holds formulas with no stored value, and was not "
                f"read. If it is needed, {_RECALCULATE}",
            )

    def _refuse_formulas(self, columns: Sequence[int]) -> None:
        for column in columns:
            if column in self.formulas:
                raise RbfgridError(
                    f"column {column + 1} holds formulas with no stored value, the first in row "
                    f"{self.formulas[column]}; {_RECALCULATE}"
                )

    def _pieces(self, stored: Stored) -> Iterator[bytes]:
        """The chosen sheet, a line for each of its rows."""
        read, kind = _FORMATS[self.context.info.format]
        with foreign_errors(kind), stored.on_disk().open("rb") as file:
            sheet = _choose(read(file), self.context, self.subject)
            self.context.info.dialect["layer"] = sheet.name
            rows = enumerate(sheet.rows(), 1)
            while batch := list(islice(rows, _ROWS_A_PIECE)):
                for number, row in batch:
                    if UNCALCULATED in row:
                        found = {column: number for column, cell in enumerate(row) if cell is UNCALCULATED}
                        self.formulas = found | self.formulas
                yield "".join("\t".join(map(_text, row)) + "\n" for _, row in batch).encode("utf-8", "replace")


def _text(value: object) -> str:
    if isinstance(value, float):
        short = repr(value).removesuffix(".0")  # .xls and .ods store a point number as a float too
        return f"{value:.16e}" if len(short.partition(".")[2]) == 3 else short  # 1.234 is never 1234
    value = _DAY_ZERO + value if isinstance(value, timedelta) else value
    return "" if value is None or value is UNCALCULATED else _ON_DAY_ZERO.sub("", str(value).translate(_PLAIN))


def _choose(sheets: list[Sheet], context: ReadContext, subject: Subject) -> Sheet:
    if (layer := context.settings.layer) is not None:
        for sheet in sheets:
            if sheet.name == layer:
                return sheet
        raise RbfgridError(f"it has no sheet {layer!r}; --layer can be {', '.join(sheet.name for sheet in sheets)}")
    counts = [_rows_of_numbers(sheet, subject.cells) for sheet in sheets]
    filled = [sheet for sheet, count in zip(sheets, counts, strict=True) if count and count >= 0.1 * max(counts)]
    sheet, *others = sorted(filled, key=lambda sheet: not sheet.visible) or sheets
    if filled and others:
        names = ", ".join(other.name for other in others)
        advice = "; --layer chooses otherwise" if subject is POINTS else ""
        context.warn("sheet", f"sheet {sheet.name!r} is read, not {names}{advice}")
    return sheet


def _rows_of_numbers(sheet: Sheet, least: int) -> int:
    def is_number(value: object) -> bool:
        return value is UNCALCULATED or parse_any(text := _text(value)) is not None or (least < 3 and is_time(text))

    return sum(sum(map(is_number, row[:100])) >= least for row in islice(sheet.rows(), _ROWS_PROBED))
