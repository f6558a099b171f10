"""Time zones, as a heading, a cell or `--time-zone` names them."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from rbfgrid.errors import UsageError

# Hours ahead of UTC, for the abbreviations that gauges and loggers write.
_HOURS = {
    name: hours
    for hours, names in {
        -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT", -4: "AST EDT",
        -3.5: "NST", -3: "ADT", -2.5: "NDT", 0: "UTC GMT ZULU Z WET", 1: "BST CET MEZ WEST", 2: "CEST MESZ EET",
        3: "EEST", 8: "AWST", 9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
# China, the Philippines, Arabia and Bangladesh use the same letters. --time-zone tells when they are meant.
_OTHER_HOURS = {"CST": 8, "PST": 8, "AST": 3, "BST": 6}
_WITH_SUMMER_TIME = {"WET": "Europe/Lisbon", "CET": "Europe/Brussels", "EET": "Europe/Athens"}
_OFFSET = re.compile(r"(?i)(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d)|(\.\d+))?")
_REGION = r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US)/[\w/+-]+"
ZONE = rf"(?:(?:UTC|GMT) ?)?[-+]\d\d?(?::?\d\d|\.\d+)?|{'|'.join(_HOURS)}|{_REGION}"
# Among other words, a bare +2 or Z is no zone, and West or wet is one only in capitals.
_IN_TEXT = re.compile(rf"(?<![A-Za-z])(?:(?![-+]|[Zz]\b|[Ww]es?t)(?i:{ZONE})|[-+]\d\d:?\d\d)(?![^\W_])")
_STANDARD_TIME = re.compile(r"(?i)(?<![a-z])(LST|local standard time)(?![a-z]|.*(LDT|daylight))")


def find_zone(text: str, given: str | None = None) -> tzinfo | None:
    """The zone that `text` spells, if it is one. `given` is --time-zone. GMT+2 is ahead of UTC, as loggers mean it."""
    text = text.strip()
    try:
        if offset := _OFFSET.fullmatch(text):
            span = timedelta(hours=float(offset[2] + (offset[4] or "")), minutes=int(offset[3] or 0))
            return timezone(span if offset[1] == "+" else -span)
        if (name := text.upper()) not in _HOURS:
            return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        return None
    if given and name in _OTHER_HOURS and _winter_hours(other := parse_zone(given)) == _OTHER_HOURS[name]:
        return other
    return timezone(timedelta(hours=_HOURS[name]))


def parse_zone(text: str) -> tzinfo:
    """The value of `--time-zone`. There, CET is a region's clock and goes to summer time with it."""
    if zone := find_zone(_WITH_SUMMER_TIME.get(text.upper(), text)):
        return zone
    raise UsageError(f"--time-zone takes an offset such as +02:00, or a name such as Europe/Oslo, not {text!r}")


def zone_in(heading: str, given: str | None) -> tzinfo | None:
    """The zone in a heading such as `Date Time, GMT-04:00`. One that names two, as in EST/EDT, settles nothing.

    LST is the standard time of the `given` zone, all year.
    """
    zones = {find_zone(text, given) for text in _IN_TEXT.findall(heading.replace("−", "-"))}
    if given and not zones and _STANDARD_TIME.search(heading):
        return timezone(timedelta(hours=_winter_hours(parse_zone(given)) - bool(re.fullmatch(r"(?i)[a-z]+DT", given))))
    return zones.pop() if len(zones) == 1 else None


def _winter_hours(zone: tzinfo) -> float:
    return min(zone.utcoffset(datetime(2025, month, 1)) or timedelta() for month in (1, 7)) / timedelta(hours=1)
