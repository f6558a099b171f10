"""Many surveys, one DEM each: naming the outputs, and sharing the work among processes or a cluster."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rbfgrid.engine.context import open_workers
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.methods import make_method
from rbfgrid.numerics.threads import available_cores
from rbfgrid.options.checks import check_products, check_settings, input_files
from rbfgrid.options.methods import METHOD_OPTIONS
from rbfgrid.options.products import OutputPaths
from rbfgrid.options.settings import FILE_OPTIONS, PATH_OPTIONS, SETTINGS, Settings
from rbfgrid.options.surveys import USUAL_DEM
from rbfgrid.system.memory import SMALLEST, Budget
from rbfgrid.system.paths import identity, refuse_clashes
from rbfgrid.system.processes import in_processes
from rbfgrid.workflows.batch.ledger import content_of, survey_name
from rbfgrid.workflows.batch.task import BatchTask, Outcome, carry_out
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.text import as_text, csv_line

NAME = "{name}"
_FILES_A_PROCESS = 4  # with fewer, another process hardly earns its start-up
FIGURES = ("points", "method", "res", "validation_rmse", "checkpoint_rmse", "gate", "warnings")
COLUMNS = ("input", "status", "dem", *FIGURES, "seconds", "message")


class Batch:
    """A task for each of `files`. Whatever would fail for all of them is refused here, once.

    In `patterns`, paths count from `out_dir`, and {name} stands for a survey's name. `summary` is the file for the
    table; "-" leaves it to the caller.
    """

    def __init__(
        self,
        files: Sequence[str],
        out_dir: str,
        patterns: OutputPaths,
        settings: Settings,
        summary: str | None = None,
        command: Sequence[str] = (),
    ) -> None:
        _check(files, patterns, settings)
        self.out_dir, self.settings = out_dir, settings
        self.summary = None if summary == "-" else summary or str(Path(out_dir, "summary.csv"))
        self._replace_summary = patterns.overwrite
        if self.summary and is_summary(self.summary):  # *.csv finds it where outputs and surveys share a folder
            files = [file for file in files if identity(file) != identity(self.summary)]
        self.tasks = _plan(files, out_dir, patterns, settings, command)
        outputs = [path for task in self.tasks for path in task.paths.files]
        refuse_clashes([*outputs, *filter(None, [self.summary])], [*files, *input_files(settings)])

    def review(self) -> list[Outcome]:
        """What a run would do. Nothing is written."""
        nearest = next(
            folder for folder in (Path(self.out_dir), *Path(self.out_dir).absolute().parents) if folder.exists()
        )
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise RbfgridError(f"cannot write in the folder {self.out_dir}: {nearest} is no folder, or not writable")
        if self.summary and Path(self.summary).exists():
            self._summary_outputs()
        return [carry_out(task, dry_run=True) for task in self.tasks]

    def run(self, jobs: int | None) -> Iterator[Outcome]:
        """The outcome of each task as it is finished. The summary is written after the last."""
        try:
            Path(self.out_dir).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RbfgridError(f"cannot make the folder {self.out_dir}: {error.strerror}") from error
        self._summary_outputs()
        outcomes = []
        for outcome in _spread(self.tasks, self.settings, jobs):
            outcomes.append(outcome)
            yield outcome
        if self.summary:
            with self._summary_outputs() as outputs:
                outputs.staged(self.summary).write_text(self.table(outcomes), "utf-8", "backslashreplace")

    def table(self, outcomes: Sequence[Outcome]) -> str:
        """The summary as CSV, in the order of the files."""
        by_label = {outcome.task.label: outcome for outcome in outcomes}
        return summary_table(by_label[task.label] for task in self.tasks)

    def _summary_outputs(self) -> Outputs:
        """Raises if the summary's place is taken. An overlapping run may write its own there at any moment."""
        paths = [self.summary] if self.summary else []
        ours = all(not Path(path).exists() or is_summary(path) for path in paths)
        return Outputs(paths, (), ours or self._replace_summary)


