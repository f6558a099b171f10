"""Delimited text."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.numerics.threads import stream
from rbfgrid.read.rows import ABOVE_HEADER, OTHER_HEADER, TEXT, ReadContext, Rows
from rbfgrid.read.text.block_parser import BlockParser
from rbfgrid.read.text.dialect import DELIMITER_NAMES, Dialect, Subject, detect_dialect, detect_splitter
from rbfgrid.read.text.lines import (
    BLANKS,
    Splitter,
    decode,
    is_comment,
    line_end,
    narrow_encoding,
    split_lines,
    whole_lines,
)
from rbfgrid.read.text.numbers import detect_notations, parse_any
from rbfgrid.read.text.row_parser import RowParser

SNIFF_BYTES = 2**18
ARROW_BYTES = 2**18  # below this, reading by rows takes less time than importing Arrow
MAX_FOOTER_LINES = 50
_ROWS_COMPARED = 10  # the fewest rows that must agree before a last row that differs counts as cut
_TAIL_BYTES = 2**14  # of a text, to judge its last row by
_NUMBER = re.compile(r"[-+]?\d*(?:([.,])(\d*))?")
_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


class TextReader:
    """Works out the dialect and the columns on opening. `encoding` is the one that `pieces` were decoded from."""

    def __init__(self, pieces: Iterator[bytes], encoding: str | None, context: ReadContext, subject: Subject) -> None:
        self.context, self.subject = context, subject
        self.rest = whole_lines(pieces)
        self.first = list(islice(self.rest, 2))
        self.encoding = "utf-8" if encoding else narrow_encoding(b"".join(block[:SNIFF_BYTES] for block in self.first))
        self.dialect, lines = self._sniff()
        self.parser = self._row_parser(lines)
        delimiter, header = self.dialect.split.delimiter, self.dialect.header
        context.info.dialect |= {
            "encoding": encoding or self.encoding,
            "delimiter": {mark: name for name, mark in DELIMITER_NAMES.items()}.get(delimiter, delimiter),
            "decimal": "," if any(notation.commas for notation in self.parser.notations) else ".",
            "header_line": None if header is None else header + 1,
        }

    def _sniff(self) -> tuple[Dialect, list[str]]:
        """The dialect, from the start of the file or, if no point is there, from all that has been read."""
        whole = b"".join(self.first)
        start = whole[: line_end(whole, SNIFF_BYTES)] if len(whole) > SNIFF_BYTES else whole
        try:
            return self._dialect_of(start)
        except RbfgridError:
            if start is whole:
                raise
            return self._dialect_of(whole)

    def _dialect_of(self, data: bytes) -> tuple[Dialect, list[str]]:
        text = decode(data, self.encoding)
        split = detect_splitter(split_lines(text, BLANKS), self.context.settings.delimiter, self.subject)
        lines = split_lines(text, split.delimiter)
        return detect_dialect(lines, split, self.subject), lines

    def _row_parser(self, lines: list[str]) -> RowParser:
        settings = self.context.settings
        if settings.decimal and settings.decimal.lower() not in _DECIMALS:
            raise UsageError(f"--decimal takes . or , and not {settings.decimal!r}")
        dialect, table = self.dialect, self.dialect.table
        choice = self.subject.choose(dialect, lines, self.context)
        decimal = _DECIMALS.get((settings.decimal or "").lower())
        notations = detect_notations(
            [table.cells(column) for column in choice.numbers], decimal, dialect.split.delimiter, self.subject.axes
        )
        if guessed := next((notation.guessed for notation in notations if notation.guessed), None):
            self.context.warn(
                "decimal_mark",
                f"{guessed} is read as {guessed.replace(',', '.')}, though the mark could also "
                "separate thousands; --decimal settles it",
            )
        if dialect.header is not None and is_comment(lines[dialect.header]) and not settings.columns:
            self.context.tell(
                "header_in_comment",
                f"the comment on line {dialect.header + 1} is taken to name the columns: {', '.join(table.names[:10])}",
            )
        usual = [row for row in table.rows if len(row) == dialect.usual_width]
        fractional = tuple(
            column
            for column in choice.numbers
            if column < dialect.usual_width and not any(row[column].strip().lstrip("-").isdigit() for row in usual)
        )
        heading = frozenset(line.strip("\ufeff \t") for line in lines[: dialect.start])
        words = frozenset(word.strip() for word in settings.missing if parse_any(word) is None)
        is_last = bool(choice.code) and choice.code[-1] >= max(choice.numbers + choice.texts)
        runs_on = is_last and dialect.split.delimiter == BLANKS and not any(table.names[choice.code[-1] + 1 :])
        return RowParser(dialect.split, choice, notations, dialect.usual_width, fractional, heading, words, runs_on)

    def _blocks(self) -> Iterator[bytes]:
        """The file from its first row on."""
        skip = self.dialect.start
        first, self.first = self.first, []
        tail = b""
        for block in chain(first, self.rest):
            while skip and block:
                heading = block[: line_end(block, 4096) or len(block)].splitlines(keepends=True)[:skip]
                block, skip = block[sum(map(len, heading)) :], skip - len(heading)
            if block:
                tail = tail[-_TAIL_BYTES:] + block[-_TAIL_BYTES:] if len(block) < _TAIL_BYTES else block[-_TAIL_BYTES:]
                yield block
        _check_last_line(tail, self.dialect.split)

    def rows(self, ids: bool) -> Iterator[Rows]:
        blocks = BlockParser(self.parser, self.encoding, ids)
        small = sum(map(len, self.first)) < ARROW_BYTES
        parsed = [blocks.by_rows(b"".join(self._blocks()))] if small else stream(blocks.quickest(), self._blocks())
        line = self.dialect.start + 1
        prose = np.empty(0, np.int64)  # lines of text since the last row: a footer, unless more rows follow
        above = np.array(self.dialect.above, np.int64) + 1
        for block, count in parsed:
            rows, line = block.shifted(line), line + count
            if OTHER_HEADER in rows.rejected:
                raise RbfgridError(
                    f"line {rows.rejected[OTHER_HEADER].min()} is a second header, with its columns in another order; "
                    "split the file there, and give both parts"
                )
            prose = np.concatenate([prose, rows.rejected.pop(TEXT, prose[:0])])
            inside = (prose < rows.lines.max(initial=0)) | (len(prose) > MAX_FOOTER_LINES)
            rows.rejected |= {TEXT: prose[inside], ABOVE_HEADER: above}
            prose, above = prose[~inside], above[:0]
            yield rows
        if len(prose):
            self.context.tell("footer", f"the text from line {prose[0]} on is taken as a footer")


def _check_last_line(block: bytes, split: Splitter) -> None:
    """Refuse a text that ends with `block` if its last row has no line break, and stops before the others do."""
    *before, last = [line.decode("latin-1") for line in block.splitlines()] or [""]
    if block.endswith((b"\n", b"\r")) or len(before) <= _ROWS_COMPARED:
        return
    written = [split(line) for line in before[1:] if line.strip()]  # the first may be only the end of a line
    usual = [set(map(_decimals, column)) for column in zip(*written, strict=False)]  # the columns that every row has
    cells = list(map(_decimals, split(last)))
    if not 0 < len(cells) <= len(usual):
        return
    *whole, end = cells
    if not all(_is_like(cell, column) for cell, column in zip(whole, usual, strict=False)):
        return  # a footer, or a row that somebody added
    if not whole and not _begins_a_row(end, usual[0]):
        return
    # A row may lack its description, but not one of its numbers.
    cut = any(None not in later for later in usual[len(cells) :])
    # Nor may it have fewer decimals than all others, unless the program leaves out trailing zeros.
    column, padded = usual[len(whole)], any(row[len(whole)].strip().endswith("0") for row in written)
    cut |= padded and len(column) == 1 and (end or 0) < max(filter(None, column), default=0)
    if cut:
        raise RbfgridError(
            f"it is damaged or cut short: it stops in the middle of a row, at {last[-60:]!r}. "
            "If that row is whole, end it with a line break"
        )


def _decimals(cell: str) -> int | None:
    """The number of digits after the decimal mark; None if the cell is no plain number."""
    number = _NUMBER.fullmatch(cell.strip())
    return len(number[2] or "") if number and cell.strip() else None


def _begins_a_row(decimals: int | None, column: set[int | None]) -> bool:
    """Whether a lone cell is the start of a coordinate. A lone whole number may also be a count of the rows."""
    return None not in column and bool(decimals)


def _is_like(decimals: int | None, column: set[int | None]) -> bool:
    """Whether a cell is written like the others: with their number of decimals or, if that varies, with any."""
    return None in column or decimals in column or (len(column) > 1 and decimals is not None)
