"""Settings from layers of values, and the TOML files that are one such layer."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rbfgrid.errors import UsageError
from rbfgrid.options.declaration import flag
from rbfgrid.options.methods import METHOD_OPTIONS
from rbfgrid.options.products import PRODUCTS
from rbfgrid.options.settings import PATH_OPTIONS, SETTINGS, Settings
from rbfgrid.options.values import convert
from rbfgrid.version import __version__

FORMAT_VERSION = 1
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
    changed = {name for name, value in given.items() if value != earlier.get(name, SETTINGS[name].default)}
    rivals = [(one.name, other) for one in SETTINGS.values() if one.displaces for other in one.excludes]
    names = [old for pair in rivals for new, old in (pair, pair[::-1]) if new in changed]
    if earlier.keys() & {"method", "tuned"}:
        if "method" in changed:
            names += METHOD_OPTIONS
        if changed & {"method", *METHOD_OPTIONS}:
            names.append("tuned")
    return names


def _convert(name: str, value: Any) -> Any:
    if name in SETTINGS:
        return convert(SETTINGS[name], value)
    if name in {"output", "report", "no_report", "overwrite", *PRODUCTS}:
        raise UsageError(f"{flag(name)} is not a setting; outputs are named on the command line")
    raise UsageError(f"unknown option {name!r}{suggestion(name, SETTINGS).replace('_', '-')}")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt name."""
    from difflib import get_close_matches

    return "".join(f"; did you mean {close!r}?" for close in get_close_matches(name, known, 1))


def read_config(path: str | Path) -> dict[str, Any]:
    """The options in a TOML file, by their names in `Settings`. File names in it count from the file's folder."""
    import tomllib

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
    kept: dict[str, Any] = {"method": settings.method} | settings.chosen() | {"tuned": settings.tuned}
    for name, value in kept.items():
        if value is not None and not (name == "like" and settings.bounds):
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
