"""Settings from text: TOML files, and the spellings that files, variables and flags share."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from numbers import Integral, Real
from pathlib import Path, PurePath
from types import UnionType
from typing import Any, get_args, get_origin

from rbfgrid.errors import UsageError
from rbfgrid.options.checks import CHOICES, PATH_OPTIONS, check_value, flag
from rbfgrid.options.products import PRODUCTS
from rbfgrid.options.settings import METHOD_OPTIONS, RUN_OPTIONS, Settings
from rbfgrid.version import __version__

FORMAT_VERSION = 1

_FIELDS = {field.name: field for field in fields(Settings)}
_KERNEL_ALIASES = {"thin-plate-spline": "thin-plate", "tps": "thin-plate", "wendland": "wendland-c2"}
_SIZE = re.compile(r"(\d{1,15}(?:\.\d*)?|\.\d+) *([KMGT]?)(?:I?B)?", re.IGNORECASE)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", tuple: "a list"}
_ACCEPTED: dict[object, Any] = {int: Integral, float: Real, str: (str, Real, PurePath)}
_LARGEST_FILE = 2**24


def make_settings(*layers: Mapping[str, Any]) -> Settings:
    """Settings from layers of options, such as a file, variables and flags. A later layer beats an earlier one.

    It also displaces what it would contradict: `like` drops an earlier `res`, and another method drops the earlier
    method's options.
    """
    merged: dict[str, Any] = {}
    for layer in layers:
        given = {name: _convert(name, value) for name, value in layer.items() if value is not None}
        for name in _displaced(merged, given):
            merged.pop(name, None)
        merged |= given
    return Settings(**merged)


def _displaced(earlier: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    changed = {name for name, value in given.items() if value != earlier.get(name, _FIELDS[name].default)}
    names = ["res", "bounds"] if "like" in changed else []
    if changed & {"res", "bounds"}:
        names.append("like")
    names += [other for name, other in (("depths", "heights"), ("heights", "depths")) if given.get(name)]
    if earlier.keys() & {"method", "tuned"}:
        if "method" in changed:
            names += METHOD_OPTIONS
        if changed & {"method", *METHOD_OPTIONS}:
            names.append("tuned")
    return names


def _convert(name: str, value: Any) -> Any:
    """A value in the type and spelling of its field, checked."""
    if name not in _FIELDS:
        raise UsageError(_unknown(name))
    try:
        value = _as_type(_respelt(name, value), _FIELDS[name].type)
    except (TypeError, OverflowError) as error:
        raise UsageError(f"{flag(name)} takes {error}, not {value!r}") from error
    check_value(name, value)
    return value


def _respelt(name: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if name in CHOICES:
        value = value.lower().replace("_", "-")
        return _KERNEL_ALIASES.get(value, value) if name == "kernel" else value
    if name == "max_memory":
        if not (match := _SIZE.fullmatch(value.strip())):
            raise TypeError("a size such as 600M or 2G")
        return int(float(match[1]) * 1024 ** " KMGT".index(match[2].upper() or " "))
    if name in ("knot_spacing", "tuned"):
        with suppress(ValueError):
            return float(value) if name == "knot_spacing" else json.loads(value)
    return value


def _as_type(value: Any, annotation: Any) -> Any:
    """`value` as the annotated type, with the conversions that lose nothing. A `TypeError` names what is wanted."""
    kinds = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    for kind in kinds:
        if get_origin(kind) is tuple:
            items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
            return tuple(_as_type(item, get_args(kind)[0]) for item in items)
        if isinstance(value, bool):
            if kind is bool:
                return value
        elif isinstance(value, _ACCEPTED.get(kind) or get_origin(kind) or kind):
            return kind(value)
    raise TypeError(_KINDS.get(kinds[0], "a JSON object"))


def _unknown(name: str) -> str:
    from difflib import get_close_matches

    if name in {"output", "report", "no_report", "overwrite", *PRODUCTS}:
        return f"{flag(name)} is not a setting; outputs are named on the command line"
    close = get_close_matches(name, _FIELDS, 1)
    return f"unknown option {name!r}" + (f"; did you mean {flag(close[0])[2:]!r}?" if close else "")


def read_config(path: str | Path) -> dict[str, Any]:
    """The options in a TOML file, by their names in `Settings`. File names in it count from the file's folder."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise UsageError("too large for a settings file")
        table = {key.replace("-", "_"): value for key, value in tomllib.loads(content.decode("utf-8-sig")).items()}
        if (version := table.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise UsageError(f"it has format version {version}, and rbfgrid {__version__} reads {FORMAT_VERSION}")
        options = {name: _convert(name, value) for name, value in table.items()}
    except OSError as error:
        raise UsageError(f"--config {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise UsageError(f"--config {path}: not valid TOML: {error}") from error
    except UsageError as error:
        raise UsageError(f"--config {path}: {error}") from error
    return options | {name: str(Path(path).parent / options[name]) for name in PATH_OPTIONS if name in options}


def save_config(path: Path, settings: Settings) -> None:
    """Write the settings that decide a result, leaving out defaults and those that belong to the machine."""
    lines = [f"# Written by rbfgrid {__version__}, for --config.", f"format-version = {FORMAT_VERSION}"]
    left_out = (*RUN_OPTIONS, "like") if settings.bounds else RUN_OPTIONS
    for name in sorted(_FIELDS, key=lambda name: name == "tuned"):
        value = getattr(settings, name)
        if name not in left_out and (name == "method" or value != _FIELDS[name].default):
            lines.append(f"{flag(name)[2:]} = {_toml(str(Path(value).absolute()) if name in PATH_OPTIONS else value)}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")


def _toml(value: object) -> str:
    if isinstance(value, dict):  # as JSON text, because TOML has no null
        return "'''\n" + json.dumps(value, indent=2).replace("'", r"\u0027") + "\n'''"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
