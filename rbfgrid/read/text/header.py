"""Finding the line that names the columns, and putting each name over its own column."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rbfgrid.geo.crs.units import find_unit
from rbfgrid.read.columns.names import POSITIONS, meaning, names_positions
from rbfgrid.read.columns.readings import counts_points
from rbfgrid.read.columns.sample_table import Table
from rbfgrid.read.text.cells import BLANKS, Splitter, has_wkt_point, is_comment
from rbfgrid.read.text.numbers import numbers_in, parse_any

_LINES_ABOVE, _LINES_BELOW = 200, 30  # how far from the first row of numbers a header is looked for
_TWO_WORDS = r"(?i:point|pt|punkt)\.? (?i:id|no|nr|number|name|code|#)\.?(?!\S)"
_NAME = re.compile(rf'"[^"]*"|(?:{_TWO_WORDS}|[^\s,;]+)(?:\s*[(\[][^)\]]{{0,40}}[)\]])?')
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?Z?|[AP]M")


@dataclass(frozen=True)
class Header:
    """`line` holds the names, and rows may begin at `end`; both count from 0."""

    line: int
    end: int
    names: list[str]


def find_header(lines: Sequence[str], split: Splitter, rows: dict[int, list[str]], width: int) -> Header | None:
    """`rows` are a sample of the rows of numbers, by line and from the first on; most have `width` cells."""
    first = min(rows)
    sample = Table([], [row for row in rows.values() if len(row) == width], width)
    clock = _clock_cells(sample) if split.delimiter == BLANKS else []
    for number, names in _candidates(lines, split, rows, width, len(clock)):
        if is_comment(lines[number]) and _claims_degrees_wrongly(replace(sample, names=names)):
            continue
        if split.wkt:
            names = _with_geometry(names, split, lines[first])
        units = split(lines[number + 1].lstrip("#/ ")) if number + 1 < len(lines) else []
        if _are_units(units) and len(units) == len(names):
            names = [f"{a} ({b.strip(' ()[]')})" if b.strip() else a for a, b in zip(names, units, strict=True)]
        names = [" ".join(name.split()).strip("'") for name in names]
        return Header(number, number + 1 + _are_units(units), _aligned(names, sample, clock))
    return None


def _candidates(
    lines: Sequence[str], split: Splitter, rows: dict[int, list[str]], width: int, spare: int
) -> Iterator[tuple[int, list[str]]]:
    """Lines that name a position, then lines that merely have the shape of a header; the likeliest first."""
    first = min(rows)
    above = [n for n in range(first - 1, max(first - _LINES_ABOVE, -1), -1) if lines[n].strip(" \t,;")]
    # A preamble may hold a few rows of numbers of its own, such as a base station's position.
    below = range(first, min(first + _LINES_BELOW, sorted(rows)[len(rows) // 2]))
    below_text = [n for n in below if not is_comment(lines[n]) and not numbers_in(split(lines[n]))]
    for number in [*sorted(above, key=lambda number: is_comment(lines[number])), *below_text]:
        for names in _spellings(lines[number], split, width, spare):
            if split.wkt or (names_positions(names[:1000]) and len(names) >= min(width, 3)):
                yield number, names
    for number in above:
        line = lines[number]
        names = next(_spellings(line, split, width, spare), [])
        filled = sum(map(bool, names))
        if is_comment(line):
            fits = len(names) == width and any(meaning(name).role for name in names[:1000])
        else:
            fits = (len(names) == width or 3 <= filled <= width + 1) and split.delimiter in BLANKS + line
        if fits and filled > 1 and not _are_units(names):
            yield number, names


def _spellings(line: str, split: Splitter, width: int, spare: int) -> Iterator[list[str]]:
    """Ways to read a line as names, the most literal first. Up to `spare` of the cells need no name of their own."""
    text = line.replace("\ufeff", "")
    if split.delimiter != BLANKS and text.lstrip().startswith("#" + split.delimiter):
        yield split(text)  # a column of point numbers, headed #
    text = text.lstrip("#/>%! ")
    if split.delimiter != BLANKS and split.delimiter in text:
        yield (cells := split(text))
        if len(cells) >= 3:
            return
    words = [word.strip('"') for word in _NAME.findall(text.rpartition(": ")[2])]
    phrases = re.split(r"\s{2,}|\s*[\t,;]\s*", text.strip())
    yield from (names for names in (phrases, words) if len(names) == width)
    yield from (names for names in (words, phrases) if width - spare <= len(names) < width)
    roles = [meaning(word).role for word in words[:50]]
    known = next((place for place, role in enumerate(roles) if role is None), len(roles))
    if names_positions(words[: min(known, width)]) and (
        len(words) <= width or set(roles[:width]) & {"height", "depth"}
    ):
        yield words[:width]
    elif len(words) > width and names_positions(words[-width:][:4]):
        yield words[-width:]  # the end of a sentence such as "the records hold lon lat depth"
    elif names_positions(words[:2]):
        yield words[:width]


def _claims_degrees_wrongly(sample: Table) -> bool:
    """A comment such as "converted from lat lon height" is no header for a file in metres."""
    return any(sample.size(column) > 360 for column in sample.with_role("lon", "lat"))


def _clock_cells(sample: Table) -> list[int]:
    """The columns that only continue a time stamp, where blanks have cut one up."""
    row = sample.rows[0][:100] if sample.rows else []
    return [
        place
        for place in range(1, len(row))
        if _CLOCK.fullmatch(row[place]) and (_DATE.fullmatch(row[place - 1]) or row[place].isalpha())
    ]


def _aligned(names: list[str], sample: Table, clock: list[int]) -> list[str]:
    """Make up for tabs that only pad the header, time stamps of several cells, and an unnamed first column."""
    if sum(map(bool, names)) == sample.width:
        return [name for name in names if name]
    for place in clock[::-1][: max(sample.width - len(names), 0)][::-1]:
        names = [*names[:place], "", *names[place:]]
    if len(names) == sample.width - 1 and meaning(names[0]).role in (*POSITIONS, "height", "depth"):
        labelled = 0 not in sample.numeric or counts_points(sample, 0, 1)
        if labelled and any(cell.strip() for cell in sample.cells(sample.width - 1)):
            return ["", *names]
    return names


def _with_geometry(names: list[str], split: Splitter, row: str) -> list[str]:
    place = next((place for place, cell in enumerate(replace(split, wkt=False)(row)) if has_wkt_point(cell)), 0)
    return [*names[:place], "x", "y", "z", *names[place + 1 :]]


def _are_units(cells: Sequence[str]) -> bool:
    cells = cells[:100]
    units = any(find_unit(cell) or cell.strip(" ()[]").lower().startswith(("deg", "°")) for cell in cells)
    return units and not any(parse_any(cell) is not None or meaning(cell).role for cell in cells)
