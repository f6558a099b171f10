"""Commands made from the declared options, whose help has sections and examples. The man pages use the same parts."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from rbfgrid.cli.console import Console
from rbfgrid.cli.group import Pairs, write_examples
from rbfgrid.errors import UsageError
from rbfgrid.options import options_of
from rbfgrid.options.call import Call, Request
from rbfgrid.options.declaration import Option, Options, flag
from rbfgrid.options.values import convert
from rbfgrid.system.paths import expand_wildcards

R = TypeVar("R", bound=Request)
_FILE = click.Path(readable=False)  # for completion only: the code that opens a file says what is wrong with it
_FOLDER = click.Path(file_okay=False, readable=False)


class Command(click.Command):
    """A function as the command of its name, with the options that are declared for that name.

    `examples` are (purpose, command line) pairs, and `files` are (name, meaning) pairs.
    """

    def __init__(self, function: Callable[[Call, Console], None], examples: Pairs, files: Pairs) -> None:
        super().__init__(function.__name__, help=function.__doc__)
        self.function, self.examples, self.files = function, examples, files

    @property
    def options(self) -> Options:
        return options_of(self.function.__name__)

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        """They are made on first use, since the list of commands needs none of them."""
        self.params = self.params or [click_parameter(one) for one in self.options.values() if one.only != "python"]
        return super().get_params(ctx)

    def invoke(self, ctx: click.Context) -> None:
        call = call_of(self.options, ctx)
        self.function(call, Console(call.values))

    def sections(self, context: click.Context) -> dict[str, list[tuple[str, str]]]:
        """The spelling and help of each option, by heading."""
        found: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(context):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
                heading = self.options[parameter.name].heading if parameter.name in self.options else "Run"
                found.setdefault(heading, []).append(record)
        return found

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, records in self.sections(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)
        write_examples(formatter, self.examples)


def command(examples: Pairs, files: Pairs = ()) -> Callable[[Callable[[Call, Console], None]], Command]:
    """Make a function a `Command`."""
    return lambda function: Command(function, examples, files)


def checked_request(call: Call, kind: type[R]) -> R:
    """The request of a call. Its outputs are checked too, which refuses before the slow imports."""
    from rbfgrid.write.outputs import Outputs

    request = call.filled(kind)
    request.check()
    Outputs(request.outputs, request.inputs, request.overwrite)
    return request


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
