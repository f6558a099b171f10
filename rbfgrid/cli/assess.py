"""`rbfgrid assess`."""

from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console
from rbfgrid.options.call import Call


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
def assess(call: Call, console: Console) -> None:
    """Test any DEM against independent points.

    SURFACE is a raster from any tool, which is sampled bilinearly, a TIN (LandXML or DXF faces), or files of points.
    CHECKPOINTS is read like the points of fit, and taken to be in the surface's CRS unless the file or --src-crs names
    another. The input options describe the checkpoints. Errors are surface minus checkpoint.
    """
    from rbfgrid.report.summary import assessment
    from rbfgrid.workflows.assess import run_assess

    with console.progress() as progress:
        report = run_assess(call["surface"], call["checkpoints"], call.settings, console.notes, progress)
    console.answer(report, assessment)
    console.gate(report["gate"])
