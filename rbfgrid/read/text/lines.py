"""From bytes in any encoding to blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.read.columns.names import meaning
from rbfgrid.read.storage.completeness import HOLE_ZEROS, TEXT_ZEROS, ZERO_TAIL
from rbfgrid.read.text.cells import MAX_CELL_LINES

BLOCK_BYTES = 2 * 2**20
TAIL_BYTES = 2048
MAX_LINE_BYTES = 2**20
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac-roman", "gbk", "cp932", "cp949")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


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
        if any(_unbroken(data, start, step) for start in range(0, len(data) - step + 1, step)):
            _check_lengths(data)
        if end:
            yield data[:end]
    if rest.endswith(bytes(TEXT_ZEROS)):
        raise RbfgridError(ZERO_TAIL)
    if rest := rest.rstrip(b"\0\x1a"):
        yield rest


def _unbroken(data: bytes, start: int, length: int) -> bool:
    return data.find(b"\n", start, start + length) < 0 and data.find(b"\r", start, start + length) < 0


def _check_lengths(data: bytes) -> None:
    if max(map(len, data.splitlines())) > MAX_LINE_BYTES:
        raise RbfgridError(f"a line is longer than the limit of {MAX_LINE_BYTES:,} bytes; one point a line is expected")
