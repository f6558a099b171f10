"""`rbfgrid assess`."""

from typing import Any

import click

from rbfgrid.cli.catalogue import FILE
from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json, print_text
from rbfgrid.cli.options import READING, options, settings_from
from rbfgrid.errors import UsageError
from rbfgrid.options.checks import check_value
from rbfgrid.options.settings import LOG_OPTIONS

_OPTIONS = (
    *(name for name in READING if name not in ("dst_crs", "sigma_column", *LOG_OPTIONS)),
    *("checkpoint_rmse", "accuracy_class", "iho_order", "water_level", "max_rmse"),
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
@click.argument("dem", type=FILE)
@click.argument("checkpoints", type=FILE)
@options(*_OPTIONS, "json", "quiet")
def assess(dem: str, checkpoints: str, **values: Any) -> None:
    """Test any DEM against independent points.

    DEM is a raster from any tool; its first band is sampled bilinearly. CHECKPOINTS is read like the points of fit,
    and taken to be in the DEM's CRS unless the file or --src-crs names another. Errors are DEM minus checkpoint.
    """
    console, settings = Console(values), settings_from(values)
    for name in _OPTIONS:
        check_value(name, getattr(settings, name))
    if settings.water_level is not None and settings.iho_order is None:
        raise UsageError("--water-level needs --iho-order")

    from rbfgrid.report.summary import assessment
    from rbfgrid.workflows.assess import run_assess

    report = run_assess(dem, checkpoints, settings, console.notes)
    if values["json"]:
        print_json(report)
    else:
        print_text(assessment(report))
    console.gate(report["gate"])
