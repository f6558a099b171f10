"""What a shot's description says: its codes, their string numbers, and the marks that begin, end and close a string.

`EP1 E SW1 B` ends string 1 of the feature EP, and begins string 1 of SW. The marks are those of Civil 3D and Carlson.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from rbfgrid.read.columns.conditions import wildcards

BEGIN, CONTINUE, END, CLOSE, NO_HEIGHT = "begin", "continue", "end", "close", "no height"
_SPELLINGS = {
    BEGIN: "B BEG BEGIN ST START JST +7",
    CONTINUE: "C CONT",
    END: "E END JEND -7",
    CLOSE: "CLS CLO CLOSE CLOSED",
    NO_HEIGHT: "NOELEV",
}
_MARKS = {word: mark for mark, words in _SPELLINGS.items() for word in words.split()}
# Curves, offsets and links are not drawn. As the first word, one of these is a feature: BC is also a back of curb.
_UNDRAWN = re.compile(r"BC|EC|PC|PT|OC|[HV][-+]?\d*\.?\d+|[CJR]PN\d+")
# These need the next word to say what was shot: a TOP WALL or a TOP NUT is no TOP.
_PARTS = {"TOP", "TOE", "BOT", "BOTTOM", "BASE", "EDGE", "BACK", "FACE", "CL", "CENTER", "CENTRE"}
_COMMENT = re.compile(r"\s/.*|//.*", re.DOTALL)
_BETWEEN_WORDS = re.compile(r"[\s\0/,;]+")
_JOINED_MARK = re.compile(rf"(.+?)(?:[-_.]({'|'.join(filter(str.isalpha, _MARKS))})|(\+7))")
_NUMBERED = re.compile(r"(.*[^\W\d_])[-_.]?0*(\d+)")
_LIKE_A_STRING = re.compile(
    r"(TOP|TOE|BOT|BOTTOM)[-_ ]?(OF )?(WALL|BANK|SLOPE)?|TO[BS]|TB|EO?P|EO[CG]|BOC|TBC|DITCH|CREST|RIDGE|SWALE|"
    r"WALL|CURB|KERB|GUTTER|SHLDR|SHOULDER|BRK|BREAK|BREAKLINE|GB|CL|TC|FL|TW|BW|PAD"
)
_FEWEST_FOR_ADVICE = 3  # shots


@dataclass
class Code:
    """One code of a shot. `name` is that of its string: the `feature`, and the string's number if it has one."""

    name: str
    feature: str
    marks: set[str] = field(default_factory=set)

    @staticmethod
    def of(word: str) -> "Code":
        numbered = _NUMBERED.fullmatch(word)
        return Code(numbered[1] + numbered[2], numbered[1]) if numbered else Code(word, word)


class CodeList:
    """The patterns of --break-codes, which also settle what a word means where that is in doubt."""

    def __init__(self, option: str | None) -> None:
        items = [" ".join(item.upper().split()) for item in (option or "").split(",")]
        self.patterns = {item: wildcards([item, Code.of(item).name]) for item in items if item}

    def matching(self, code: Code) -> list[str]:
        """The patterns that ask for this code."""
        return [item for item, pattern in self.patterns.items() if any(map(pattern.match, (code.name, code.feature)))]

    def parse(self, description: str, features: Collection[str] = ()) -> list[Code]:
        """The codes in their order. A mark belongs to the code before it or, if a mark stands first, to the one after.

        It passes over a mere remark, as in `EP GRAVEL B`: a word after a code, with no number, that is neither asked
        for nor one of the survey's `features`.
        """
        words = self._words(description)
        marks_lead = len(words) > 1 and self._mark(words[0]) is not None
        codes: list[Code] = []
        owner, waiting, follows_code = None, set[str](), False
        for word in words:
            if mark := self._mark(word):
                (waiting if marks_lead or not owner else owner.marks).add(mark)
            elif codes and word not in self.patterns and _UNDRAWN.fullmatch(word):
                pass
            elif follows_code and (longer := self._continued(codes[-1], word)):
                codes[-1].name, codes[-1].feature = longer.name, longer.feature
            else:
                code = Code.of(word)
                if not follows_code or code.name != code.feature or word in features or self.matching(code):
                    owner, code.marks, waiting = code, waiting, set()
                codes.append(code)
            follows_code = bool(codes) and not mark
        if owner:
            owner.marks |= waiting
        return codes

    def _words(self, description: str) -> list[str]:
        words: list[str] = []
        for word in filter(None, _BETWEEN_WORDS.split(_COMMENT.sub("", description.upper()))):
            joined = word not in self.patterns and _JOINED_MARK.fullmatch(word)
            words += filter(None, joined.groups()) if joined else [re.sub(r"^(\d+)\.0$", r"\1", word)]
        return words

    def _mark(self, word: str) -> str | None:
        return None if word in self.patterns else _MARKS.get(word)

    def _continued(self, code: Code, word: str) -> Code | None:
        """The code that `word` makes of the one before it, if it is its string number or the rest of its name."""
        if code.name != code.feature:
            return None
        if word.isdecimal() and word not in self.patterns:
            return Code(f"{code.name}{'-' * code.name[-1].isdigit()}{word.lstrip('0') or 0}", code.feature)
        phrase = Code.of(f"{code.name} {word}")
        is_asked_for = any(" " in item for item in self.matching(phrase))
        is_open = code.name.removesuffix(" OF") in _PARTS and word.isalpha() and not self.matching(Code.of(word))
        return phrase if is_asked_for or is_open else None


def count_codes(descriptions: Mapping[str, int]) -> dict[str, int]:
    """The number of shots that have each code, from the number that have each description."""
    counts, plain = Counter[str](), CodeList(None)
    for description, count in descriptions.items():
        counts.update(dict.fromkeys((code.name for code in plain.parse(description)), count))
    return dict(sorted(counts.items()))


def likely_strings(descriptions: Mapping[str, int]) -> list[str]:
    """The features that are usually breaklines, or that have a begin mark and an end mark; the commonest first."""
    counts, plain, marks = Counter[str](), CodeList(None), set[tuple[str, str]]()
    for description, count in descriptions.items():
        for code in plain.parse(description):
            counts[code.feature] += count
            marks |= {(code.feature, END if mark == CLOSE else mark) for mark in code.marks}
    return [
        feature
        for feature, count in counts.most_common()
        if count >= _FEWEST_FOR_ADVICE
        and (_LIKE_A_STRING.fullmatch(feature) or {(feature, BEGIN), (feature, END)} <= marks)
    ]
