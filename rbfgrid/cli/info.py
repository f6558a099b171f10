"""`rbfgrid info`."""

from typing import Any

from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json, print_text
from rbfgrid.cli.options import READING, options, points_argument, section, settings_from
from rbfgrid.options.checks import check_points, check_settings


@command(
    examples=[
        ("See how a file is read", "rbfgrid info points.csv"),
        ("Try other columns and a cell size", "rbfgrid info points.csv --columns 2,1,3 --res 5"),
        ("Get the same for a script", "rbfgrid info points.csv --json"),
    ]
)
@points_argument
@options(
    *READING, *section("Input"), *section("Grid"), "json", "threads", "max_memory", "scratch_dir", "config", "quiet"
)
def info(points: tuple[str, ...], **values: Any) -> None:
    """Show how points are read and what grid they would get.

    POINTS are as for fit. Nothing is written.
    """
    console, settings = Console(values), settings_from(values)
    check_points(points, settings)
    check_settings(settings)

    from rbfgrid.report.fit.description import description
    from rbfgrid.workflows.info import describe

    found = describe(points, settings, console.notes)
    if values["json"]:
        print_json(found)
    else:
        print_text(description(found))
