"""Units of length, by the names that people and PROJ give them."""

import math
from collections.abc import Sequence

from rbfgrid.core.notes import Notes
from rbfgrid.errors import UsageError

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "us-ft": 1200 / 3937, "fathom": 1.8288}
_SPELLINGS = {
    "m": "metre metres meter meters",
    "cm": "centimetre centimetres centimeter centimeters",
    "mm": "millimetre millimetres millimeter millimeters",
    "km": "kilometre kilometres kilometer kilometers",
    "ft": "foot feet ift intft internationalfoot internationalfeet",
    "us-ft": "usft ftus sft usfoot usfeet footus ussurveyfoot ussurveyfeet surveyfoot surveyfeet",
    "fathom": "fathoms fath fm",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in [unit, *spellings.split()]}


def find_unit(text: str) -> str | None:
    """The short name of the unit that `text` spells, if it is one."""
    return _UNITS.get("".join(filter(str.isalpha, text.lower())))


def parse_unit(text: str) -> str:
    """The value of `--z-unit`."""
    if unit := find_unit(text):
        return unit
    raise UsageError(f"--z-unit {text!r} is not a unit that rbfgrid knows; choose from {', '.join(METRES)}")


def unit_of(metres: float | None) -> str | None:
    """The short name of the unit of this length, if it has one."""
    return next(
        (unit for unit, length in METRES.items() if metres and math.isclose(length, metres, rel_tol=1e-7)), None
    )


def height_unit(declared: str | None, found: Sequence[str | None], notes: Notes) -> str | None:
    """The unit of z: the one that `--z-unit` declares, else the one that the files name."""
    unit = parse_unit(declared) if declared else None
    named = list(dict.fromkeys(filter(None, [unit, *found])))
    if any(not math.isclose(METRES[other], METRES[named[0]], rel_tol=1e-3) for other in named):
        notes.warn(
            "z_units_differ",
            f"heights are said to be in {' and in '.join(named)}. All are taken as {named[0]}, and none is converted: "
            "--z-unit only names the unit, and --z-scale converts",
        )
    return named[0] if named else None
