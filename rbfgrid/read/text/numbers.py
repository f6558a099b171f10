"""Numbers and angles as people and instruments write them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from rbfgrid.errors import RbfgridError

MISSING = (
    *("", "-", "--", "---", "–", "—", "?", ".", "*", "NaN", "NA", "N/A", "n.a.", "ND", "NULL", "None", "nil", "NoData"),
    *("no data", "missing", "<null>", "<NA>", "\\N", "#N/A", "#NV", "#VALUE!", "#DIV/0!", "#NUM!", "#REF!", "-1.#IND"),
)
_MISSING = frozenset(word.lower() for word in MISSING)
_SIGNS = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("−–‐‑‒", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u2007\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f")
    | dict.fromkeys("’′´‘`", "'")
    | dict.fromkeys("”″“", '"')
    | dict.fromkeys("º˚\ufffdø", "°")  # the last two: a degree sign that went through the wrong code page
)
_LONGEST = 64  # characters; nothing longer is a number, and the patterns below stay quick
_WRAPPING = re.compile(r"""^=?"(.*)"$|^'(.*?)'?$|^(.*?\d) ?(?:m|ft|;|\s#.*)$""")
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")  # a spreadsheet's (1.5), and a ledger's 1.5-
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([ '.,])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d*))?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: just over one, or over a thousand
_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"""(?: *['m:-] *| +){_PART} *(?:"|''|s)?"""
_MINUTES = rf"(?: *(?:°|d|deg|:|-) *| +){_PART}(?:{_SECONDS}| *['m])?"
_ANGLE = re.compile(rf"([NSEW])? *([-+])? *{_PART}(?:{_MINUTES}| *(?:°|deg))? *([NSEWnew])?")


def normalize(cell: str) -> str:
    """A cell without padding, spreadsheet quoting, a unit or typographic signs."""
    cell = (cell if cell.isascii() else cell.translate(_SIGNS)).strip(" \t\f\v\0\x1a")
    if len(cell) > _LONGEST:
        return cell
    if negative := _ACCOUNTING.fullmatch(cell):
        return f"-{negative[1] or negative[2]}"
    wrapped = _WRAPPING.match(cell)
    return wrapped[wrapped.lastindex or 0].strip() if wrapped else cell


def is_missing(cell: str) -> bool:
    cell = normalize(cell)
    return cell.lower() in _MISSING or not cell.strip("*")


def parse_number(cell: str, thousands: str | None = None) -> float | None:
    """The value of a cell, or None. `thousands` is the mark that groups digits in a number such as 1,234."""
    cell = normalize(cell)
    if len(cell) > _LONGEST:
        return None
    if _PLAIN.fullmatch(cell) and not (thousands and thousands in cell and _EITHER.fullmatch(cell)):
        return float(cell.replace(",", ".").lower().replace("d", "e"))
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return None


def parse_angle(cell: str) -> float | None:
    """Degrees from `52°20'32.4"N`, `W 12 59.9`, `-0:30:00`, `33.5S` and the like, or None."""
    cell = normalize(cell)
    angle = _ANGLE.fullmatch(cell) if len(cell) <= _LONGEST else None
    if not angle:
        return None
    before, sign, *written, after = angle.groups()
    parts = [float(part.replace(",", ".")) for part in written if part]
    letter = (before or after or "").upper()
    if (before and after) or (sign == "-" and letter in ("N", "E")):
        return None
    if len(parts) > 1 and (parts[0] > 360 or max(parts[1:]) > 60 or any(part % 1 for part in parts[:-1])):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" or letter in ("S", "W") else degrees


def hemisphere_axis(cell: str) -> str | None:
    """The axis of a cell that starts or ends with a hemisphere letter: x for E or W, y for N or S."""
    cell = normalize(cell)
    ends = {cell[:1], cell[-1:]}
    return "x" if ends & {"E", "W"} else "y" if ends & {"N", "S"} else None


def parse_any(cell: str) -> float | None:
    """A number or an angle, before anything is known of the column. S12 is likelier a name, and 1-2-25 a date."""
    try:
        value = float(cell)
    except ValueError:
        if (number := parse_number(cell)) is not None:
            return number
        cell = normalize(cell)
        return parse_angle(cell) if "°" in cell or "." in cell or "," in cell or cell[-1:] in "NSEW'\"" else None
    return value if math.isfinite(value) and "_" not in cell else None


def numbers_in(cells: Sequence[str]) -> list[str]:
    """The numbers in a row if it could be a point, with a value missing or not; else none."""
    cells = cells[:100]
    numbers = [cell for cell in cells if parse_any(cell) is not None]
    if len(numbers) < 3:  # 52 20 32 and 52:20:32 are angles only where a row would be nothing without them
        numbers += [
            cell for cell in cells if cell not in numbers and re.search(r"\d[ :]\d", cell) and parse_angle(cell)
        ]
    return numbers if len(numbers) >= 3 or (len(numbers) == 2 and any(map(is_missing, cells))) else []


@dataclass(frozen=True)
class Notation:
    """How one column writes its numbers.

    `commas`: with a decimal comma. `thousands`: the mark that groups digits. `angles`: degrees, minutes and seconds
    may occur. `guessed` is a cell that could have been read either way. `plain` columns need no more than `float`,
    once commas are points.
    """

    commas: bool = False
    thousands: str | None = None
    angles: bool = False
    plain: bool = True
    guessed: str | None = None

    def parse(self, cell: str) -> float | None:
        """The value of a cell of this column: NaN if it is marked as missing, None if it cannot be read."""
        if self.thousands != "." and "_" not in cell:
            try:
                return float(cell.replace(",", ".") if self.commas else cell)
            except ValueError:
                pass
        if not (self.commas or self.thousands) and "," in cell and _EITHER.fullmatch(normalize(cell)):
            return None
        value = parse_number(cell, self.thousands)
        if value is None and self.angles:
            value = parse_angle(cell)
        return math.nan if value is None and is_missing(cell) else value


@dataclass
class _Evidence:
    """The marks that the cells of a column prove to be decimal or grouping, and a cell for each that is in doubt."""

    decimal: set[str]
    grouping: set[str]
    doubtful: dict[str, str]
    whole: bool = False
    plain: bool = True


def _weigh(cells: Sequence[str]) -> _Evidence:
    found = _Evidence(set(), set(), {})
    odd = 0
    for cell in map(str.strip, cells):
        if not _PLAIN.fullmatch(cell):
            odd += parse_any(cell) is not None
            cell = normalize(cell)[:_LONGEST]
        if either := _EITHER.fullmatch(cell):
            found.doubtful.setdefault(either[1], cell)
        elif _PLAIN.fullmatch(cell):
            found.decimal.update(mark for mark in ".," if mark in cell)
            found.whole |= cell.lstrip("-").isdigit() and 100 <= abs(int(cell[:5])) < 1000
        elif grouped := _GROUPED.fullmatch(cell):
            found.grouping.add(grouped[2])
            found.decimal.update(mark for mark in ".," if mark in cell and mark != grouped[2])
    found.plain = odd <= len(cells) // 20
    return found


def _groups_digits(mark: str, own: _Evidence, every: Sequence[_Evidence], decimal: str | None) -> bool | None:
    """Whether `mark` in a cell like 1,234 separates thousands; None if nothing tells.

    The column's own cells count first, then `--decimal`, then the other columns.
    """
    if mark in own.grouping or mark in own.decimal:
        return mark in own.grouping
    if mark not in own.doubtful:
        return False
    if decimal:
        return mark != decimal
    if any(mark in column.grouping for column in every):
        return True
    if any(mark in column.decimal for column in every):
        return False
    return None if own.decimal or (mark == "," and (own.whole or "." in own.doubtful)) else False


def mark_unknown(cell: str, mark: str) -> RbfgridError:
    return RbfgridError(
        f"{cell} could be {cell.replace(mark, '')} or {cell.replace(mark, '.')}; "
        "name the decimal mark with --decimal . or --decimal ,"
    )


def detect_notations(
    columns: Sequence[Sequence[str]], decimal: str | None, delimiter: str, axes: int = 2
) -> list[Notation]:
    """The notation of each column of sample cells. The first `axes` are positions, and so may be angles."""
    every = [_weigh(cells) for cells in columns]
    proven = {mark for column in every for mark in column.decimal | column.grouping}
    seen = {mark for column in every for mark in (*column.decimal, *column.doubtful)}
    notations = []
    for place, own in enumerate(every):
        thousands = guessed = None
        for mark, other in (".,", ",."):
            groups = _groups_digits(mark, own, every, decimal)
            if groups is None:
                raise mark_unknown(own.doubtful[mark], mark)
            if groups:
                thousands = mark
            elif not decimal and mark not in proven and (other in seen or (mark == "," and delimiter != ";")):
                guessed = own.doubtful.get(mark, guessed)
        commas = thousands != "," and ("," in own.decimal or "," in own.doubtful or "," in (decimal or ""))
        notations.append(Notation(commas, thousands, place < axes, own.plain and not thousands, guessed))
    return notations
