"""Commands whose help has sections and examples. The man pages are made from the same parts."""

from collections.abc import Callable
from typing import TypeVar

import click

from rbfgrid.cli.console import Console
from rbfgrid.cli.group import Pairs, write_examples
from rbfgrid.cli.options import call_of, click_parameter
from rbfgrid.options import options_of
from rbfgrid.options.call import Call, Request
from rbfgrid.options.declaration import Options

R = TypeVar("R", bound=Request)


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
