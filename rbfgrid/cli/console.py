"""Everything that a command prints. Data goes to standard output, and all else to standard error."""

import errno
import json
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import click

from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.progress import Progress
from rbfgrid.numerics.compile import compiling
from rbfgrid.system.stopping import cleaning_up, uninterrupted

R = TypeVar("R", bound=Mapping[str, object])
GATE_FAILED = 3
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that no file can send commands to the terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def print_text(text: str) -> None:
    """Write text for people to standard output."""
    encoding = getattr(sys.stdout, "encoding", None) or "ascii"
    _print(printable(text).encode(encoding, "backslashreplace").decode(encoding))


def print_json(content: Mapping[str, object]) -> None:
    """Write strict JSON to standard output."""
    from rbfgrid.report.json_text import dumps

    text = dumps(content).rstrip("\n")
    _print(re.sub("[^\n -~]+", lambda match: json.dumps(match[0])[1:-1], text))


def _print(text: str) -> None:
    try:
        click.echo(text)
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # which is how Windows reports a closed pipe
            raise BrokenPipeError(errno.EPIPE, error.strerror) from error
        raise


def complain(message: str) -> None:
    _remark(f"Error: {message}")


def _remark(text: str) -> None:
    """A lost remark is no reason to lose a run, so a closed or full standard error is ignored."""
    with uninterrupted, suppress(OSError, AttributeError):  # the lock silences failures that a signal's clean-up causes
        sys.stderr.write(printable(text) + "\n")
        sys.stderr.flush()


class Console:
    """What a command prints, as the options among its `values` want it. `notes` prints each note as it arises."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.quiet = bool(values.get("quiet"))
        self.verbose = bool(values.get("verbose")) and not self.quiet
        self.wants_json = bool(values.get("json")) or "-" in values.get("report", ())
        self.notes = Notes(self.show)
        compiling.listener = self._compiling

    def _compiling(self, kept: bool) -> None:
        compiling.listener = None
        if kept:
            self.say("Compiling for this machine. That may take a minute, and later runs skip it.")
        else:
            _remark(
                "Warning: compiled code cannot be kept, so every run is slow; "
                "set NUMBA_CACHE_DIR to a folder that only you can write to"
            )

    def answer(self, report: R, in_words: Callable[[R], str]) -> None:
        """Write a report to standard output: as JSON with `--json` or `--report -`, and else `in_words`."""
        if self.wants_json:
            print_json(report)
        else:
            print_text(in_words(report))

    def say(self, text: str) -> None:
        if not self.quiet:
            _remark(text)

    def show(self, note: Note) -> None:
        if note.warning:
            _remark(f"Warning: {note.message}")
        else:
            self.say(f"Note: {note.message}")

    @contextmanager
    def progress(self) -> Iterator[Progress]:
        """A bar on a terminal; elsewhere a line a stage with `-v`, and nothing without."""
        if not self.quiet and sys.stderr and sys.stderr.isatty():
            from rbfgrid.cli.bar import Bar

            bar = Bar()
            with cleaning_up(bar.close):
                yield bar
        else:
            yield _StageLines() if self.verbose else Progress()

    def timings(self, seconds: Mapping[str, float]) -> None:
        if self.verbose and seconds:
            _remark("Seconds: " + ", ".join(f"{stage} {spent:.2f}" for stage, spent in seconds.items()))

    def gate(self, gate: Mapping[str, Any] | None) -> None:
        """End with exit code 3 if a report's quality gate failed."""
        if gate and not gate["passed"]:
            complain(gate["message"])
            raise SystemExit(GATE_FAILED)


class _StageLines(Progress):
    def stage(self, name: str, total: int | None = None) -> None:
        _remark(f"{name} ...")
