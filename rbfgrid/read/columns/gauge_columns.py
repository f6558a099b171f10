"""Which columns of a gauge's record hold the time and the water level, and in what unit and zone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import find_unit
from rbfgrid.options.settings import ReadSettings
from rbfgrid.read.columns.choice import ColumnChoice
from rbfgrid.read.columns.conditions import Condition
from rbfgrid.read.columns.log_columns import LogColumns, choose_time, date_question, names_time, time_format
from rbfgrid.read.columns.names import plain_words, unit_in
from rbfgrid.read.columns.sample_table import Table
from rbfgrid.read.rows import ReadContext
from rbfgrid.read.text.dialect import Dialect, Subject
from rbfgrid.read.text.lines import BLANKS
from rbfgrid.read.text.numbers import is_missing, mark_unknown, parse_number
from rbfgrid.read.text.times import is_time
from rbfgrid.read.text.zones import find_zone, zone_in

# How well a word names a column as the water level, from the best to the worst.
_VERIFIED, _MEASURED, _PRELIMINARY, _VAGUE, _PREDICTED, _UNNAMED = range(6)
_RANKS = {
    _PREDICTED: re.compile(r"pred|predict\w*|forecasts?|astro\w*|wlp|wlf|model+ed|vorhersage|prevision\w*|verwacht\w*"),
    _VERIFIED: re.compile(r"verified|validated|approved"),
    _PRELIMINARY: re.compile(r"preliminary|provisional"),
    _MEASURED: re.compile(r"obs|observ\w+|measured|wlo|gemessen"),
}
_LEVEL = re.compile(
    r"(water|sea)?level|lvl|wl|wse|slev|aslv\w*|stage|tide|height|elev(ation)?|pegel(stand)?|wasserstand|niveau|nivel|"
    r"livello|hauteur|cota|water(stand|hoogte)|van+stand|stau(hohe|spiegel)|z|h|00065"
)
_VALUE = re.compile(r"value|valeur|valor|(mess)?wert|reading|depth")
_NO_LEVEL = re.compile(
    r"sigma|sd|std\w*|err(or)?|resid\w*|surge|flags?|quality|qc|qa|cd|code|temp\w*|bat+ery|pres(sure)?|discharge|flow|"
    r"waves?|diff\w*|change|offset|units?|accuracy|uncertainty|latitude|longitude"
)
_DOWNWARD = re.compile(
    r"\b(depth to (the )?(ground ?)?water|dist(ance|anz)?|dtw|air ?gap|ullage|freeboard|abstich|(flur)?abstand|72019|"
    r"below (the )?(land|ground|top|measuring))\b"
)
_OTHER_UNITS = re.compile(r"[khm]?pa|psi[ag]?|[md]?bar|hg|inch(es)?|dm|cfs|cms|cubic")
_PARAMETERS = {"00065": "Gage height, feet"}  # for a table of the USGS that has lost its comments
_ENDING = re.compile(r"\d ?(m|ft)\s*$")
_DATE = re.compile(r"\d[-/.]\w+[-/.]\d")
_FORECAST = ("forecast", "predicted", "prediction")
_TURNS = re.compile(r"(?i)[HL]{1,2}W?|NW|(high|low)( water| tide)?|[PB]M")


@dataclass(frozen=True, kw_only=True)
class GaugeColumns(ColumnChoice):
    """`levels` are the columns of the level, each of which fills the gaps of those before it.

    `predicted` says for each whether it was not measured. `turns` says that the rows are marked as high and low waters.
    A gauge has no position, so x and y only repeat z.
    """

    levels: tuple[int, ...]
    predicted: tuple[bool, ...]
    turns: bool
    names: tuple[str, ...]

    @property
    def numbers(self) -> tuple[int, ...]:
        return self.levels


def _numbers_in(cells: Sequence[str]) -> list[str]:
    """The times and numbers in a row if it could be a reading, with its level missing or not; else none."""
    numbers = [cell for cell in cells[:100] if parse_number(cell) is not None]
    times = [cell for cell in cells[:100] if is_time(cell) and cell not in numbers]
    # A letter after a level marks it as doubtful, but its row is still one of the table's.
    lacks_level = times and any(is_missing(cell) or parse_number(cell.strip()[:-1]) for cell in cells[:100])
    return times + numbers if len(numbers) >= 2 or (times and numbers) or lacks_level else []


def _are_names(names: list[str]) -> bool:
    """Whether a row names a time. A zone alone stands in a row of units."""
    is_named = any(names_time(name) and not find_zone(name.strip(" ()[]")) for name in names)
    return is_named and not any(is_time(name) or parse_number(name) is not None for name in names)


def _rank(name: str) -> int | None:
    """A word such as verified may also head a column of flags, unless a unit or a word for the level goes with it."""
    words = plain_words(name[:400])
    if any(map(_NO_LEVEL.fullmatch, words)):
        return None
    if _DOWNWARD.search(" ".join(words)):
        return _UNNAMED
    stated = next((rank for rank, pattern in _RANKS.items() if any(map(pattern.fullmatch, words))), None)
    is_level, has_unit = any(map(_LEVEL.fullmatch, words)), bool(unit_in(words))
    if stated is not None and (is_level or has_unit or stated == _PREDICTED):
        return stated
    is_vague = has_unit or stated is not None or any(map(_VALUE.fullmatch, words))
    return _MEASURED if is_level else _VAGUE if is_vague else _UNNAMED


def _choose(dialect: Dialect, lines: list[str], context: ReadContext) -> GaugeColumns:
    settings, info = context.settings, context.info
    preamble = [line[:400] for line in lines[: dialect.start if dialect.header is None else dialect.header][-200:]]
    table = replace(dialect.table, names=_with_second_rows(dialect, lines))
    log = _time(table, preamble, settings)
    free = [column for column in range(table.width) if column not in log.time]
    legends = {column: _legend(table, column, preamble) for column in free[:100]}
    if settings.gauge_column:
        levels, ranks = [dialect.table.find(settings.gauge_column, "--gauge-column")], [_MEASURED]
    else:
        levels, ranks = _levels(table, legends)
    if levels[0] in log.time:
        raise RbfgridError(f"--gauge-column {settings.gauge_column} is the column of its times")
    for text in (table.name(levels[0]), legends.get(levels[0], "")):
        if _DOWNWARD.search(" ".join(plain_words(text[:400]))):
            raise RbfgridError(
                f"{text.strip()[:80]!r} counts down to the water, so it falls as the water rises. Subtract it from the "
                "height that it is measured from, and call that column level"
            )
    units = [_unit(table, column, legends.get(column, ""), preamble, settings.gauge_unit) for column in levels]
    usable = {column: rank for column, rank, unit in zip(levels, ranks, units, strict=True) if unit == units[0]}
    _check_marks(dialect, levels[0], units[0], settings.decimal)
    info.vertical = VerticalReference("up", units[0])
    marks = {column: {cell.strip().lower() for cell in table.cells(column)} - {""} for column in legends}
    # Some services go on with their forecast in the same column, and say in another which rows those are.
    mixed = [column for column, seen in marks.items() if seen & set(_FORECAST) and seen - set(_FORECAST)]
    return GaugeColumns(
        x=levels[0],
        y=levels[0],
        z=levels[0],
        tests=tuple((column, Condition(table.name(column), "!=", _FORECAST)) for column in mixed),
        log=log,
        levels=tuple(usable),
        predicted=tuple(rank == _PREDICTED for rank in usable.values()),
        turns=any(len(seen) > 1 and all(map(_TURNS.fullmatch, seen)) for seen in marks.values()),
        names=tuple(repr(table.label(column)) for column in usable),
    )


def _check_marks(dialect: Dialect, level: int, unit: str | None, decimal: str | None) -> None:
    """Refuse levels that a comma cuts in two, and those in which a mark may separate thousands: 980, 1.020."""
    table = dialect.table
    cut = table.aligned(level, len(table.names))[0] if dialect.split.delimiter == "," and table.names else []
    if len(cut) and not any(value % 1 for value in cut):
        raise RbfgridError(
            "commas seem both to separate the columns and to stand within the levels, since rows have more numbers "
            "than the header has names. Export it again with semicolons, or with the levels in quotes"
        )
    cells = [cell.strip().lstrip("-") for cell in table.cells(level)]
    marked = [cell for cell in cells if re.search(r"\d[.,]", cell)]
    is_large = unit == "mm" or len({cell for cell in cells if re.fullmatch(r"[1-8]\d\d", cell)}) > 1
    if is_large and marked and not decimal and all(re.fullmatch(r"[1-9][.,]\d{3}", cell) for cell in marked):
        raise mark_unknown(marked[0], marked[0][1])


def _with_second_rows(dialect: Dialect, lines: list[str]) -> list[str]:
    """The names, each followed by what stands under it, unless that is a code such as the USGS's 14n."""
    names = dialect.table.names
    for line in [] if dialect.header is None else lines[dialect.header + 1 : dialect.start]:
        cells = [re.sub(r"^\d+[a-z]$", "", cell.strip()) for cell in dialect.split(line.lstrip("#/ "))]
        if len(cells) <= len(names) and (len(cells) == len(names) or dialect.split.delimiter != BLANKS):
            names = [
                name if not cell or f"({cell})" in name else f"{name} {cell}"
                for name, cell in zip_longest(names, cells, fillvalue="")
            ]
    return names


