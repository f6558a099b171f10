"""Splitting lines of text into cells."""

import re
from dataclasses import dataclass
from functools import cache

BLANKS = " "  # the delimiter that stands for any run of spaces and tabs
MAX_CELL_LINES = 20
COMMENT_MARKS = ("#", "//", ">", "%", "!")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_NUMBER = r"\d{1,2}(?:[.,]\d+)?"
_SPACED_ANGLE = re.compile(
    rf"(?<!\S)[NSEW]?[-−]?\d{{1,3}}[°º] ?{_NUMBER}['′’](?: ?{_NUMBER}(?:[\"″”]|''))?"
    rf"|(?<!\S)\d{{1,3}} \d{{1,2}} {_NUMBER} ?[NSEW](?!\S)|(?<!\S)[NSEW]\d{{1,3}} (?:\d{{1,2}} )?\d{{1,2}}[.,]\d+"
)
_WKT_POINT = re.compile(
    r'"?(?:MULTI)?POINT ?Z?M? ?\(\(?([^ ()]+) ([^ ()]+)(?: ([^ ()]+))?[^(),]*\)\)?"?', re.IGNORECASE
)
_DRESSED_POINT = re.compile(
    r"\s*[(\[]([-+.\deE ]+),([-+.\deE ]+),([-+.\deE ]+)[)\]],?\s*$"
    r"|[^\d=]*\bX ?= *([^\s,;]+)[\s,;]+Y ?= *([^\s,;]+)[\s,;]+Z ?= *([^\s,;]+)\s*$",
    re.IGNORECASE,
)


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"\ufeff')
    return text.startswith(COMMENT_MARKS) and not text.startswith(("#N/A", "#NV", "#VALUE!", "#REF!"))


def has_wkt_point(line: str) -> bool:
    return bool(_WKT_POINT.search(line))


def is_dressed_point(line: str) -> bool:
    """Whether the line is one point as programs print it: (1, 2, 3), [1, 2, 3] or X=1 Y=2 Z=3."""
    return bool(_DRESSED_POINT.match(line))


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
    which is joined to the number in the column at its side. For `dressed`, see `is_dressed_point`.
    """

    delimiter: str
    wrapped: bool = False
    angles: bool = False
    wkt: bool = False
    dressed: bool = False
    letters: tuple[tuple[int, int], ...] = ()

    @property
    def simple(self) -> bool:
        return self == Splitter(self.delimiter)

    def __call__(self, line: str) -> list[str]:
        if self.dressed and (point := _DRESSED_POINT.match(line)):
            return [cell for cell in point.groups() if cell]
        if self.wrapped and line.startswith('"') and line.endswith('"'):
            line = line[1:-1].replace('""', '"')
        if self.wkt:
            line = _WKT_POINT.sub(lambda point: self.delimiter.join(point.groups("nan")), line, count=1)
        if self.angles:
            line = _SPACED_ANGLE.sub(lambda angle: angle[0].replace(" ", "\u00a0"), line)
        cells = self._split(line)
        for number, letter in self.letters:
            if max(number, letter) < len(cells):
                cells[number] = cells[number].strip() + cells[letter].strip()
        return cells

    def _split(self, line: str) -> list[str]:
        if '"' in line:
            found = _WORD.findall(line) if self.delimiter == BLANKS else self._fields(line)
            return [quoted.replace('""', '"') or bare for quoted, bare in found]
        if self.delimiter != BLANKS:
            return line.split(self.delimiter)
        return line.split() if line.isascii() else re.findall(r"[^ \t]+", line)

    def _fields(self, line: str) -> list[tuple[str, str]]:
        return _field(self.delimiter).findall(line + self.delimiter)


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
