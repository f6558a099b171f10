"""Leica's GSI-8 and GSI-16.

A line is a row of words. A word has a two-digit index that says what it holds, four characters of which the last gives
the unit, a sign, and 8 or 16 characters of data. A line of GSI-16 begins with an asterisk.
"""

import math
import re
from collections.abc import Iterator

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.read.formats.drawing import Drawing, Feature
from rbfgrid.read.text.lines import decode, whole_lines

MAX_BYTES = 2**28  # the points are held in memory; an instrument stores a few megabytes
LAYER = "points"
_WORD = re.compile(r"(\d\d)[\d.]{3}([\d.])([-+])(.*)")
_TARGET = ("81", "82", "83")  # easting, northing and height; 84 to 86 are those of the instrument's station
_TEXTS = {"11": "point", "71": "code", **{str(71 + place): f"attribute {place}" for place in range(1, 9)}}
_CODE_BLOCK = "41"
# The unit, and how many of the last digit make one.
_UNITS = {"0": ("m", 1e3), ".": ("m", 1e3), "1": ("ft", 1e3), "6": ("m", 1e4), "7": ("ft", 1e4), "8": ("m", 1e5)}


def read_gsi(pieces: Iterator[bytes]) -> Drawing:
    """The points that have coordinates. Stations, code blocks and bare angles are "other" features."""
    drawing, number, size = Drawing(), 0, 0
    for block in whole_lines(pieces):
        if (size := size + len(block)) > MAX_BYTES:
            raise RbfgridError(f"it is larger than the limit of {MAX_BYTES // 2**20} MiB for GSI; export it as CSV")
        for line in block.splitlines():
            number += 1
            if text := decode(line, "utf-8").strip("\ufeff\x1a \t"):
                drawing.features.append(_feature(_words(text, number), number, drawing))
    if not drawing.layers("points"):
        raise RbfgridError(
            "it is a Leica GSI file with no coordinates (words 81 to 83), only observations; "
            "compute them in the instrument's software, and export the points"
        )
    return drawing


def _words(line: str, number: int) -> dict[str, re.Match[str]]:
    """The words by index. They are cut by position, since a name may hold blanks."""
    length = 23 if line.startswith("*") else 15
    line, words = line.removeprefix("*"), {}
    for start in range(0, len(line), length + 1):
        written = line[start : start + length + 1]
        word = _WORD.fullmatch(written[:length])
        if not word or len(written) < length or written[length:].strip():
            raise RbfgridError(f"line {number} is damaged or cut short: {written.strip()!r} is not a GSI word")
        words[word[1]] = word
    return words


def _feature(words: dict[str, re.Match[str]], number: int, drawing: Drawing) -> Feature:
    if _CODE_BLOCK in words or not any(index in words for index in _TARGET[:2]):
        return Feature("other", number, LAYER, [])
    x, y, z = (_length(words[index], number, drawing) if index in words else math.nan for index in _TARGET)
    texts = {name: words[index][4].lstrip("0").strip() or "0" for index, name in _TEXTS.items() if index in words}
    return Feature("points", number, LAYER, [[(x, y, z)]], texts)


def _length(word: re.Match[str], number: int, drawing: Drawing) -> float:
    """The value of a coordinate, which an instrument fills with dashes if it has none. It sets the drawing's unit."""
    _, code, sign, digits = word.groups()
    if digits.endswith("--"):
        return math.nan
    if code not in _UNITS or not re.fullmatch(r"[0-9]+(\.[0-9]+)?", digits):
        raise RbfgridError(f"line {number}: the word {word[0]!r} holds no length")
    unit, parts = _UNITS[code]
    if drawing.xy_unit not in (None, unit):
        raise RbfgridError(f"line {number} is in {unit}, and earlier ones in {drawing.xy_unit}; split the file there")
    drawing.xy_unit, drawing.vertical = unit, VerticalReference("up", unit)
    return float(sign + digits) / (1 if "." in digits else parts)
