"""What a column's name says about it, in the languages that survey software is set to."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from rbfgrid.core.vertical import Direction
from rbfgrid.geo.crs.units import find_unit

# For each role, words from the most telling to the least. Accents are dropped before a name is looked up.
_VOCABULARY = {
    "lon": """longitude lon long lng longtitude longitud longitudine laenge lange laengengrad langengrad lengtegraad
        lengdegrad dlugosc boylam долгота 经度 経度 경도""",
    "lat": """latitude lat lattitude latitud latitudine breite breitengrad breedtegraad breddegrad szerokosc enlem
        широта 纬度 緯度 위도""",
    "east": """easting eastings east rechtswert rechts ostwert ost est este leste oost øst ita wschod восток
        东坐标 东 rw e""",
    "north": """northing northings north nort hochwert hoch nordwert nord norte noord norr pohjoinen polnoc север
        北坐标 北 hw n""",
    "x": "x",
    "y": "y",
    "height": """z elevation elev ele elv height hoehe hohe rl altitude alt altitud altura cota cote quota elevacion
        elevacao altitudine hauteur hoogte hojd høyde højde hoyde kote korkeus wysokosc rzedna vyska magassag kot
        yukseklik высота отметка 高程 标高 標高 표고 gelandehohe gelaendehoehe level niveau nivel hgt ht el h
        topo dem dtm msl nap ngf nhn rastervalu""",
    "depth": """depth depths tiefe wassertiefe profondeur profundidad profundidade profondita diepte djup dybde
        syvyys glebokosc hloubka derinlik глубина 水深 深度 sounding dep dpt""",
    "id": """id pointid point pt pnt pid name number no nr num punkt punktnummer punktnr pktnr pkt pnr punto ponto
        matricule station stn label fid objectid index sample p номер имя 点名 点号""",
}
PAIRS = (("east", "north"), ("x", "y"), ("lon", "lat"))
POSITIONS = tuple(role for pair in PAIRS for role in pair)
_WORDS = {word: (role, rank) for role, words in _VOCABULARY.items() for rank, word in enumerate(words.split())}
_EITHER_WAY = [_WORDS[word][1] for word in ("z", "h", "level", "topo", "dem", "dtm", "msl", "rastervalu")]
# Words that make a column something about a coordinate, and not the coordinate.
_OTHER = re.compile(
    r"rmse?|sd|std|stdev|stddev|dev|sigma|err|error|acc|accuracy|prec|precision|unc|uncertainty|var|variance|residual|"
    r"delta|diff|offset|antenna|ant|instrument|rod|pole|target|prism|reflector|base|geoid|undulation|separation|"
    r"velocity|vel|speed|normal|scale|ref|dir|hemisphere|quality|flag|unit|units|angle|dist|distance|time|date|"
    r"timestamp|code|intensity|class|classification|temp|temperature|heading|count|dop|pdop|hdop|vdop|zone|epsg"
)
_FILLER = re.compile(r"coord\w*|koord\w*|pos|position|point|pt|utm|grid|map|local|wert|value|val|dd|deg\w*|dec\w*|\d+")
_RASTER_VALUE = ("grid_code", "gridcode")  # ArcGIS's name for the cells of a raster turned into points
_GLUED = re.compile(r"^(utm|gps|pos|coord|point|water)?(x|y|z|e|n|lat|lon|long|depth)(k?c?oord\w*|utm|wert|pos|dd)?$")
_BRACKETS = re.compile(r"[(\[{].*")
_PIECES = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
LONGEST_NAME = 100
_LAST = 20  # counts as so many extra words, which puts a name behind all that say what they are
_SHORT = 3  # a word of fewer letters could be an initial or a unit, so it counts only at the start of a name


@dataclass(frozen=True)
class Meaning:
    """A column's role (a key of the vocabulary, "other" or None), and how well the name fits it: lower is better.

    `reverse` is true for a longitude counted west, or a latitude counted south. A `weak` name, such as H, may as well
    be that of an angle or of the height of a target.
    """

    role: str | None = None
    rank: tuple[int, int] = (0, 0)
    unit: str | None = None
    reverse: bool = False
    weak: bool = False

    @property
    def positive(self) -> Direction | None:
        """Which way a column of this name counts. A name such as z does not say."""
        is_height = self.role == "height" and self.rank[1] not in _EITHER_WAY
        return "down" if self.role == "depth" else "up" if is_height else None


def plain_words(name: str) -> list[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", name.replace("ł", "l")) if not unicodedata.combining(c))
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare)):
        known = word.lower() in _WORDS or not word.isascii()
        words += [word] if known else _PIECES.findall(word)
    return [glued[2] if (glued := _GLUED.match(word)) else word for word in map(str.lower, words)]


def unit_in(words: list[str]) -> str | None:
    """The first unit of length after the first word. It may be several words, as in US ft, but m twice is no mm."""
    runs = (
        words[start:stop] for start in range(1, len(words)) for stop in range(min(start + 4, len(words)), start, -1)
    )
    spellings = ("".join(run) for run in runs if len(run) == 1 or sum(map(len, filter(str.isalpha, run))) > 2)
    return next(filter(None, map(find_unit, spellings)), None)


@lru_cache(maxsize=1024)
def meaning(name: str) -> Meaning:
    """Read a name such as `Easting (m)`, `POINT_X`, `GPSLatitude`, `X [North]` or `Höhe ü. NN`."""
    name = "rastervalu" if name.lower() in _RASTER_VALUE else name[:LONGEST_NAME]
    every = plain_words(name)
    words = plain_words(_BRACKETS.sub("", name)) or every
    if any(_OTHER.fullmatch(word) for word in words):
        return Meaning("other")
    core = [word for word in words if not _FILLER.fullmatch(word)] or words
    found = [
        _WORDS[word]
        for place, word in enumerate(core)
        if word in _WORDS and (len(word) >= _SHORT or not word.isascii() or word in "xyz" or not place or word == "id")
    ]
    if not found:
        return Meaning(unit=unit_in(every))
    if found[0][0] in ("x", "y"):  # in much of the world X points north, and a name may say so
        found += [_WORDS[word] for word in every if _WORDS.get(word, ("",))[0] in ("lon", "lat", "east", "north")]
    if "depth" in every:
        found.append(_WORDS["depth"])
    order = ("depth", "lon", "lat", "east", "north", "x", "y", "height", "id")
    role, rank = min(found, key=lambda entry: (order.index(entry[0]), entry[1]))
    extra = sum(word not in _WORDS and not find_unit(word) for word in core)
    extra += 2 * any(word.startswith(("ellip", "elips")) or word in ("ell", "hae") for word in every)
    weak = role == "height" and core in (["h"], ["ht"])
    extra += _LAST * bool(role == "height" and re.fullmatch(r"ht|(h|ht|z|el) \d", " ".join(words)))
    reverse = bool({"lon": {"w", "west"}, "lat": {"s", "south"}}.get(role, set()) & set(every))
    return Meaning(role, (extra, rank), unit_in(every), reverse and not {"e", "n", "east", "north"} & set(every), weak)


def names_positions(names: list[str]) -> bool:
    """Whether a row names both coordinates of a position, and is not a title such as North East Quarry."""
    roles = {meaning(name).role for name in names}
    if {"north", "east"} <= {name.lower() for name in names} and not roles & {"height", "depth"}:
        return False
    return bool(roles & {pair[0] for pair in PAIRS}) and bool(roles & {pair[1] for pair in PAIRS})
