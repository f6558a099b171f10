"""Commands whose help has sections and examples. The man pages are made from the same parts."""

from collections.abc import Callable, Sequence
from typing import Any

import click

Pairs = Sequence[tuple[str, str]]

HELP = ["-h", "--help"]


class Option(click.Option):
    """An option that is listed under the heading `section`."""

    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """`examples` are (purpose, command line) pairs, and `files` are (name, meaning) pairs."""

    def __init__(self, *args: Any, examples: Pairs = (), files: Pairs = (), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.examples, self.files = examples, files

    def sections(self, context: click.Context) -> dict[str, list[tuple[str, str]]]:
        """The spelling and help of each option, by heading."""
        found: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(context):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
                heading = getattr(parameter, "section", "Run" if "--help" in parameter.opts else "Options")
                found.setdefault(heading, []).append(record)
        return found

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, records in self.sections(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)
        write_examples(formatter, self.examples)


def command(examples: Pairs, files: Pairs = ()) -> Callable[[Callable[..., None]], Command]:
    """Make a function a command of the same name."""
    return click.command(cls=Command, examples=examples, files=files)


def write_examples(formatter: click.HelpFormatter, examples: Pairs) -> None:
    with formatter.section("Examples"):
        for purpose, line in examples:
            formatter.write_text(f"{purpose}:")
            formatter.write(f"    {line}\n")  # unwrapped, so that it can be pasted
