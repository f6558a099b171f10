"""Commands whose help has sections and examples. The man pages are made from the same parts."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from rbfgrid.cli.console import Console
from rbfgrid.cli.options import call_of, click_parameter
from rbfgrid.options import options_of
from rbfgrid.options.call import Call, Request

R = TypeVar("R", bound=Request)
Pairs = Sequence[tuple[str, str]]

HELP = ["-h", "--help"]


class Command(click.Command):
    """`examples` are (purpose, command line) pairs, and `files` are (name, meaning) pairs."""

    def __init__(self, *args: Any, examples: Pairs = (), files: Pairs = (), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.examples, self.files = examples, files

    def sections(self, context: click.Context) -> dict[str, list[tuple[str, str]]]:
        """The spelling and help of each option, by heading."""
        found: dict[str, list[tuple[str, str]]] = {}
        options = options_of(str(self.name))
        for parameter in self.get_params(context):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
                heading = options[parameter.name].heading if parameter.name in options else "Run"
                found.setdefault(heading, []).append(record)
        return found

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, records in self.sections(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)
        write_examples(formatter, self.examples)


def command(examples: Pairs, files: Pairs = ()) -> Callable[[Callable[[Call, Console], None]], Command]:
    """Make a function a command of the same name, with the options that are declared for that name."""

    def decorate(function: Callable[[Call, Console], None]) -> Command:
        name, options = function.__name__, options_of(function.__name__)

        def run(**values: Any) -> None:
            call = call_of(options, values)
            function(call, Console(call.values))

        params = [click_parameter(option) for option in options.values() if option.only != "python"]
        return Command(name, callback=run, params=params, help=function.__doc__, examples=examples, files=files)

    return decorate


def checked_request(call: Call, kind: type[R]) -> R:
    """The request of a call. Its outputs are checked too, which refuses before the slow imports."""
    from rbfgrid.write.outputs import Outputs

    request = call.filled(kind)
    request.check()
    Outputs(request.outputs, request.inputs, request.overwrite)
    return request


def write_examples(formatter: click.HelpFormatter, examples: Pairs) -> None:
    with formatter.section("Examples"):
        for purpose, line in examples:
            formatter.write_text(f"{purpose}:")
            formatter.write(f"    {line}\n")  # unwrapped, so that it can be pasted
