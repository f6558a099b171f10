"""One value against its declaration. Flags, variables, settings files and Python calls all come through here."""

import math
import re
from collections.abc import Iterable
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any, get_args, get_origin

from rbfgrid.errors import UsageError
from rbfgrid.options.declaration import Option, declared, either
from rbfgrid.options.products import GRID_SUFFIXES, suffix_of

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_ACCEPTED: dict[object, Any] = {int: Integral, float: Real, str: (str, Real)}
# A raster may have any name but those of formats that it is not in. Some of these, another command writes.
_OTHER_COMMANDS = {
    **dict.fromkeys((".geojson", ".gpkg", ".kml", ".shp"), "rbfgrid contour writes contours in that format"),
    **dict.fromkeys((".landxml", ".xml"), "rbfgrid mesh writes a TIN in that format"),
    ".dxf": "rbfgrid mesh writes a TIN in that format, and rbfgrid contour writes contours",
}
_OTHER_FORMATS = re.compile(
    r"\.(csv|tsv|txt|pts|xlsx?|ods|parquet|json|toml|html?|pdf|svg|png|jpe?g|jp2|gif|bmp|webp|zip|gz|la[sz]|e57|ply|obj"
    r"|stl|gl(b|tf)|ifc|dwg|dgn|tin|ttm|kmz|gpx|gml|fgb|dem|img|vrt|bil|flt|hgt|h5|npy|prj)"
)


def convert(option: Option, value: Any) -> Any:
    """A value in the type and spelling of its field, checked."""
    try:
        typed = _as_type(option.parse(value) if option.parse else value, option.kinds)
    except (TypeError, OverflowError) as error:
        raise UsageError(f"{option.flag} takes {error}, not {value!r}") from error
    if option.choices and isinstance(typed, str):
        typed = typed.lower().replace("_", "-")
        typed = option.aliases.get(typed, typed)
    check_value(option, typed)
    return typed


def _as_type(value: Any, kinds: list[Any]) -> Any:
    """`value` as the first of `kinds` that it can be without loss. A `TypeError` names what is wanted."""
    value = fspath(value) if isinstance(value, PathLike) else value
    for kind in kinds:
        if get_origin(kind) is tuple:
            items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
            return tuple(_as_type(item, [get_args(kind)[0]]) for item in items)
        if kind is bool or isinstance(value, bool):
            if kind is bool and not isinstance(value, Iterable) and value in (False, True):
                return bool(value)
        elif isinstance(value, _ACCEPTED.get(kind) or get_origin(kind) or kind):
            return kind(value)
    raise TypeError(_KINDS.get(kinds[0], "a JSON object"))


def check_fields(group: Any) -> None:
    """Raise `UsageError` unless each option of an object, taken alone, has its type and is in range."""
    for option in declared(group.__class__).values():
        if (value := getattr(group, option.attribute)) is not None and convert(option, value) != value:
            check_value(option, value)  # the object holds the value as it was given, not as it was respelt


def check_value(option: Option, value: Any) -> None:
    """Raise `UsageError` unless a value is among the choices, within the range, or a name that suits its file."""
    if option.choices and isinstance(value, str) and value not in option.choices:
        number = "a number or " if float in option.kinds else ""
        raise UsageError(f"{option.flag} takes {number}{', '.join(option.choices)}, not {value!r}")
    if option.check:
        option.check(value)
    if isinstance(value, int | float):
        _check_number(option, value)
    elif option.role == "output":
        for path in value if isinstance(value, tuple) else [value]:
            _check_output(option, path)
    elif value == "" and option.setting and option.role not in (None, "folder"):
        raise UsageError(f"{option.flag} needs a file name")


def _check_number(option: Option, value: float) -> None:
    allowed = option.range
    if allowed and allowed.allows_nan and math.isnan(value):
        return
    if isinstance(value, float) and not math.isfinite(value):
        raise UsageError(f"{option.flag} must be a finite number, not {value}")
    if allowed and (not allowed.low <= value <= allowed.high or value == allowed.excluded):
        raise UsageError(f"{option.flag} must be {allowed.wording}, not {value:g}")


def _check_output(option: Option, path: str) -> None:
    suffix, suffixes = suffix_of(path), option.suffixes
    if path == "-" and option.streams:
        return
    if path in ("", "-"):
        raise UsageError(f"{option.flag} needs a file name" + ("; it cannot go to standard output" if path else ""))
    if not suffixes or suffix in suffixes:
        return
    if ".tif" not in suffixes:
        advice = f"end the name in {either(suffixes)}" + (", or give - for standard output" if option.streams else "")
    elif suffix not in (*_OTHER_COMMANDS, *GRID_SUFFIXES) and not _OTHER_FORMATS.fullmatch(suffix):
        return
    elif len(suffixes) == 1:
        advice = "this raster is written as GeoTIFF, so end the name in .tif"
    elif suffix == ".bag":
        advice = "only the DEM can be a BAG, which has the uncertainty in it"
    else:
        advice = f"end the name in .tif for a GeoTIFF, or in {either(suffixes[1:])}"
        advice += f"; {_OTHER_COMMANDS[suffix]}" if option.name == "output" and suffix in _OTHER_COMMANDS else ""
    raise UsageError(f"{option.flag} {path}: {advice}")


def files_in(option: Option, value: Any) -> list[str]:
    """The names of files in a value. Numbers and the option's own words are none, nor is standard output."""
    if isinstance(value, tuple):
        return [name for item in value for name in files_in(option._replace(choices=()), item)]
    is_word = value in option.choices or (value == "-" and option.role == "output")
    return [value] if value and isinstance(value, str) and not is_word else []
