"""One survey of a batch: skipped if nothing has changed, else fitted. No failure gets out as an exception."""

import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.progress import Progress
from rbfgrid.errors import GaugeBeginsLaterError, RbfgridError, explain
from rbfgrid.options.products import OutputPaths
from rbfgrid.options.settings import Settings
from rbfgrid.read import open_source
from rbfgrid.report.schema import FitReport
from rbfgrid.workflows.batch.ledger import Headline, Ledger, Recipe, content_of, filled_companions, survey_name
from rbfgrid.workflows.fit.launch import FitRequest


@dataclass(frozen=True)
class BatchTask:
    """`options` stands for everything but the survey that decides the outputs. `path` is `label` or its full form.

    With a gauge, `options_but_gauge` is the same without it.
    """

    label: str
    path: str
    out_dir: str
    paths: OutputPaths
    settings: Settings
    options: str
    options_but_gauge: str | None
    command: Sequence[str]

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.out_dir, survey_name(self.path))

    def recipe(self) -> Recipe:
        """A gauge's file grows every hour, so where any byte has changed, the soundings are reduced to compare them."""
        content, recorded = content_of(self.path), self.ledger.recipe
        files = hashlib.sha256(json.dumps([content, self.options]).encode()).hexdigest()
        if not self.options_but_gauge:
            return Recipe(files)
        if recorded.files == files and recorded.reduced:
            return recorded
        reduced = hashlib.sha256(json.dumps([content, self.options_but_gauge]).encode())
        ungauged = hashlib.sha256(json.dumps([reduced.hexdigest(), self.settings.gauge]).encode()).hexdigest()
        try:
            for points in open_source(self.path, 0, self.settings, Notes()).chunks():
                reduced.update(points.z.tobytes())
        except GaugeBeginsLaterError:
            if recorded.ungauged != ungauged:
                raise
            return recorded
        return Recipe(files, reduced.hexdigest(), ungauged)


@dataclass(frozen=True)
class Outcome:
    """`status` is written, skipped, failed or, in a dry run, pending. `result` holds the headline figures."""

    task: BatchTask
    status: str
    result: Headline = field(default_factory=Headline)
    error: str = ""
    notes: Sequence[Note] = ()
    seconds: float = 0.0

    @property
    def gate_failed(self) -> bool:
        return self.result.get("gate") == "failed"

    @property
    def message(self) -> str:
        return self.error or self.result.get("gate_message", "")


def carry_out(task: BatchTask, dry_run: bool = False) -> Outcome:
    notes, began = Notes(), time.perf_counter()
    try:
        if dry_run:
            if (outcome := _review(task, task.recipe())).status == "pending":
                from rbfgrid.workflows.info import rehearse

                rehearse([task.path], replace(task.settings, scheduler=None), task.paths, notes)
        else:
            with task.ledger.locked():
                recipe = task.recipe()  # before the fit: a file that grows meanwhile is done again next time
                if (outcome := _review(task, recipe)).status == "pending":
                    outcome = Outcome(task, "written", _fit(task, recipe, notes))
                elif recipe != task.ledger.recipe:  # so that the next run need not read the soundings
                    task.ledger.settle(recipe, task.paths.files, outcome.result)
    except (RbfgridError, OSError, MemoryError) as error:
        outcome = Outcome(task, "failed", error=explain(error))
    except Exception as error:
        outcome = Outcome(task, "failed", error=f"a fault in rbfgrid: {error!r}; run fit on this file for a traceback")
    return replace(outcome, notes=notes.items, seconds=time.perf_counter() - began)


def _review(task: BatchTask, recipe: Recipe) -> Outcome:
    if (result := task.ledger.result(recipe, task.paths.files)) is not None:
        return Outcome(task, "skipped", result)
    companions = [other for other in filled_companions(task.paths.files) if not other.endswith(".prj")]
    _refuse_foreign(task, [*task.paths.files, *companions])  # a .prj may be the survey's own, which is left alone
    return Outcome(task, "pending")


def _refuse_foreign(task: BatchTask, files: Sequence[str]) -> None:
    if not task.paths.overwrite:
        task.ledger.refuse_foreign(files)


def _fit(task: BatchTask, recipe: Recipe, notes: Notes) -> Headline:
    from rbfgrid.workflows.fit.launch import run_fit

    def before_commit(staged: dict[str, Path]) -> None:
        _refuse_foreign(task, list(staged))  # which has the companions of a Shapefile or an ASCII grid too
        task.ledger.expect(staged)

    files = task.paths.files
    for path in files:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    request = FitRequest([task.path], task.settings, replace(task.paths, overwrite=True), task.command, before_commit)
    result = _headline(run_fit(request, notes, Progress()))
    task.ledger.settle(recipe, files, result)
    return result


def _headline(report: FitReport) -> Headline:
    result: Headline = {
        "points": report["input"]["points_used"],
        "method": report["method"]["name"],
        "res": report["grid"]["res"],
        "validation_rmse": report["validation"]["rmse"],
        "checkpoint_rmse": report["checkpoints"]["rmse"] if report["checkpoints"] else None,
        "warnings": len(report["warnings"]),
    }
    if gate := report["gate"]:
        result["gate"] = "passed" if gate["passed"] else "failed"
        if not gate["passed"]:
            result["gate_message"] = gate["message"]
    return result
