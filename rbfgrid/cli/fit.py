"""`rbfgrid fit`."""

from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json
from rbfgrid.options.call import Call
from rbfgrid.options.checks import check_points, check_products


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
        ("DEM.tif", "The elevation model: a north-up float32 Cloud Optimized GeoTIFF, or as its suffix says."),
        ("DEM.report.json", "The error report, unless --report or --no-report is given."),
    ],
)
def fit(call: Call, console: Console) -> None:
    """Grid points into a GeoTIFF and report its error.

    POINTS are one or more files of x, y and z: text, NMEA, GSI, LAS, LAZ, Parquet, a spreadsheet, DXF, LandXML, GPX,
    KML or a point layer; - reads standard input. The report goes to DEM.report.json beside DEM.tif, and a summary to
    standard error.
    """
    from rbfgrid.write.outputs import Outputs, default_report

    points, settings, paths = call["points"], call.settings, call.paths(default_report(call["output"]))
    check_points(points, settings)
    check_products(paths, settings)
    Outputs(paths.files, call.inputs, paths.overwrite)  # refuses before the slow imports, and in a dry run

    if call["dry_run"]:
        from rbfgrid.report.fit.description import description
        from rbfgrid.workflows.info import rehearse

        found = rehearse(points, settings, paths, console.notes)
        console.answer(found, lambda found: description(found, paths.files))
        return
    from rbfgrid.workflows.precompile import compiling_ahead

    with compiling_ahead(settings), console.progress() as progress:
        from rbfgrid.report.summary import summary
        from rbfgrid.workflows.fit.launch import FitRequest, run_fit

        report = run_fit(FitRequest(points, settings, paths, call.command), console.notes, progress)
    if console.wants_json:
        print_json(report)
    console.say(f"{summary(report)}\nWrote {', '.join(paths.files)}")
    console.timings(report["timings"])
    console.gate(report["gate"])
