"""The program above the commands: it finds them, and turns their failures into a message and an exit code."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import click

from rbfgrid.cli.console import complain
from rbfgrid.errors import RbfgridError, explain
from rbfgrid.options import COMMANDS
from rbfgrid.version import __version__

if TYPE_CHECKING:
    from rbfgrid.cli.command import Command

Pairs = Sequence[tuple[str, str]]

HELP = ["-h", "--help"]
EXAMPLES = (
    ("Grid a survey; the error report goes to dem.report.json", "rbfgrid fit points.csv -o dem.tif"),
    ("See first how the file is read", "rbfgrid info points.csv"),
    ("List a command's options", "rbfgrid fit --help"),
)


def load_command(name: str) -> "Command":
    """A command is the function of its own name in the module of that name."""
    found: Command = getattr(import_module(f"rbfgrid.cli.{name}"), name)
    return found


def write_examples(formatter: click.HelpFormatter, examples: Pairs) -> None:
    with formatter.section("Examples"):
        for purpose, line in examples:
            formatter.write_text(f"{purpose}:")
            formatter.write(f"    {line}\n")  # unwrapped, so that it can be pasted


class Program(click.Group):
    """Imports only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name) if cmd_name in COMMANDS else None

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(formatter, EXAMPLES)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().main(*args, **kwargs)  # click itself ends quietly, with 1, on a closed pipe
        except (RbfgridError, OSError, MemoryError) as error:
            complain(explain(error))
            raise SystemExit(getattr(error, "exit_code", 1)) from error

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["rbfgrid.command"] = ("rbfgrid", *args)
        return super().parse_args(ctx, args)


@click.group(cls=Program, context_settings={"help_option_names": HELP, "max_content_width": 110})
@click.version_option(__version__, prog_name="rbfgrid", message="%(prog)s %(version)s")
def program() -> None:
    """Grid scattered survey points into a GeoTIFF elevation model, with an honest error report."""
