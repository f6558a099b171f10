"""Putting options from the catalogue on a command, and turning their values into settings."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from rbfgrid.cli.catalogue import CATALOGUE, FILE, Entry
from rbfgrid.cli.command import Option
from rbfgrid.errors import UsageError
from rbfgrid.options.checks import CHOICES, KNOT_RULES, flag
from rbfgrid.options.products import PRODUCTS, OutputPaths
from rbfgrid.options.settings import ReadSettings, Settings, names_of
from rbfgrid.system.paths import expand_wildcards

F = TypeVar("F", bound=Callable[..., Any])

SETTINGS = tuple(name for name in names_of(Settings) if name != "tuned")
READING = tuple(name for name in names_of(ReadSettings) if name != "band")
TALK = ("quiet", "verbose")

_SHORT = {"output": "-o", "quiet": "-q", "verbose": "-v"}
_AMERICAN = {"centreline": "--centerline"}
_VARIABLES = {*SETTINGS, *TALK, "config", "overwrite", "jobs", "out_dir"}
_WORDS = {**CHOICES, "knot_spacing": KNOT_RULES}


def section(heading: str) -> tuple[str, ...]:
    """The names of the settings under one heading of the catalogue."""
    return tuple(name for name in CATALOGUE[heading] if name in SETTINGS and name != "band")


def options(*names: str, required: tuple[str, ...] = ()) -> Callable[[F], F]:
    """Add the named options, in the catalogue's order. Each reaches the command as a keyword of its name."""

    def decorate(function: F) -> F:
        for heading, entries in reversed(CATALOGUE.items()):
            for name in reversed(entries):
                if name in names or name in required:
                    function = option(name, heading, entries[name], name in required)(function)
        return function

    return decorate


def option(name: str, heading: str, entry: Entry, required: bool = False, variable: bool = True) -> Callable[[F], F]:
    """Add one option, which need not be in the catalogue. A setting can be given as a `variable` too."""
    details: dict[str, Any] = {"metavar": entry.value, "help": entry.help, "required": required}
    if entry.kind is bool:
        details["is_flag"] = True
    elif isinstance(entry.kind, list):
        details |= {"type": entry.kind[0], "multiple": True}
    else:
        details["type"] = entry.kind
    if variable and name in _VARIABLES:
        details["envvar"] = f"RBFGRID_{name.upper()}"
    if name in _WORDS:
        details["shell_complete"] = lambda _, __, start: [word for word in _WORDS[name] if word.startswith(start)]
    spellings = [_SHORT[name], flag(name)] if name in _SHORT else [flag(name)]
    spellings += [_AMERICAN[name]] if name in _AMERICAN else []
    return click.option(*spellings, name, cls=Option, section=heading, **details)


def own_options(
    heading: str, entries: Mapping[str, Entry], required: tuple[str, ...] = (), variables: bool = False
) -> Callable[[F], F]:
    """Add options with a meaning of their own in one command. As a rule, `variables` set for `fit` are not theirs."""

    def decorate(function: F) -> F:
        for name, entry in reversed(list(entries.items())):
            function = option(name, heading, entry, name in required, variables)(function)
        return function

    return decorate


def points_argument(function: F) -> F:
    """The point files. They may be left out where `--contours` can stand in; see `check_points`."""
    return files_argument("points", "POINTS...")(function)


def files_argument(name: str, shown: str, required: bool = False) -> Callable[[F], F]:
    """Any number of input files. The shells of Windows leave wildcards for the program to expand."""

    def expanded(_: click.Context, __: click.Parameter, names: tuple[str, ...]) -> tuple[str, ...]:
        return expand_wildcards(names) if sys.platform == "win32" else names

    return click.argument(name, nargs=-1, required=required, type=FILE, metavar=shown, callback=expanded)


def settings_from(values: Mapping[str, Any]) -> Settings:
    """The settings among a command's keywords: flags over variables over the file of `--config`."""
    from rbfgrid.options.config import make_settings, read_config

    source_of = click.get_current_context().get_parameter_source
    variables, flags = (
        {name: values[name] for name in SETTINGS if name in values and source_of(name) is source}
        for source in (ParameterSource.ENVIRONMENT, ParameterSource.COMMANDLINE)
    )
    for name, value in variables.items():
        try:
            make_settings({name: value})
        except UsageError as error:
            raise UsageError(f"the variable RBFGRID_{name.upper()}: {error}") from error
    return make_settings(read_config(values["config"]) if values.get("config") else {}, variables, flags)


def given_settings(values: Mapping[str, Any]) -> list[str]:
    """The settings among a command's keywords that were given as flags."""
    source_of = click.get_current_context().get_parameter_source
    return [name for name in SETTINGS if name in values and source_of(name) is ParameterSource.COMMANDLINE]


def paths_from(values: Mapping[str, Any], dem: str | None = None) -> OutputPaths:
    """The outputs among a command's keywords. Unless told otherwise, a JSON report goes beside the DEM."""
    from rbfgrid.write.outputs import default_report

    dem = dem or values["output"]
    if values.get("no_report") and values.get("report"):
        raise UsageError("--no-report cannot go with --report")
    reports = () if values.get("no_report") else tuple(dict.fromkeys(values.get("report") or [default_report(dem)]))
    products = {name: values[name] for name in PRODUCTS if values.get(name) is not None}
    return OutputPaths(dem=dem, reports=reports, products=products, overwrite=bool(values.get("overwrite")))


def command_line() -> tuple[str, ...]:
    """The words of the running command, for a report's provenance."""
    return tuple(click.get_current_context().meta["rbfgrid.command"])
