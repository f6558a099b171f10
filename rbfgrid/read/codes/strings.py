"""The strings that the inputs bring, as lines in the planar frame, with an account of all that is not joined."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.source import ShotString, SourceInfo
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.numerics.arrays import Box
from rbfgrid.numerics.boxes import within
from rbfgrid.options.settings import ShapeSettings
from rbfgrid.read.codes.descriptions import Code, CodeList, count_codes, likely_strings

_LISTED, _SUGGESTED = 8, 24


def survey_strings(
    sources: Sequence[SourceInfo], settings: ShapeSettings, projection: Projection, box: Box, notes: Notes
) -> list[ShotString]:
    """Strings of two shots or more; a closed one ends where it starts. Shots outside `box` are strays, and left out."""
    _review_codes(sources, settings, notes)
    strings = [one for info in sources for one in info.strings]
    if strings and settings.centreline:
        notes.warn("breaklines_unused", "--centreline cannot go with a surface's breaklines; their vertices are used")
    if not strings or settings.centreline:
        return []
    from rbfgrid.read.codes.joins import doubtful_joins

    shots = projection.apply(Points.join([one.shots for one in strings]))
    stops = np.cumsum([len(one.shots) for one in strings]).tolist()
    placed = (_placed(one, shots[stop - len(one.shots) : stop], box) for one, stop in zip(strings, stops, strict=True))
    strings = [one for one in placed if len(one.shots)]
    pieces: list[ShotString] = []
    splits: dict[str, list[str]] = defaultdict(list)
    for string, reasons in zip(strings, doubtful_joins(strings) if strings else [], strict=True):
        cuts = np.flatnonzero(reasons != "")
        pieces += [_part(string, part) for part in np.split(np.arange(len(string.shots)), cuts + 1)]
        for cut in cuts.tolist():
            splits[reasons[cut]].append(_shots_named(_part(string, [cut, cut + 1]), sources))
    _account(pieces, splits, sources, notes)
    return [one for one in pieces if len(one.shots) > 1]


def survey_codes(sources: Sequence[SourceInfo]) -> dict[str, int]:
    return count_codes(_descriptions(sources))


def _descriptions(sources: Sequence[SourceInfo]) -> Counter[str]:
    return sum((info.descriptions for info in sources), Counter[str]())


def _part(string: ShotString, which: Sequence[int] | np.ndarray) -> ShotString:
    return replace(string, shots=string.shots[which], places=string.places[which])


def _placed(string: ShotString, shots: Points, box: Box) -> ShotString:
    """The string through its projected `shots`, closed if it is to be, and without a shot that repeats the last."""
    kept = np.flatnonzero(within(box, shots.x, shots.y))
    kept = np.r_[kept, kept[:1]] if string.closed and len(kept) > 2 else kept
    moves = np.diff((shots.x + 1j * shots.y)[kept], prepend=np.inf) != 0
    return _part(replace(string, shots=shots), kept[moves])


def _shots_named(string: ShotString, sources: Sequence[SourceInfo]) -> str:
    """Such as "TOP1 at line 12 to 40"."""
    files, lines = file_and_line(string.shots.source)
    info = sources[files[0]]
    return f"{string.name} at {f'{info.name} ' * (len(sources) > 1)}{info.record} {' to '.join(map(str, lines))}"


def _some(items: Iterable[str]) -> str:
    items = list(items)
    return ", ".join(item[:200] for item in items[:_LISTED]) + ", ..." * (len(items) > _LISTED)


def _account(
    pieces: list[ShotString], splits: dict[str, list[str]], sources: Sequence[SourceInfo], notes: Notes
) -> None:
    lines = [one for one in pieces if len(one.shots) > 1]
    if drawn := [one for one in lines if not one.patterns]:
        notes.tell("surface_breaklines", f"the input's own {len(drawn):,} breakline(s) are used")
    if coded := Counter(one.name for one in lines if one.patterns):
        notes.tell(
            "strings",
            f"--break-codes made {coded.total():,} string(s) of {_some(coded)}; "
            "--strings FILE writes them for checking",
        )
    if splits:
        found = "; ".join(f"{len(places):,} {reason}(s): {_some(places)}" for reason, places in splits.items())
        advice = "Give each line its own number, as in TOP1 and TOP2, or mark its ends with B and E"
        notes.warn("strings_split", f"strings are split at {found}. {advice}")
    joined = {(one.name, x, y) for one in lines for x, y in zip(one.shots.x, one.shots.y, strict=True)}
    alone = [one for one in pieces if one.patterns and (one.name, one.shots.x[0], one.shots.y[0]) not in joined]
    if alone:
        where = _some(_shots_named(one, sources) for one in alone[: _LISTED + 1])
        notes.warn("lone_shots", f"{len(alone):,} coded shot(s) are alone in their string, and stay points: {where}")


def _review_codes(sources: Sequence[SourceInfo], settings: ShapeSettings, notes: Notes) -> None:
    """Say what --break-codes asks for in vain or narrowly misses, or else that the survey seems to need it."""
    wanted, descriptions = CodeList(settings.break_codes), _descriptions(sources)
    if not wanted.patterns:
        if not (settings.breaklines or settings.centreline) and (likely := likely_strings(descriptions)):
            listed = shlex.quote(",".join(likely[:_SUGGESTED]))
            notes.tell("codes_unused", f"some codes look like strings; --break-codes {listed} makes breaklines of them")
        return
    if uncoded := [info.name for info in sources if "code" not in info.columns]:
        say = notes.tell if descriptions else notes.warn
        say("no_codes", f"--break-codes finds no column of codes in {_some(uncoded)}; see --code-column and --layer")
    matched = {pattern for info in sources for one in info.strings for pattern in one.patterns}
    if descriptions and (idle := [pattern for pattern in wanted.patterns if pattern not in matched]):
        notes.warn(
            "codes_unmatched",
            f"{len(idle)} of --break-codes match no shot: {_some(idle)}; rbfgrid info lists the codes",
        )
    codes = (code for text in descriptions for code in wanted.parse(text) if not wanted.matching(code))
    if near := sorted({code.feature for code in codes if wanted.matching(Code.of(code.name.split()[0]))}):
        notes.tell("codes_apart", f"{_some(near)} are taken for features of their own; --break-codes can name them too")
