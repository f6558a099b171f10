"""`rbfgrid info`."""

from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console
from rbfgrid.options.call import Call
from rbfgrid.options.checks import check_points


@command(
    examples=[
        ("See how a file is read", "rbfgrid info points.csv"),
        ("Try other columns and a cell size", "rbfgrid info points.csv --columns 2,1,3 --res 5"),
        ("Get the same for a script", "rbfgrid info points.csv --json"),
    ]
)
def info(call: Call, console: Console) -> None:
    """Show how points are read and what grid they would get.

    POINTS are as for fit. Nothing is written but the file of --strings.
    """
    check_points(call["points"], call.settings)

    from rbfgrid.report.fit.description import description
    from rbfgrid.workflows.info import describe

    found = describe(call["points"], call.settings, console.notes, call["strings"], call["overwrite"])
    console.answer(found, description)
