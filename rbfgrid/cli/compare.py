"""`rbfgrid compare`."""

from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console
from rbfgrid.options.call import Call


@command(
    examples=[
        ("Rank the methods for a survey", "rbfgrid compare points.csv"),
        ("See their hillshades side by side", "rbfgrid compare points.csv --report methods.html"),
        ("Rank them by spatial blocks, for a script", "rbfgrid compare points.csv --validation blocks --json"),
    ]
)
def compare(call: Call, console: Console) -> None:
    """Rank the methods on the same withheld points.

    POINTS are as for fit. Each method is tuned as fit would tune it. The ranking goes to standard output, best first,
    and no raster is written.
    """
    points, settings = call["points"], call.settings
    files = [path for path in call["report"] if path != "-"]

    from rbfgrid.report.summary import ranking
    from rbfgrid.workflows.compare import run_compare

    with console.progress() as progress:
        report = run_compare(points, files, call["overwrite"], settings, console.notes, progress, call.command)
    console.answer(report, ranking)
