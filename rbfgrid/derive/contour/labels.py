"""Where the heights are written along contours."""

from dataclasses import dataclass

import numpy as np

from rbfgrid.core.polylines import Polylines, ranges
from rbfgrid.core.round_numbers import round_up
from rbfgrid.derive.contour.levels import ContourBands, ContourLines
from rbfgrid.errors import UsageError
from rbfgrid.numerics.arrays import Box, Floats, Ints
from rbfgrid.numerics.boxes import longer_side

LETTER_WIDTH = 0.8  # of its height
# These are in heights of a letter.
_SPACING = 70  # along a line
_APART = 22  # between two labels of one level, wherever their lines run
_TRIES = 12  # places within each spacing, of which the straightest that is free gets the label
_STRAIGHT = 0.93  # the least ratio of the chord under a label to the line's length there
MOST_LABELS = 200_000  # were every line to get them


@dataclass(frozen=True)
class Labels:
    """The line that each label is on, its centre, and its direction in degrees, which never turns it upside down."""

    line: Ints
    xy: Floats
    angle: Floats


def check_label_height(height: float, contours: ContourLines | ContourBands, box: Box) -> None:
    length = float(contours.lines.lengths.sum()) if isinstance(contours, ContourLines) else 0.0
    if height < (least := length / (_SPACING * MOST_LABELS)):
        raise UsageError(
            f"--label-height {height:g} would give more than {MOST_LABELS:,} labels; give {round_up(least):g} or more"
        )
    if height > longer_side(box):
        raise UsageError(
            f"--label-height {height:g} is more than the whole drawing, which spans {longer_side(box):.4g}"
        )


def place_labels(lines: Polylines, numbers: Ints, letters: int, height: float) -> Labels:
    """Labels of so many `letters` that do not touch each other. `numbers` tell the levels; early lines come first."""
    width = (letters + 1) * LETTER_WIDTH * height
    spans = np.where(lines.lengths > 4 * width, np.round(lines.lengths / (_SPACING * height)).clip(1), 0).astype(int)
    line = np.repeat(np.arange(len(lines)), spans)
    if not len(line):
        return Labels(line, np.empty((0, 2)), np.empty(0))
    shares = np.linspace(0.15, 0.85, _TRIES)
    usable = (lines.lengths[line] - width) / spans[line]
    along = (lines.starts[line] + width / 2)[:, None] + (ranges(0 * spans, spans)[:, None] + shares) * usable[:, None]
    centres, chords = (lines.at(along) @ [1, 1j]), (lines.at(along + width / 2) - lines.at(along - width / 2)) @ [1, 1j]
    straightness = np.abs(chords) / width
    preferred = np.argsort(0.01 * np.abs(shares - 0.5) - straightness, axis=1)
    taken = _Taken(max(_APART * height, width), 1.2 * width)
    chosen = []
    for span, order in enumerate(preferred.tolist()):
        for place in order:
            if straightness[span, place] >= _STRAIGHT and taken.claim(centres[span, place], numbers[line[span]]):
                chosen.append((span, place))
                break
    rows, places = np.array(chosen, np.int64).reshape(-1, 2).T
    centre, angle = centres[rows, places], (np.angle(chords[rows, places], deg=True) + 90) % 180 - 90
    return Labels(line[rows], np.column_stack([centre.real, centre.imag]), angle)


class _Taken:
    """The labels so far, by squares. One must be `apart` from those of its level, and `clear` of all others."""

    def __init__(self, apart: float, clear: float) -> None:
        self._apart, self._clear, self._side = apart, clear, max(apart, clear)
        self._squares: dict[tuple[int, int], list[tuple[complex, int]]] = {}

    def claim(self, centre: complex, number: int) -> bool:
        column, row = int(centre.real // self._side), int(centre.imag // self._side)
        near = (one for i in (-1, 0, 1) for j in (-1, 0, 1) for one in self._squares.get((column + i, row + j), ()))
        if any(abs(other - centre) < (self._apart if level == number else self._clear) for other, level in near):
            return False
        self._squares.setdefault((column, row), []).append((centre, number))
        return True