def _plan(
    files: Sequence[str], out_dir: str, patterns: OutputPaths, settings: Settings, command: Sequence[str]
) -> list[BatchTask]:
    options, listed = _options(patterns, settings), set(files)
    but_gauge = _options(patterns, replace(settings, gauge=None)) if settings.gauge else None
    common = [word for word in command if word not in listed]  # each report would otherwise list every file
    place: Callable[[str], str] = os.path.abspath if settings.scheduler else str  # workers start in other folders
    out_dir = place(out_dir)
    placed: dict[str, Any] = {name: place(path) for name in PATH_OPTIONS if (path := getattr(settings, name))}
    settings = replace(settings, **placed)
    tasks: dict[str, BatchTask] = {}
    for file in files:
        paths = _named(patterns, out_dir, survey_name(file))
        task = BatchTask(file, place(file), out_dir, paths, settings, options, but_gauge, (*common, file))
        first = tasks.setdefault(survey_name(file).casefold(), task)  # many file systems ignore case
        if Path(first.label) != Path(file):
            raise UsageError(f"{first.label} and {file} would both be written to {paths.dem}; rename one")
    return list(tasks.values())


def _check(files: Sequence[str], patterns: OutputPaths, settings: Settings) -> None:
    if "-" in (*files, *patterns.reports):
        raise UsageError("batch works on files; for standard input or --report -, use rbfgrid fit")
    check_settings(settings)
    check_products(patterns, settings)
    for pattern in patterns.files:
        if NAME not in pattern:
            raise UsageError(
                f"in a batch an output's name needs {NAME} for the survey's, as in {NAME}.{Path(pattern).name}"
            )
    Budget.of(settings.max_memory)
    if any(getattr(settings, name) is not None for name in (*METHOD_OPTIONS, "tuned")):
        make_method(settings)
    if settings.co:
        from rbfgrid.write.geotiff import check_creation_options

        check_creation_options(settings.co, patterns.products)


def _options(patterns: OutputPaths, settings: Settings) -> str:
    """What decides the outputs. Defaults are left out, so that an option new in a later version redoes nothing."""
    chosen = settings.chosen()
    chosen |= {name: content_of(chosen[name], SETTINGS[name].role == "raster") for name in chosen.keys() & FILE_OPTIONS}
    chosen |= {} if settings.tuned is None else {"tuned": settings.tuned}
    dem = {} if patterns.dem == USUAL_DEM else {"dem": patterns.dem}
    return json.dumps([chosen, dem | dict(patterns.products), patterns.reports], sort_keys=True)


def _named(patterns: OutputPaths, out_dir: str, name: str) -> OutputPaths:
    return patterns.renamed(lambda pattern: str(Path(out_dir, pattern.replace(NAME, name))))


def _spread(tasks: Sequence[BatchTask], settings: Settings, jobs: int | None) -> Iterator[Outcome]:
    """Carry the tasks out on a cluster, here, or in processes that divide the threads and the memory."""
    threads, memory = settings.threads or available_cores(), Budget.of(settings.max_memory).limit
    if settings.scheduler:
        with open_workers(settings) as workers:
            each = max(memory // workers.at_once, SMALLEST) if settings.scheduler == "local" else settings.max_memory
            yield from workers.map(carry_out, _with(tasks, scheduler=None, threads=None, max_memory=each))
        return
    jobs = min(jobs or min(threads, len(tasks) // _FILES_A_PROCESS), len(tasks), memory // SMALLEST)
    if jobs <= 1:
        yield from map(carry_out, tasks)
        return
    shares = _with(tasks, threads=max(1, threads // jobs), max_memory=memory // jobs)
    for task, outcome in in_processes(carry_out, shares, jobs):
        yield outcome or Outcome(task, "failed", error="its process died; if memory ran out, lower --jobs")


def _with(tasks: Sequence[BatchTask], **changes: Any) -> list[BatchTask]:
    return [replace(task, settings=replace(task.settings, **changes)) for task in tasks]


def summary_table(outcomes: Iterable[Outcome]) -> str:
    lines = [csv_line(COLUMNS)]
    for outcome in outcomes:
        dem = "" if outcome.status == "failed" else outcome.task.paths.dem
        figures = map(outcome.result.get, FIGURES)
        row = (outcome.task.label, outcome.status, dem, *figures, round(outcome.seconds, 2), outcome.message)
        lines.append(csv_line(as_text(cell) if isinstance(cell, str) else cell for cell in row))
    return "".join(lines)


def is_summary(path: str) -> bool:
    """Whether `path` is a table that a batch wrote."""
    start = ",".join(COLUMNS[:6]).encode()
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(len(start)) == start
