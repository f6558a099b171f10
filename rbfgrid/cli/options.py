"""Declared options as the parameters of click, and their values as a `Call`."""

import sys
from typing import Any

import click
from click.core import ParameterSource

from rbfgrid.errors import UsageError
from rbfgrid.options.call import Call
from rbfgrid.options.declaration import Option, Options, flag
from rbfgrid.options.values import convert
from rbfgrid.system.paths import expand_wildcards

_FILE = click.Path(readable=False)  # for completion only: the code that opens a file says what is wrong with it
_FOLDER = click.Path(file_okay=False, readable=False)


def click_parameter(option: Option) -> click.Parameter:
    kind = _FOLDER if option.role == "folder" else _FILE if option.role else option.word_type
    details: dict[str, Any] = {"type": kind, "metavar": option.metavar}
    if option.positional and option.words is None:  # `Call` says what is wanted if there are none
        return click.Argument([option.name], nargs=-1, callback=_expanded, **details)
    if option.positional:
        return click.Argument([option.name], **details)
    details |= {"is_flag": True} if kind is bool else {"nargs": option.words or 1, "multiple": option.words is None}
    if option.variable:
        details["envvar"] = f"RBFGRID_{option.name.upper()}"
    if option.choices and not option.role:
        details["shell_complete"] = lambda _, __, start: [word for word in option.choices if word.startswith(start)]
    spellings = [flag(option.name), *option.spellings, option.name]
    return click.Option(spellings, help=option.help, required=option.required, **details)


def _expanded(_: click.Context, __: click.Parameter, names: tuple[str, ...]) -> tuple[str, ...]:
    """The shells of Windows leave wildcards for the program to expand."""
    return expand_wildcards(names) if sys.platform == "win32" else names


def call_of(options: Options, context: click.Context) -> Call:
    """The running command's values: flags over variables over the file of `--config`."""
    variables, flags = (
        {name: value for name, value in context.params.items() if context.get_parameter_source(name) is source}
        for source in (ParameterSource.ENVIRONMENT, ParameterSource.COMMANDLINE)
    )
    for name, value in variables.items():
        try:
            convert(options[name], value)
        except UsageError as error:
            raise UsageError(f"the variable RBFGRID_{name.upper()}: {error}") from error
    flags |= {name: variables.pop(name) for name in list(variables) if not options[name].setting}
    return Call(options, flags, variables, command=context.meta["rbfgrid.command"])
