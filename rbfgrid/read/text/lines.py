"""From bytes in any encoding to blocks of whole lines, and from lines to cells."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import IO

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.read.columns.names import meaning
from rbfgrid.read.storage.stored import HOLE_ZEROS, TEXT_ZEROS, ZERO_TAIL

BLOCK_BYTES = 2 * 2**20
TAIL_BYTES = 2048
MAX_LINE_BYTES = 2**20
_TOO_LONG = f"a line is longer than the limit of {MAX_LINE_BYTES:,} bytes; one point a line is expected"
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac-roman", "gbk", "cp932", "cp949")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
BLANKS = " "  # the delimiter that stands for any run of spaces and tabs
MAX_CELL_LINES = 20
COMMENT_MARKS = ("#", "//", ">", "%", "!")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_NUMBER = r"\d{1,2}(?:[.,]\d+)?"
_SPACED_ANGLE = re.compile(
    rf"(?<!\S)[NSEW]?[-−]?\d{{1,3}}[°º] ?{_NUMBER}['′’](?: ?{_NUMBER}(?:[\"″”]|''))?"
    rf"|(?<!\S)\d{{1,3}} \d{{1,2}} {_NUMBER} ?[NSEW](?!\S)|(?<!\S)[NSEW]\d{{1,3}} (?:\d{{1,2}} )?\d{{1,2}}[.,]\d+"
)
WKT_POINT = re.compile(r'"?(?:MULTI)?POINT ?Z?M? ?\(\(?([^ ()]+) ([^ ()]+)(?: ([^ ()]+))?[^(),]*\)\)?"?', re.IGNORECASE)
# One point as programs print it: (1, 2, 3), [1, 2, 3] or X=1 Y=2 Z=3.
POINT_LITERAL = re.compile(
    r"\s*[(\[]([-+.\deE ]+),([-+.\deE ]+),([-+.\deE ]+)[)\]],?\s*$"
    r"|[^\d=]*\bX ?= *([^\s,;]+)[\s,;]+Y ?= *([^\s,;]+)[\s,;]+Z ?= *([^\s,;]+)\s*$",
    re.IGNORECASE,
)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, known by a byte-order mark or by a zero beside nearly every character."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def is_binary(head: bytes) -> bool:
    return not wide_encoding(head) and len(_CONTROL.findall(head.rstrip(b"\0") or head)) > 0.02 * len(head)


def narrow_encoding(head: bytes) -> str:
    """UTF-8 if the text is valid as such, else the code page that makes sense of the most column names.

    Digits and separators are the same in all of them, so a wrong guess can only garble a name.
    """
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        words = {word for word in re.split(rb"[\s,;]+", head[:8192]) if not word.isascii()}
        return max(_CODE_PAGES, key=lambda page: sum(_is_name(word.decode(page, "replace")) for word in words))
    return "utf-8"


def _is_name(word: str) -> bool:
    return meaning(word).role not in (None, "other") and meaning(word).rank[0] == 0


def decode(data: bytes, encoding: str) -> str:
    """Text from `data`. A file that began as plain ASCII may turn out not to be UTF-8 after all."""
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")


def read_pieces(stream: IO[bytes], encoding: str | None) -> Iterator[bytes]:
    """The stream in large pieces, turned into UTF-8 if an encoding is given."""
    try:
        b"0000".decode(encoding or "ascii", "ignore")  # refuses codecs that are not for text
    except (LookupError, ValueError):
        raise UsageError(f"--encoding {encoding!r} is not known; examples are utf-8, utf-16 and cp1252") from None
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    while piece := stream.read(BLOCK_BYTES):
        try:
            yield decoder.decode(piece).encode() if decoder else piece
        except UnicodeError:
            raise RbfgridError(f"it is not valid {encoding} text; see --encoding") from None


def line_end(data: bytes, before: int) -> int:
    """The position just after the last line that ends before `before`; 0 if there is none."""
    newline = data.rfind(b"\n", 0, before)
    end = max(newline, data.rfind(b"\r", newline + 1, before)) + 1
    return end + 1 if end and data[end - 1 : end + 1] == b"\r\n" else end


def row_end(data: bytes, before: int) -> int:
    """Like `line_end`, but not inside a quoted cell that runs over several lines."""
    end = earlier = line_end(data, before)
    quotes = data.count(b'"', 0, end) if b'"' in data else 0
    for _ in range(MAX_CELL_LINES):
        if quotes % 2 == 0 or not earlier:
            break
        earlier, later = line_end(data, max(earlier - 2, 0)), earlier
        quotes -= data.count(b'"', earlier, later)
    return end if quotes % 2 else earlier


def whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Blocks that end at the end of a line. The file's last lines, where a footer may be, are a block of their own."""
    rest = b""
    for piece in pieces:
        data = rest + piece if rest else piece.removeprefix(codecs.BOM_UTF8)
        if b"\0" in data and bytes(HOLE_ZEROS) in data:
            raise RbfgridError(ZERO_TAIL)
        end = row_end(data, max(len(data) - TAIL_BYTES, 0))
        rest = data[end:]
        step = MAX_LINE_BYTES // 2
        may_be_long = any(_unbroken(data, start, step) for start in range(0, len(data) - step + 1, step))
        if may_be_long and max(map(len, data.splitlines())) > MAX_LINE_BYTES:
            raise RbfgridError(_TOO_LONG)
        if end:
            yield data[:end]
    if rest.endswith(bytes(TEXT_ZEROS)):
        raise RbfgridError(ZERO_TAIL)
    if rest := rest.rstrip(b"\0\x1a"):
        yield rest


