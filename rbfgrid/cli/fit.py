"""`rbfgrid fit`."""

from typing import Any

from rbfgrid.checks import OTHER_OUTPUTS, check_points, check_settings, check_targets, input_files, output_files
from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json, print_text
from rbfgrid.cli.options import SETTINGS, TALK, command_line, options, points_argument, settings_from, targets_from

FIT_OPTIONS = (*SETTINGS, *OTHER_OUTPUTS, *TALK, "overwrite", "report", "no_report", "config", "dry_run")


@command(
    examples=[
        ("Grid a survey, leaving every choice to rbfgrid", "rbfgrid fit points.csv -o dem.tif"),
        (
            "Set the CRS and the cell size, and write a report for a client",
            "rbfgrid fit points.csv -o site.tif --src-crs EPSG:32633 --res 2 --report site.html",
        ),
        ("Add an uncertainty raster", "rbfgrid fit points.csv -o bed.tif --uncertainty sigma.tif"),
        ("Work in a pipeline", "cat points.csv | rbfgrid fit - -o quick.tif --method qi --report - -q"),
    ],
    files=[
        ("DEM.tif", "The elevation model: a north-up float32 Cloud Optimized GeoTIFF."),
        ("DEM.report.json", "The error report, unless --report or --no-report is given."),
    ],
)
@points_argument
@options(*FIT_OPTIONS, required=("output",))
def fit(points: tuple[str, ...], **values: Any) -> None:
    """Grid points into a GeoTIFF and report its error.

    POINTS are one or more files of x, y and z: text, LAS, LAZ, Parquet, xlsx or a point layer; - reads standard input.
    The report goes to DEM.report.json beside DEM.tif, and a summary to standard error.
    """
    from rbfgrid.write.outputs import Outputs

    console, settings, targets = Console(values), settings_from(values), targets_from(values)
    check_points(points, settings)
    check_settings(settings)
    check_targets(targets)
    inputs = [*points, *input_files(settings), *filter(None, [values["config"]])]
    Outputs(output_files(targets), inputs, targets.overwrite)  # refuses before the slow imports, and in a dry run

    from rbfgrid.pipeline import run_fit
    from rbfgrid.write.summary import summary

    if values["dry_run"]:
        from rbfgrid.steps import describe
        from rbfgrid.write.description import description
        from rbfgrid.write.geotiff import check_creation_options

        check_creation_options(settings.co)
        found = describe(points, settings, console.notes)
        if "-" in targets.reports:
            print_json(found)
        else:
            print_text(description(found, output_files(targets)))
        return
    with console.progress() as progress:
        report = run_fit(points, targets, settings, console.notes, progress, command_line())
    if "-" in targets.reports:
        print_json(report)
    console.say(summary(report))
    console.timings(report["timings"])
    console.gate(report["gate"])
