"""Reading text a block at a time with Arrow. Only the lines that Arrow cannot vouch for go to the row parser."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.read.rows import FILTERED, Rows
from rbfgrid.read.text.lines import BLANKS, COMMENT_MARKS, decode, row_end, split_lines
from rbfgrid.read.text.numbers import MISSING
from rbfgrid.read.text.row_parser import RowParser

SMALL_BYTES = 4096  # a block this small is quicker to read by rows
_PARTS = 16
_MAX_WORDS = 8
_TO_ASCII = bytes(range(128)) + b"~" * 128
_REFUSED_CELL = re.compile(r"invalid value '(.+)'$")


def arrow_floats(column: Any) -> Floats:
    """A float64 Arrow array as NumPy, with NaN for null. Arrow's own `to_numpy` would import pandas."""
    if not len(column):
        return np.empty(0)
    values = np.frombuffer(column.buffers()[1], np.float64, len(column), 8 * column.offset).copy()
    values[_nulls(column)] = np.nan
    return values


def _nulls(column: Any) -> Ints:
    if not column.null_count:
        return np.empty(0, np.int64)
    valid = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
    return np.flatnonzero(valid[column.offset : column.offset + len(column)] == 0)


def _single_spaced(block: bytes) -> bytes:
    """The block with one space between cells and none around them."""
    text = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    space = text == 32
    leading = space.copy()
    leading[1:] &= text[:-1] <= 32
    if leading.any():
        text = text[~leading]
        space = text == 32
    space[:-1] &= text[1:] < 32
    return (text[~space] if space.any() else text).tobytes()