def _time(table: Table, preamble: list[str], settings: ReadSettings) -> LogColumns:
    """The columns that are named like a time, or else as many of the first ones as make up one."""
    columns, format = choose_time(table, range(table.width), settings)
    for count in range(min(table.width - 1, 6), 0, -1):
        if not format:
            columns, format = tuple(range(count)), time_format(table, range(count), settings)
    if not format:
        raise RbfgridError(f"no column of times was found: {table.listing()}; call it time, or put it first")
    if format.doubt:
        raise RbfgridError(date_question(format.doubt))
    # A line with a date tells when the file was made, by a clock that may not be the gauge's.
    remarks = [line for line in preamble if re.search(r"(?i)time|zone|zeit", line) and not _DATE.search(line)]
    if not format.zoned and (zone := zone_in(" ".join(remarks).replace(" est ", " "), settings.time_zone)):
        format = replace(format, zone=zone, zoned=True)
    return LogColumns(columns, format)


def _legend(table: Table, column: int, preamble: list[str]) -> str:
    """What the lines above the header say of a column's name: the line that has it, and a line of its unit below."""
    words = set(table.words(column))
    is_code, defines = any(map(str.isdigit, table.name(column))), rf"\W*{re.escape(table.name(column))} ?[=:]"
    for line, following in zip(preamble, [*preamble[1:], ""], strict=False):
        if words and words <= set(plain_words(line)):
            if re.match(r"(?i)\W*units?\b", following):
                return following
            if is_code or re.match(defines, line):
                return line
    return next((_PARAMETERS[word] for word in words if word in _PARAMETERS), "")


