"""Gathering a file's shots into strings, by their codes or by the lines that the file itself draws through them."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.core.source import ShotString
from rbfgrid.read.codes.descriptions import BEGIN, CLOSE, CONTINUE, END, NO_HEIGHT, Code, CodeList
from rbfgrid.read.rows import ReadContext, Rows

MAX_DESCRIPTIONS = 20_000  # that are counted; a column with more holds remarks or names


@dataclass
class _Run:
    """The shots of one code from mark to mark, by their places among those that were kept."""

    code: Code
    shots: list[int] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)


class Linework:
    """Is shown the usable rows and the points made of them, so that a string has just the heights that are fitted."""

    def __init__(self, context: ReadContext) -> None:
        self.context, self.wanted = context, CodeList(context.settings.break_codes)
        self._shots: list[Points] = []
        self._places: list[int] = []  # of the shots among all the file's points
        self._labels: list[object] = []  # each shot's description or, for lines that are drawn, its vertex

    def add(self, rows: Rows, points: Points) -> None:
        """It comes before the points are counted."""
        info = self.context.info
        labels: list[object]
        if self.context.lines:
            labels = list(zip(*(axis.tolist() for axis in rows.values[:3]), strict=True))
            chosen: set[object] = {vertex for _, line in self.context.lines for vertex in line}
        elif rows.codes is not None:
            labels, counts = rows.codes.tolist(), info.descriptions
            counts.update(rows.codes if len(counts) < MAX_DESCRIPTIONS else filter(counts.__contains__, rows.codes))
            texts = set(rows.codes) if self.wanted.patterns else ()
            chosen = {text for text in texts if any(map(self.wanted.matching, self.wanted.parse(text)))}
        else:
            return
        if chosen:
            kept = np.flatnonzero([label in chosen for label in labels])
            self._shots.append(Points(points.x, points.y, points.z, source=points.source)[kept])
            self._places += (info.points + kept).tolist()
            self._labels += [labels[place] for place in kept.tolist()]

    def strings(self) -> list[ShotString]:
        if not self._shots:
            return []
        shots, places = Points.join(self._shots), np.array(self._places)
        if self.context.lines:
            return [ShotString(name, shots[line], places[line]) for name, line in self._drawn()]
        return [
            ShotString(
                run.code.name,
                shots[run.shots],
                places[run.shots],
                tuple(self.wanted.matching(run.code)),
                numbered=run.code.name != run.code.feature,
                bracketed=BEGIN in run.marks and bool(run.marks & {END, CLOSE}),
                closed=CLOSE in run.marks,
            )
            for run in self._coded()
            if run.shots
        ]

    def _drawn(self) -> list[tuple[str, list[int]]]:
        """A line is broken at a vertex that is none of the usable points."""
        place = {vertex: number for number, vertex in enumerate(self._labels)}
        lines, left_out = [], 0
        for name, line in self.context.lines:
            left_out += sum(vertex not in place for vertex in line)
            pieces = (list(piece) for is_usable, piece in groupby(line, place.__contains__) if is_usable)
            lines += [(name, [place[vertex] for vertex in piece]) for piece in pieces if len(piece) > 1]
        if left_out:
            message = f"its breaklines are broken at {left_out:,} vertices that are no usable points of the surface"
            self.context.warn("breakline_vertices_skipped", message)
        return lines

    def _coded(self) -> list[_Run]:
        """Each name has one string open at a time, so strings may interleave."""
        parse = self.wanted.parse
        features = {code.feature for text in self.context.info.descriptions for code in parse(text)[:1]}
        parsed = {text: list(filter(self.wanted.matching, parse(str(text), features))) for text in set(self._labels)}
        runs: dict[str, list[_Run]] = defaultdict(list)
        for shot, text in enumerate(self._labels):
            for code in sorted(parsed[text], key=lambda code: BEGIN in code.marks):  # a shot may end one and begin one
                own = runs[code.name]
                is_over = own and (CLOSE in own[-1].marks or (END in own[-1].marks and CONTINUE not in code.marks))
                if not own or is_over or BEGIN in code.marks:
                    own.append(_Run(code))
                if NO_HEIGHT not in code.marks and own[-1].shots[-1:] != [shot]:
                    own[-1].shots.append(shot)
                own[-1].marks = own[-1].marks - {END} | code.marks
        return [run for own in runs.values() for run in own]
