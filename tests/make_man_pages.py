"""The man pages, made from the commands themselves: `python tests/make_man_pages.py FOLDER`."""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from rbfgrid.cli.command import Command
from rbfgrid.cli.group import COMMANDS, EXAMPLES, HELP, Pairs, load_command, program
from rbfgrid.version import __version__

EXIT_CODES = (
    ("0", "Done."),
    ("1", "Bad data, or a failed run."),
    ("2", "Bad usage."),
    ("3", "The outputs were written, but a quality gate such as --max-rmse failed."),
    ("129, 130, 143", "Stopped by SIGHUP, SIGINT or SIGTERM."),
)
ENVIRONMENT = (
    (
        "RBFGRID_*",
        "A setting under its option's name: RBFGRID_SRC_CRS for --src-crs. A flag beats a variable, and a variable "
        "beats the file of --config.",
    ),
    ("TMPDIR", "The folder for temporary files, unless --scratch-dir is given."),
)
COMPLETION = (
    ("For bash, in ~/.bashrc", 'eval "$(_RBFGRID_COMPLETE=bash_source rbfgrid)"'),
    ("For zsh, in ~/.zshrc", 'eval "$(_RBFGRID_COMPLETE=zsh_source rbfgrid)"'),
    ("For fish, in ~/.config/fish/completions/rbfgrid.fish", "_RBFGRID_COMPLETE=fish_source rbfgrid | source"),
)
_ESCAPES = str.maketrans({"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", "~": r"\(ti", "^": r"\(ha"})


def pages() -> dict[str, str]:
    """The text of each page, by its file name."""
    commands = {name: load_command(name) for name in COMMANDS}
    found = {"rbfgrid": _page("rbfgrid", program, _overview(commands))}
    for name, command in commands.items():
        found[f"rbfgrid-{name}"] = _page(f"rbfgrid {name}", command, _details(command))
    return {f"{title}.1": text for title, text in found.items()}


def _page(call: str, command: click.Command, body: Iterator[str]) -> str:
    title, purpose = call.replace(" ", "-"), command.get_short_help_str(200).rstrip(".")
    paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    related = ["rbfgrid"] if call != "rbfgrid" else [f"rbfgrid-{name}" for name in COMMANDS]
    lines = [
        f'.TH {title.upper()} 1 "" "rbfgrid {__version__}" "User Commands"',
        ".nh\n.ad l",
        f".SH NAME\n{_text(f'{title} - {purpose[0].lower()}{purpose[1:]}')}",
        f".SH SYNOPSIS\n.B {call}\n{_text(' '.join(command.collect_usage_pieces(_context(command))))}",
        ".SH DESCRIPTION\n" + "\n.PP\n".join(map(_text, paragraphs)),
        *body,
        *_list(".SH EXIT STATUS", EXIT_CODES),
        *_list(".SH ENVIRONMENT", ENVIRONMENT),
        ".SH SEE ALSO\n" + ",\n".join(f".BR {_text(name)} (1)" for name in related),
    ]
    return "\n".join(lines) + "\n"


def _context(command: click.Command) -> click.Context:
    return click.Context(command, help_option_names=HELP)


def _overview(commands: dict[str, Command]) -> Iterator[str]:
    yield from _list(".SH COMMANDS", [(name, command.get_short_help_str(200)) for name, command in commands.items()])
    yield from _list(".SH OPTIONS", [("--version", "Show the version."), ("-h, --help", "Show a short help.")])
    yield from _examples(".SH EXAMPLES", EXAMPLES)
    yield from _examples(".SH SHELL COMPLETION", COMPLETION)


def _details(command: Command) -> Iterator[str]:
    yield ".SH OPTIONS"
    for heading, records in command.sections(_context(command)).items():
        yield from _list(f".SS {heading}", records)
    yield from _examples(".SH EXAMPLES", command.examples)
    yield from _list(".SH FILES", command.files)


def _list(heading: str, items: Pairs) -> Iterator[str]:
    if items:
        yield heading
    for term, meaning in items:
        yield f".TP\n\\fB{_text(term)}\\fR\n{_text(meaning)}"


def _examples(heading: str, examples: Pairs) -> Iterator[str]:
    yield heading
    for number, (purpose, line) in enumerate(examples):
        yield (".PP\n" if number else "") + f"{_text(purpose)}:\n.IP\n.EX\n{_text(line)}\n.EE"


def _text(text: str) -> str:
    """One line of roff that prints as `text`, and can be pasted into a shell."""
    escaped = " ".join(text.split()).translate(_ESCAPES)
    escaped = "".join(letter if letter.isascii() else rf"\[u{ord(letter):04X}]" for letter in escaped)
    return rf"\&{escaped}" if escaped.startswith(".") else escaped


if __name__ == "__main__":
    for file_name, page in pages().items():
        Path(sys.argv[1], file_name).write_text(page, "ascii", newline="\n")
