"""The table of a batch, a row a survey, as CSV."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from rbfgrid.workflows.batch.task import Outcome
from rbfgrid.write.text import as_text

FIGURES = ("points", "method", "res", "validation_rmse", "checkpoint_rmse", "gate", "warnings")
COLUMNS = ("input", "status", "dem", *FIGURES, "seconds", "message")


def summary_table(outcomes: Iterable[Outcome]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for outcome in outcomes:
        dem = "" if outcome.status == "failed" else outcome.task.paths.dem
        figures = map(outcome.result.get, FIGURES)
        row = (outcome.task.label, outcome.status, dem, *figures, round(outcome.seconds, 2), outcome.message)
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()


def is_summary(path: str) -> bool:
    """Whether `path` is a table that a batch wrote."""
    start = ",".join(COLUMNS[:6]).encode()
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(len(start)) == start