def _unbroken(data: bytes, start: int, length: int) -> bool:
    return data.find(b"\n", start, start + length) < 0 and data.find(b"\r", start, start + length) < 0


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"\ufeff')
    return text.startswith(COMMENT_MARKS) and not text.startswith(("#N/A", "#NV", "#VALUE!", "#REF!"))


@cache
def _field(delimiter: str) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    return re.compile(rf'(?: *"((?:[^"]|"")*)" *|([^{mark}]*)){mark}')


@dataclass(frozen=True)
class Splitter:
    """How a line becomes cells.

    A quote counts only around a whole cell, so the bare one in 52°20'32" is harmless. `wrapped` lines are quoted as a
    whole, as a spreadsheet saves a file that it did not split. `angles` keeps 52° 20' 32" together where blanks
    separate cells. `wkt` makes three cells of a POINT (x y z). `letters` are columns of hemisphere letters, each of
    which is joined to the number in the column at its side. A `literal` line matches `POINT_LITERAL`.
    """

    delimiter: str
    wrapped: bool = False
    angles: bool = False
    wkt: bool = False
    literal: bool = False
    letters: tuple[tuple[int, int], ...] = ()

    @property
    def simple(self) -> bool:
        return self == Splitter(self.delimiter)

    def __call__(self, line: str) -> list[str]:
        if self.literal and (point := POINT_LITERAL.match(line)):
            return [cell for cell in point.groups() if cell]
        if self.wrapped and line.startswith('"') and line.endswith('"'):
            line = line[1:-1].replace('""', '"')
        if self.wkt:
            line = WKT_POINT.sub(lambda point: self.delimiter.join(point.groups("nan")), line, count=1)
        if self.angles:
            line = _SPACED_ANGLE.sub(lambda angle: angle[0].replace(" ", "\u00a0"), line)
        cells = self._split(line)
        for number, letter in self.letters:
            if max(number, letter) < len(cells):
                cells[number] = cells[number].strip() + cells[letter].strip()
        return cells

    def _split(self, line: str) -> list[str]:
        if '"' in line:
            mark = self.delimiter
            found = _WORD.findall(line) if mark == BLANKS else _field(mark).findall(line + mark)
            return [quoted.replace('""', '"') or bare for quoted, bare in found]
        if self.delimiter != BLANKS:
            return line.split(self.delimiter)
        return line.split() if line.isascii() else re.findall(r"[^ \t]+", line)


@cache
def _broken_cell(delimiter: str) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    return re.compile(rf'(?<![^{mark}\n])"(?:[^"\n]|"")*+(?:\n(?:[^"\n]|"")*+){{1,{MAX_CELL_LINES}}}"(?![^{mark}\n])')


def split_lines(text: str, delimiter: str) -> list[str]:
    """The lines of `text`. A quoted cell that holds line breaks is joined up, and blank lines keep the count."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n")
    if '"' not in text or delimiter == BLANKS:
        return text.split("\n")
    lines = []
    for line in _broken_cell(delimiter).sub(lambda cell: _join(cell[0], delimiter), text).split("\n"):
        lines += [line.replace("\r", " "), *[""] * line.count("\r")]
    return lines


def _join(cell: str, delimiter: str) -> str:
    """Mark the breaks in a cell, unless it has swallowed rows of numbers between two stray quotes."""
    swallowed = any(len(re.findall(rf"\d{re.escape(delimiter)}", line)) >= 2 for line in cell.split("\n")[1:])
    return cell if swallowed else cell.replace("\n", "\r")