@dataclass(frozen=True)
class BlockParser:
    """Each method returns a block's rows, with lines counted from 0, and the number of lines in the block.

    `words` are cells that Arrow has refused more than once, such as a repeated header's. It is told to take them for
    null, which sends just their lines to the row parser.
    """

    parser: RowParser
    encoding: str
    ids: bool
    words: tuple[str, ...] = ()

    def by_rows(self, block: bytes) -> tuple[Rows, int]:
        lines = split_lines(decode(block, self.encoding), self.parser.split.delimiter)
        return self.parser.parse(enumerate(lines), self.ids), len(lines)

    def quickest(self) -> Callable[[bytes], tuple[Rows, int]]:
        parser = self.parser
        plain = parser.split.simple and all(notation.plain for notation in parser.notations)
        numbers, texts = parser.choice.numbers, parser.choice.texts
        # Arrow gives a column either as numbers or as text, and a condition is judged on the text.
        plain = plain and not set(texts) & set(numbers) and not parser.runs_on
        return self.by_arrow if plain and max(numbers + texts) < parser.width else self.by_rows

    def by_arrow(self, block: bytes) -> tuple[Rows, int]:
        """A block that Arrow refuses is cut up, so that one bad cell slows only its neighbourhood."""
        import pyarrow

        if len(block) <= SMALL_BYTES:
            return self.by_rows(block)
        try:
            table, misfits = self._table(block)
        except pyarrow.ArrowInvalid as error:
            word = _REFUSED_CELL.search(str(error))
            is_repeated = word and block.count(word[1].encode()) > 1
            if word and is_repeated and word[1] not in self.words and len(self.words) < _MAX_WORDS:
                return replace(self, words=(*self.words, word[1])).by_arrow(block)
            return self._in_parts(block)
        count = table.num_rows + len(misfits)
        if (b'"' in block or self.parser.split.delimiter == BLANKS) and count != _count_lines(block):
            return self._in_parts(block)  # a quote has run over the end of its line
        lines = np.delete(np.arange(count), misfits) if misfits else np.arange(count)
        choice, names = self.parser.choice, None
        columns = [table.column(str(column)).chunk(0) for column in choice.numbers]
        texts = {column: table.column(str(column)).to_pylist() for column in choice.texts}
        if self.ids and choice.id is not None:
            names = np.array([(name or "").strip() for name in table.column(str(choice.id)).to_pylist()], object)
        rows = Rows([arrow_floats(column) for column in columns], lines, names, {}, *choice.log.read(texts))
        rows.codes = choice.descriptions(texts)
        doubtful = np.concatenate([np.array(misfits, np.int64), *(lines[_nulls(column)] for column in columns)])
        doubtful = np.concatenate([doubtful, self._commented(block)])
        if choice.tests:
            wanted = np.all([test.keeps_cells(texts[column]) for column, test in choice.tests], axis=0)
            rows = replace(rows[wanted], rejected={FILTERED: np.setdiff1d(lines[~wanted], doubtful)})
        return self._with_reread(rows, block, doubtful, count), count

    def _table(self, block: bytes) -> tuple[Any, list[int]]:
        """The wanted columns, and the lines that have another number of cells."""
        import pyarrow
        from pyarrow import csv

        parser, misfits = self.parser, []
        keeps_text = self.ids or bool(parser.choice.tests or parser.choice.code)
        if parser.split.delimiter == BLANKS:
            block = _single_spaced(block)
        commas = any(notation.commas for notation in parser.notations)
        if commas and parser.split.delimiter != "," and not keeps_text:
            block = block.replace(b",", b".")
        if not block.isascii():  # Arrow decodes the lines that it hands back, and drops a byte-order mark
            needs_letters = keeps_text or parser.choice.log.track is not None
            block = decode(block, self.encoding).encode() if needs_letters else block.translate(_TO_ASCII)

        def note(row: Any) -> str:
            misfits.append(row.number - 1)
            return "skip"

        types = {str(column): pyarrow.float64() for column in parser.choice.numbers}
        if self.ids and parser.choice.id is not None:
            types[str(parser.choice.id)] = pyarrow.string()
        types |= {str(column): pyarrow.string() for column in parser.choice.texts}
        names = [str(column) for column in range(parser.width)]
        table = csv.read_csv(
            pyarrow.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=parser.split.delimiter, ignore_empty_lines=False, invalid_row_handler=note),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                include_missing_columns=True,
                null_values=[*(word for word in MISSING if word != "NaN"), *parser.missing, *self.words],
                decimal_point="," if commas and b"." not in block else ".",
            ),
        )
        return table.combine_chunks(), misfits

    def _commented(self, block: bytes) -> Ints:
        """Rows that are commented out, which Arrow cannot notice if it does not read the first column."""
        marks = tuple(mark[:1].encode() for mark in COMMENT_MARKS)
        if 0 in self.parser.choice.numbers or not any(mark in block for mark in marks):
            return np.empty(0, np.int64)
        return np.flatnonzero([line.lstrip(b' \t"').startswith(marks) for line in block.splitlines()])

    def _with_reread(self, rows: Rows, block: bytes, doubtful: Ints, count: int) -> Rows:
        if not len(doubtful):
            return rows
        again = np.zeros(count, bool)
        again[doubtful] = True
        text = block.splitlines()
        lines = ((line, decode(text[line], self.encoding)) for line in np.flatnonzero(again).tolist())
        return Rows.merge([rows[~again[rows.lines]], self.parser.parse(lines, self.ids)])

    def _in_parts(self, block: bytes) -> tuple[Rows, int]:
        step = max(len(block) // _PARTS, min(2 * SMALL_BYTES, len(block) // 2))
        cuts = sorted({len(block), *(row_end(block, start) for start in range(0, len(block), step))})
        if len(cuts) <= 2:
            return self.by_rows(block)
        parts, total = [], 0
        for start, stop in pairwise(cuts):
            rows, count = self.by_arrow(block[start:stop])
            parts.append(rows.shifted(total))
            total += count
        return Rows.merge(parts), total


def _count_lines(block: bytes) -> int:
    text = np.frombuffer(block, np.uint8)
    ends = text == 10
    if b"\r" in block:
        ends[:-1] |= (text[:-1] == 13) & ~ends[1:]
    return int(np.count_nonzero(ends[:-1])) + 1
