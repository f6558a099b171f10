"""One survey of a batch: skipped if nothing has changed, else fitted. No failure gets out as an exception."""

import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rbfgrid.checks import output_files
from rbfgrid.errors import RbfgridError
from rbfgrid.notes import Note, Notes
from rbfgrid.run.batch_ledger import Ledger, content_of, survey_name
from rbfgrid.run.failures import explain
from rbfgrid.run.progress import Progress
from rbfgrid.settings import Settings, Targets


@dataclass(frozen=True)
class Task:
    """`options` stands for everything but the survey that decides the outputs. `path` is `label` or its full form."""

    label: str
    path: str
    out_dir: str
    targets: Targets
    settings: Settings
    options: str
    command: Sequence[str]

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.out_dir, survey_name(self.path))

    def recipe(self) -> str:
        return hashlib.sha256(json.dumps([content_of(self.path), self.options]).encode()).hexdigest()


@dataclass(frozen=True)
class Outcome:
    """`status` is written, skipped, failed or, in a dry run, pending. `result` holds the headline figures."""

    task: Task
    status: str
    result: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    notes: Sequence[Note] = ()
    seconds: float = 0.0

    @property
    def gate_failed(self) -> bool:
        return self.result.get("gate") == "failed"

    @property
    def message(self) -> str:
        return self.error or self.result.get("gate_message", "")


def carry_out(task: Task, dry_run: bool = False) -> Outcome:
    notes, began = Notes(), time.perf_counter()
    try:
        if dry_run:
            outcome = _review(task, task.recipe())
        else:
            with task.ledger.locked():
                recipe = task.recipe()  # before the fit: a file that grows meanwhile is done again next time
                if (outcome := _review(task, recipe)).status == "pending":
                    outcome = Outcome(task, "written", _fit(task, recipe, notes))
    except (RbfgridError, OSError, MemoryError) as error:
        outcome = Outcome(task, "failed", error=explain(error))
    except Exception as error:
        outcome = Outcome(task, "failed", error=f"a fault in rbfgrid: {error!r}; run fit on this file for a traceback")
    return replace(outcome, notes=notes.items, seconds=time.perf_counter() - began)


def _review(task: Task, recipe: str) -> Outcome:
    if (result := task.ledger.result(recipe, output_files(task.targets))) is not None:
        return Outcome(task, "skipped", result)
    _refuse_foreign(task)
    return Outcome(task, "pending")


def _refuse_foreign(task: Task) -> None:
    if not task.targets.overwrite:
        task.ledger.refuse_foreign(output_files(task.targets))


def _fit(task: Task, recipe: str, notes: Notes) -> dict[str, Any]:
    from rbfgrid.pipeline import run_fit

    def before_commit(staged: dict[str, Path]) -> None:
        _refuse_foreign(task)
        task.ledger.expect(staged)

    files = output_files(task.targets)
    for path in files:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    targets = replace(task.targets, overwrite=True)
    result = _headline(run_fit([task.path], targets, task.settings, notes, Progress(), task.command, before_commit))
    task.ledger.settle(recipe, files, result)
    return result


def _headline(report: dict[str, Any]) -> dict[str, Any]:
    result = {
        "points": report["input"]["points_used"],
        "method": report["method"]["name"],
        "res": report["grid"]["res"],
        "validation_rmse": (report.get("validation") or {}).get("rmse"),
        "checkpoint_rmse": (report.get("checkpoints") or {}).get("rmse"),
        "warnings": len(report["warnings"]),
    }
    if gate := report["gate"]:
        result |= {"gate": "passed"} if gate["passed"] else {"gate": "failed", "gate_message": gate["message"]}
    return result
