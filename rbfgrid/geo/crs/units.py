"""Units of length, by the names that people and PROJ give them."""

import math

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
    alike = (unit for unit, length in METRES.items() if metres and math.isclose(length, metres, rel_tol=1e-7))
    return next(alike, None)


def unit_ratio(unit: str | None, other: str | None) -> float:
    """What turns a length in `unit` into one in `other`; 1 if either is unknown.

    Programs mix up the international and the US survey foot, and at 5,000 ft they differ by a false layer of 0.01 ft.
    So one is never converted to the other.
    """
    ratio = METRES[unit] / METRES[other] if unit and other else 1.0
    return 1.0 if math.isclose(ratio, 1, rel_tol=1e-3) else ratio