def _levels(table: Table, legends: dict[int, str]) -> tuple[list[int], list[int]]:
    """The best column and those that may stand in for it, with their ranks. Verified levels lag weeks behind."""
    found: dict[int, list[int]] = {}
    words = {word for column in legends for word in table.words(column)}
    is_split = "surge" in words or {"residual", "total"} <= words  # into the astronomical tide and the weather's part
    for column, legend in legends.items():
        rank = _rank(table.name(column))
        rank = _rank(legend) if rank == _UNNAMED else rank
        if is_split and rank is not None and not any(map(_RANKS[_MEASURED].fullmatch, table.words(column))):
            lead = "".join(table.words(column)[:1])
            rank = _PREDICTED if (lead, rank) == ("tide", _MEASURED) else rank
            rank = _MEASURED if lead == "total" and rank in (_VAGUE, _UNNAMED) else rank
        cells = table.cells(column)
        is_empty = rank in (_VERIFIED, _MEASURED, _PRELIMINARY) and all(map(is_missing, cells))
        counts_rows = rank == _UNNAMED and (table.meaning(column).role == "id" or table.name(column) == "#")
        has_numbers = column in table.numeric or any(parse_number(cell) is not None for cell in cells[:200])
        if rank is not None and not counts_rows and (has_numbers or is_empty):
            found.setdefault(rank, []).append(column)
    first = min(found, default=_UNNAMED)
    ranks = [first, *(rank for rank in (_PRELIMINARY, _PREDICTED) if rank in found and rank > first)]
    best = [column for column in found.get(first, []) if len(table.values(column))] or found.get(first, [])
    if best and len(set(table.values(best[0]))) == 1:  # it may be the station's own height
        best = best + [column for column in found.get(_VAGUE, []) if len(set(table.values(column))) > 1]
    units = {table.meaning(column).unit for column in best}
    is_one = len(best) == 1 or (None not in units and len(units) == len(best) > 0)  # perhaps in several units
    if not is_one:
        raise RbfgridError(
            f"one column must hold the levels as plain numbers, but {table.listing()}; name it with --gauge-column"
        )
    return [best[0], *(found[rank][0] for rank in ranks[1:])], ranks


