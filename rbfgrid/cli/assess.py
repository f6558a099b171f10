"""`rbfgrid assess`."""

from dataclasses import replace
from typing import Any

import click

from rbfgrid.cli.catalogue import FILE
from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json, print_text
from rbfgrid.cli.options import READING, files_argument, options, settings_from
from rbfgrid.options.checks import check_settings, check_surface
from rbfgrid.options.settings import LOG_OPTIONS

_OPTIONS = (
    *(name for name in READING if name not in ("dst_crs", "sigma_column", *LOG_OPTIONS)),
    *("checkpoint_rmse", "accuracy_class", "iho_order", "band", "max_rmse"),
)


@command(
    examples=[
        ("Test a DEM against a control survey", "rbfgrid assess dem.tif control.csv"),
        (
            "Give the ASPRS figures for a 10 cm class",
            "rbfgrid assess dem.tif control.csv --z-unit m --checkpoint-rmse 0.02 --accuracy-class 10",
        ),
        ("Raise an alarm from a script", "rbfgrid assess dem.tif control.csv --json --max-rmse 0.15"),
    ]
)
@files_argument("surface", "SURFACE...", required=True)
@click.argument("checkpoints", type=FILE)
@options(*_OPTIONS, "json", "quiet")
def assess(surface: tuple[str, ...], checkpoints: str, **values: Any) -> None:
    """Test any DEM against independent points.

    SURFACE is a raster from any tool, which is sampled bilinearly, a TIN (LandXML or DXF faces), or files of points.
    CHECKPOINTS is read like the points of fit, and taken to be in the surface's CRS unless the file or --src-crs names
    another. The input options describe the checkpoints. Errors are surface minus checkpoint.
    """
    console, settings = Console(values), settings_from(values)
    check_surface(surface, [checkpoints])
    check_settings(replace(settings, checkpoints=checkpoints))

    from rbfgrid.report.summary import assessment
    from rbfgrid.workflows.assess import run_assess

    with console.progress() as progress:
        report = run_assess(surface, checkpoints, settings, console.notes, progress)
    if values["json"]:
        print_json(report)
    else:
        print_text(assessment(report))
    console.gate(report["gate"])
