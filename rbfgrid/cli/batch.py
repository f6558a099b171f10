"""`rbfgrid batch`."""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

from rbfgrid.cli.command import command
from rbfgrid.cli.console import GATE_FAILED, Console, complain, print_text
from rbfgrid.options.call import Call

if TYPE_CHECKING:
    from rbfgrid.workflows.batch.task import Outcome


@command(
    examples=[
        ("Grid what is new or changed, silently unless something is wrong", "rbfgrid batch *.csv --out-dir dems -q"),
        (
            "Two files at a time, each with a hillshade",
            "rbfgrid batch *.csv --out-dir dems --jobs 2 --res 2 --hillshade '{name}.shade.tif'",
        ),
    ],
    files=[
        ("DIR/NAME.tif, DIR/NAME.report.json", "The DEM and report of the input NAME.csv."),
        ("DIR/summary.csv", "A row for each input of the last run."),
        ("DIR/.rbfgrid-batch/", "Checksums of what was read and written."),
    ],
)
def batch(call: Call, console: Console) -> None:
    """Grid many files, one DEM each; made for cron.

    NAME.csv gives DIR/NAME.tif and DIR/NAME.report.json. A file whose content and options are unchanged is skipped, and
    one that fails does not stop the rest. Files that batch did not write are replaced only with --overwrite.

    Other outputs take a pattern within DIR, as in --report '{name}.html'.
    """
    from rbfgrid.workflows.batch.plan import Batch
    from rbfgrid.write.outputs import default_report

    patterns = call.paths(default_report(call["output"]))
    work = Batch(call["files"], call["out_dir"], patterns, call.settings, call["summary"], call.command)
    if call["dry_run"]:
        outcomes = work.review()
    else:
        outcomes = []
        with console.progress() as progress:
            progress.stage("surveys", len(work.tasks))
            for outcome in work.run(call["jobs"]):
                outcomes.append(outcome)
                _tell(console, outcome, f"[{len(outcomes)}/{len(work.tasks)}]")
                progress.advance()
    if call["dry_run"] or call["summary"] == "-":
        print_text(work.table(outcomes).rstrip("\n"))
    counts = Counter(outcome.status for outcome in outcomes)
    console.say(", ".join(f"{count} {status}" for status, count in counts.items()))
    if counts["failed"]:
        raise SystemExit(1)
    if any(outcome.gate_failed for outcome in outcomes):
        raise SystemExit(GATE_FAILED)


def _tell(console: Console, outcome: "Outcome", position: str) -> None:
    name = outcome.task.label
    for note in outcome.notes:
        if note.warning or console.verbose:
            console.show(replace(note, message=_about(name, note.message)))
    console.say(f"{position} {name}: {outcome.status}" + (f" in {outcome.seconds:.2f} s" if console.verbose else ""))
    if outcome.message:
        complain(_about(name, outcome.message))


def _about(name: str, message: str) -> str:
    return message if message.startswith(name) else f"{name}: {message}"