def _unit(table: Table, column: int, legend: str, preamble: list[str], given: str | None) -> str | None:
    """From the heading, a column of units, the levels themselves, or else the lines above the header."""
    named = [other for other in range(table.width) if {"unit", "units", "einheit", "unite"} & set(table.words(other))]
    unnamed = [other for other in [column + 1] if not table.name(other) and other not in table.numeric]
    own = [other for other in sorted(named, key=lambda other: (other < column, other)) if table.cells(other)][:1]
    in_cells = {cell.strip() for other in own + unnamed for cell in table.cells(other) if own or cell.islower()}
    in_cells |= {found[1] for cell in table.cells(column) if (found := _ENDING.search(cell))}
    if len(units := {unit for cell in in_cells if (unit := find_unit(cell))}) > 1:
        raise RbfgridError(f"its levels are in {' and in '.join(sorted(units))}; keep the readings of one gauge")
    general = [
        line
        for line in preamble
        if re.match(r"(?i)\W*(units?|einheit)\b", line)
        or (not re.search(r"\d", line) and any(map(_LEVEL.fullmatch, plain_words(line))))
    ]
    general += [] if table.names else preamble[-1:]  # a heading whose words do not line up with the columns
    direct = [table.name(column), *sorted(in_cells)[:5], legend]
    for text in direct + general:
        words = plain_words(text)
        is_other = any(map(_OTHER_UNITS.fullmatch, words)) or words[-1:] == ["in"]
        unit = None if "cubic" in words else unit_in(["", *words])
        stated = {unit_in(["", *plain_words(part)]) for part in re.split(r"[)\]]", text)} - {None}
        if unit and given and find_unit(given) not in stated:
            raise RbfgridError(f"its levels are in {unit}, as {text[:80]!r} says, and not in --gauge-unit {given}")
        if unit and not given and len(stated) > 1:
            raise RbfgridError(f"{text[:80]!r} names more than one unit; give that of the levels as --gauge-unit")
        if unit:
            return find_unit(given or unit)
        if is_other and text in direct:
            raise RbfgridError(
                f"{text.strip()[:80]!r} names no unit of the water's height that rbfgrid knows: m, cm, mm or ft"
            )
    return find_unit(given or "")


READINGS = Subject("readings", "a time and a level", 2, 0, 3, _numbers_in, _are_names, _choose)
