"""The delimiter, the header and the layout of a text file, worked out from its first lines."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.units import find_unit
from rbfgrid.read.columns.choice import ColumnChoice, choose_columns
from rbfgrid.read.columns.names import POSITIONS, meaning, names_positions
from rbfgrid.read.columns.plausibility import counts_points
from rbfgrid.read.columns.sample_table import Table
from rbfgrid.read.rows import ReadContext
from rbfgrid.read.text.lines import BLANKS, POINT_LITERAL, WKT_POINT, Splitter, is_comment
from rbfgrid.read.text.numbers import numbers_in, parse_any
from rbfgrid.read.text.times import is_time

MAX_COLUMNS = 20_000
DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": BLANKS}
_ALIASES = DELIMITER_NAMES | {"\\t": "\t", "whitespace": BLANKS, "spaces": BLANKS}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_SAMPLE_CHARACTERS = 200_000  # bounds the work on very wide rows
_LINES_ABOVE, _LINES_BELOW = 200, 30  # how far from the first row of numbers a header is looked for
_TWO_WORDS = r"(?i:point|pt|punkt)\.? (?i:id|no|nr|number|name|code|#)\.?(?!\S)"
_NAME = re.compile(rf'"[^"]*"|(?:{_TWO_WORDS}|[^\s,;]+)(?:\s*[(\[][^)\]]{{0,40}}[)\]])?')
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?Z?|[AP]M")


@dataclass(frozen=True)
class Dialect:
    """`start` is the 0-based line at which rows may begin, and `header` that of the names.

    `usual_width` is the commonest number of cells in a row. `above` are lines that look like rows but come before
    the header.
    """

    split: Splitter
    table: Table
    start: int
    header: int | None
    usual_width: int
    above: list[int]


@dataclass(frozen=True)
class Subject:
    """What the rows of a text are, such as points. Each `holds` at least `cells` values, of which `axes` may be angles.

    Up to `subheadings` lines of words below the header belong to it, besides one of units.
    `numbers_in` gives the values of a line that could be a row, and else none. `are_names` tells a header from a title,
    and `choose` picks the columns from the dialect and the first lines.
    """

    rows: str
    holds: str
    cells: int
    axes: int
    subheadings: int
    numbers_in: Callable[[Sequence[str]], list[str]]
    are_names: Callable[[list[str]], bool]
    choose: Callable[[Dialect, list[str], ReadContext], ColumnChoice]


def _choose_points(dialect: Dialect, lines: list[str], context: ReadContext) -> ColumnChoice:
    return choose_columns(dialect.table, context)


POINTS = Subject("points", "three numbers for x, y and z", 3, 2, 0, numbers_in, names_positions, _choose_points)


def _sample(lines: Sequence[str], leading: int, spread: int) -> list[int]:
    """The first lines that are not blank or comments, and some from all over the rest."""

    def usable(numbers: range, count: int) -> Iterator[int]:
        room = _SAMPLE_CHARACTERS
        for number in numbers:
            if lines[number].strip(" \t,;") and not is_comment(lines[number]):
                yield number
                count, room = count - 1, room - len(lines[number])
                if count <= 0 or room <= 0:
                    return

    first = list(usable(range(len(lines)), leading))
    after = first[-1] + 1 if first else len(lines)
    return first + list(usable(range(after, len(lines), (len(lines) - after) // spread | 1), 2 * spread))


def parse_delimiter(option: str) -> str:
    delimiter = _ALIASES.get(option.lower(), option)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0.-+':
        raise UsageError(f"--delimiter takes one separating character or {', '.join(DELIMITER_NAMES)}, not {option!r}")
    return delimiter


def detect_splitter(lines: Sequence[str], given: str | None, subject: Subject) -> Splitter:
    """The way of splitting that finds numbers in the most rows."""
    declared = _DECLARATION.fullmatch(lines[0].strip(" "))
    given = parse_delimiter(given) if given else declared[1] if declared and declared[1] in ",;\t|: " else None
    sample = [lines[number] for number in _sample(lines, 25, 25)]
    if 2 * sum(bool(POINT_LITERAL.match(line)) for line in sample) > len(sample):
        return Splitter(given or ",", literal=True)
    wkt = 2 * sum(bool(WKT_POINT.search(line)) for line in sample) >= len(sample) > 0
    present = [mark for mark in ";\t|," if any(mark in line for line in sample)]
    splitters = [Splitter(mark, wkt=wkt) for mark in ([given] if given else [*present, BLANKS])]
    if splitters[-1].delimiter == BLANKS:
        spaced = replace(splitters[-1], angles=True)
        if 2 * sum(spaced(line) != splitters[-1](line) for line in sample) > len(sample):
            splitters[-1] = spaced
    if any(line.startswith('"') for line in sample):
        splitters += [replace(splitter, wrapped=True) for splitter in splitters]
    found = {split: [cells for line in sample if (cells := subject.numbers_in(split(line)))] for split in splitters}
    most = max(map(len, found.values()))
    good = [
        split for split in splitters if len(found[split]) >= 0.8 * most and (given or not _pads(split, sample, subject))
    ]
    good = [split for split in good if not split.wrapped] or good or splitters
    if good[0].delimiter in ";\t|":  # unlike commas and blanks, these never occur inside a number or a date
        return good[0]

    def merit(split: Splitter) -> tuple[int, int]:
        numbers = [cell.strip() for row in found[split] for cell in row]
        digits = sum(sum(map(str.isdigit, cell)) for cell in numbers)
        return digits, -sum(" " in cell or "," in (cell[0], cell[-1]) for cell in numbers)

    return max(good, key=merit)


def _pads(split: Splitter, sample: Sequence[str], subject: Subject) -> bool:
    """Whether tabs only line the columns up: rows differ in their number of cells, but not of filled ones."""
    if split.delimiter != "\t":
        return False
    rows = [row for line in sample if subject.numbers_in(row := split(line.rstrip()))]
    filled = {sum(bool(cell.strip()) for cell in row) for row in rows}
    return len(filled) == 1 and len({len(row) for row in rows}) > 1


def _hemisphere_columns(rows: list[list[str]], width: int) -> tuple[tuple[int, int], ...]:
    """Pairs of a number's column and its letter's, if one column is all N or S and another all E or W."""
    letters = [{row[column].strip() for row in rows if column < len(row)} - {""} for column in range(min(width, 100))]
    north, east = (
        next((column for column, seen in enumerate(letters) if seen and seen <= pair), None)
        for pair in ({"N", "S"}, {"E", "W"})
    )
    if north is None or east is None or abs(north - east) > 2:
        return ()
    before = Table([], rows, width).values(min(north, east) - 1) if min(north, east) else np.zeros(1)
    side = -2 if abs(north - east) == 1 else -1 if (before % 1).any() else 1
    if min(north, east) + side < 0:
        return ()
    return (north + side, north), (east + side, east)


def _first_row(rows: dict[int, list[str]], width: int) -> int:
    """The first line with numbers where most rows have them, so that a date in a title is not taken for a point."""
    columns = Table([], list(rows.values()), min(width, 100)).numeric[:3]
    for number, row in rows.items():
        cells = [row[column] for column in columns if column < len(row)]
        if len(cells) == len(columns) and sum(parse_any(cell) is None for cell in cells) <= (len(row) == width):
            return number
    return next(iter(rows))


def detect_dialect(lines: Sequence[str], split: Splitter, subject: Subject) -> Dialect:
    """Find the header and the first row among `lines`, and sample the rows."""
    sampled = {number: split(lines[number]) for number in _sample(lines, 150, 100)}
    if max(map(len, sampled.values()), default=0) > MAX_COLUMNS:
        raise RbfgridError(f"a row has more than the limit of {MAX_COLUMNS:,} columns")
    rows = {number: row for number, row in sampled.items() if subject.numbers_in(row)}
    if not rows:
        raise _no_rows(lines, sampled, subject)
    usual = Counter(map(len, rows.values())).most_common(1)[0][0]
    first = _first_row(rows, usual)
    header, names, start = _find_header(lines, split, {n: row for n, row in rows.items() if n >= first}, usual, subject)
    kept = [row for number, row in rows.items() if number >= start]
    if not kept:
        raise _no_rows(lines, sampled, subject)
    if letters := _hemisphere_columns(kept, usual):
        split = replace(split, letters=letters)
        kept = [split(lines[number]) for number in rows if number >= start]
    _check_decimal_commas(names, kept, split.delimiter)
    table = Table(names, kept, max(len(names), *map(len, kept)))
    above = [number for number in rows if first <= number < start]
    return Dialect(split, table, start, header, usual, above)


def _check_decimal_commas(names: list[str], rows: list[list[str]], delimiter: str) -> None:
    """Refuse rows such as 12,5,47,25,3,1, in which commas both separate cells and mark decimals."""
    if delimiter != ",":
        return
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    if names:
        long = [row for row in filled if len(row) > len(names) and sum(c.lstrip("-").isdigit() for c in row) >= 2]
        long = [row for row in long if not all("." in cell for cell in row[len(names) - 3 : len(names)])]
        long = [row for row in long if all(parse_any(cell) is not None for cell in row[len(names) - 1 :])]
    else:
        long = [row for row in filled if len(row) == 6 and re.fullmatch(r"(-?\d+,\d+,?){3}", ",".join(row))]
        long = long if any(re.match(r"0\d", cell) for row in long for cell in row[1::2]) else []
    if 2 * len(long) > len(rows):
        raise RbfgridError(
            f"commas seem both to separate the columns and to mark decimals, as in {','.join(long[0])[:80]}, so no "
            "--delimiter or --decimal can tell them apart. Export it again with semicolons or decimal points"
        )


def _no_rows(lines: Sequence[str], sampled: dict[int, list[str]], subject: Subject) -> RbfgridError:
    if not sampled:
        return RbfgridError(f"it holds no {subject.rows}, only blank lines or comments")
    number = list(sampled)[min(1, len(sampled) - 1)]
    if len(sampled) == 1 and not any(map(str.isdigit, lines[number])):
        return RbfgridError(f"it holds no {subject.rows}, only a header")
    return RbfgridError(
        f"no row holds {subject.holds}; line {number + 1} is {lines[number][:80]!r}. "
        + ("If a column is not missing or empty, give --delimiter" if subject is POINTS else "Save it as CSV")
    )


def _find_header(
    lines: Sequence[str], split: Splitter, rows: dict[int, list[str]], width: int, subject: Subject
) -> tuple[int | None, list[str], int]:
    """The line that names the columns, the names, each over its own column, and the line at which rows may begin.

    `rows` are a sample of the rows of numbers, by line and from the first on; most have `width` cells.
    """
    first = min(rows)
    sample = Table([], [row for row in rows.values() if len(row) == width], width)
    clock = _clock_cells(sample) if split.delimiter == BLANKS else []
    for number, names in _candidates(lines, split, rows, width, len(clock), subject):
        if is_comment(lines[number]) and _claims_degrees_wrongly(replace(sample, names=names)):
            continue
        if split.wkt:
            names = _with_geometry(names, split, lines[first])
        units = split(lines[number + 1].lstrip("#/ ")) if number + 1 < len(lines) else []
        if _are_units(units) and len(units) == len(names):
            names = [f"{a} ({b.strip(' ()[]')})" if b.strip() else a for a, b in zip(names, units, strict=True)]
        names = [" ".join(name.split()).strip("'") for name in names]
        below = range(number + 1, min(number + 1 + subject.subheadings, first))
        worded = len(list(takewhile(lambda n: not any(map(is_time, split(lines[n]))), below)))
        return number, _aligned(names, sample, clock), number + 1 + max(worded, _are_units(units))
    return None, [], first


def _candidates(
    lines: Sequence[str], split: Splitter, rows: dict[int, list[str]], width: int, spare: int, subject: Subject
) -> Iterator[tuple[int, list[str]]]:
    """Lines that name what the rows hold, then lines that merely have the shape of a header; the likeliest first."""
    first = min(rows)
    above = [n for n in range(first - 1, max(first - _LINES_ABOVE, -1), -1) if lines[n].strip(" \t,;")]
    # A preamble may hold a few rows of numbers of its own, such as a base station's position.
    below = range(first, min(first + _LINES_BELOW, sorted(rows)[len(rows) // 2]))
    below_text = [n for n in below if not is_comment(lines[n]) and not subject.numbers_in(split(lines[n]))]
    for number in [*sorted(above, key=lambda number: is_comment(lines[number])), *below_text]:
        for names in _spellings(lines[number], split, width, spare):
            if split.wkt or (subject.are_names(names[:1000]) and len(names) >= min(width, subject.cells)):
                yield number, names
    for number in above:
        line = lines[number]
        names = next(_spellings(line, split, width, spare), [])
        filled = sum(map(bool, names))
        if is_comment(line):
            fits = len(names) == width and any(meaning(name).role for name in names[:1000])
        else:
            fits = (len(names) == width or subject.cells <= filled <= width + 1) and split.delimiter in BLANKS + line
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
    place = next((place for place, cell in enumerate(replace(split, wkt=False)(row)) if WKT_POINT.search(cell)), 0)
    return [*names[:place], "x", "y", "z", *names[place + 1 :]]


def _are_units(cells: Sequence[str]) -> bool:
    cells = cells[:100]
    units = any(find_unit(cell) or cell.strip(" ()[]").lower().startswith(("deg", "°")) for cell in cells)
    return units and not any(parse_any(cell) is not None or meaning(cell).role for cell in cells)
