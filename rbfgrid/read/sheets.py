"""Excel workbooks. A sheet is turned into tab-separated text, so it may be as untidy as any text file."""

import warnings
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from rbfgrid.core.notes import Notes
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.read.numbers import parse_any
from rbfgrid.read.storage import Stored, foreign_errors

_ROWS_A_PIECE = 20_000
_ROWS_PROBED = 200
_PLAIN = str.maketrans("\t\r\n", "   ")


def sheet_text(stored: Stored, layer: str | None, info: SourceInfo, notes: Notes) -> Iterator[bytes]:
    """The chosen sheet, a line for each of its rows."""
    import openpyxl

    with foreign_errors("an Excel workbook"), stored.on_disk().open("rb") as file:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some writers state them wrongly
        name = info.dialect["layer"] = _choose(sheets, layer, info, notes)
        rows = sheets[name].iter_rows(values_only=True)
        while batch := list(islice(rows, _ROWS_A_PIECE)):
            yield "".join("\t".join(map(_text, row)) + "\n" for row in batch).encode()


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.16e}" if len(repr(value).partition(".")[2]) == 3 else repr(value)  # 1.234 is never 1234
    return "" if value is None else str(value).translate(_PLAIN)


def _choose(sheets: Mapping[str, Any], layer: str | None, info: SourceInfo, notes: Notes) -> str:
    if layer is not None:
        if layer not in sheets:
            raise RbfgridError(f"it has no sheet {layer!r}; --layer can be {', '.join(sheets)}")
        return layer
    counts = {name: _rows_of_numbers(sheet) for name, sheet in sheets.items()}
    filled = [name for name, count in counts.items() if count and count >= 0.1 * max(counts.values())]
    name, *others = sorted(filled, key=lambda name: sheets[name].sheet_state != "visible") or sheets
    if filled and others:
        notes.warn("sheet", f"{info.name}: sheet {name!r} is read, not {', '.join(others)}; --layer chooses otherwise")
    return name


def _rows_of_numbers(sheet: Any) -> int:
    rows = islice(sheet.iter_rows(values_only=True), _ROWS_PROBED)
    return sum(sum(parse_any(_text(value)) is not None for value in row[:100]) >= 3 for row in rows)
