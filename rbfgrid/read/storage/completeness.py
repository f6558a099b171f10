"""Signs that a file was only half copied: it is cut short, or it has its full size and ends in zeros."""

import re
import struct
from pathlib import Path

from rbfgrid.errors import RbfgridError
from rbfgrid.read.text.cells import Splitter

ZERO_TAIL = "it is damaged: it holds a run of zero bytes, like a copy that was never finished"
TEXT_ZEROS = 16  # at the end of a text; a program may end one with a few
HOLE_ZEROS = 512  # anywhere in a text, or at the end of a binary file: one disk sector
_ROWS_COMPARED = 10  # the fewest rows that must agree before a last row that differs counts as cut
TAIL_BYTES = 2**14  # of a text, to judge its last row by
_NUMBER = re.compile(r"[-+]?\d*(?:([.,])(\d*))?")


def ends_in_zeros(file: Path) -> bool:
    with file.open("rb") as stream:
        stream.seek(max(file.stat().st_size - HOLE_ZEROS, 0))
        return not stream.read().strip(b"\0")


def check_tail(file: Path) -> None:
    if ends_in_zeros(file):
        raise RbfgridError(ZERO_TAIL)


def check_last_line(block: bytes, split: Splitter) -> None:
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


def check_shapefile(shp: Path) -> None:
    """The header of each part states its length, and the index says where the last record is."""
    for part in filter(Path.exists, map(shp.with_suffix, (".shp", ".shx", ".dbf"))):
        with part.open("rb") as stream:
            header = stream.read(100).ljust(100, b"\0")
            if part.suffix == ".dbf":
                records, start, length = struct.unpack_from("<IHH", header, 4)
                stated, last = start + records * length, start + (records - 1) * length if records else None
            else:
                stated = 2 * struct.unpack_from(">I", header, 24)[0]
                last = _last_record(shp) if part.suffix == ".shp" else stated - 8 if stated > 100 else None
            size = part.stat().st_size
            if size < max(stated, 32):
                raise RbfgridError(f"it is cut short: its {part.suffix} has {size:,} of {max(stated, 32):,} bytes")
            stream.seek(last or 0)
            if not stream.read(8).strip(b"\0") or (part.suffix != ".dbf" and not header.startswith(b"\0\0\x27\x0a")):
                raise RbfgridError(f"it is damaged: its {part.suffix} is partly zeros, like an unfinished copy")
    if not shp.with_suffix(".shx").exists():
        raise RbfgridError("it is incomplete: the .shx file of the Shapefile is missing")


def _last_record(shp: Path) -> int | None:
    index = shp.with_suffix(".shx")
    if not index.exists() or index.stat().st_size < 108:
        return None
    with index.open("rb") as stream:
        stream.seek(index.stat().st_size - 8)
        start = 2 * int.from_bytes(stream.read(4), "big")
    return start if start < shp.stat().st_size else None
