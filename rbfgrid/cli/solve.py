"""`rbfgrid solve`."""

from dataclasses import fields
from typing import Any

from rbfgrid.cli.catalogue import FILE, Entry
from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json
from rbfgrid.cli.options import TALK, command_line, option, options, paths_from, settings_from
from rbfgrid.errors import UsageError
from rbfgrid.options.checks import check_paths, check_settings, input_files
from rbfgrid.pde.scheme import LAYOUTS, SCHEMES, SMOOTH_KERNELS, STENCIL_KERNELS, Scheme

_READING = (
    *("columns", "delimiter", "decimal", "encoding", "z_scale", "z_unit", "band", "where"),
    *("shape_layer", "src_crs", "dst_crs"),
)
_WRITING = ("res", "bounds", "like", "overwrite", "nodata", "co")
_KERNELS = f"{' or '.join(STENCIL_KERNELS)} (rbf-fd only), {', '.join(SMOOTH_KERNELS)}"


@command(
    examples=[
        (
            "A first lake bed, from the shoreline alone",
            "rbfgrid solve --boundary shore.geojson --boundary-z 0 --source -0.004 -o bed.tif",
        ),
        (
            "A surface without humps or hollows through fixed heights",
            "rbfgrid solve --boundary shore.geojson --boundary-z 100 --points check.csv -o table.tif",
        ),
    ],
    files=[
        ("OUT.tif", "The surface: a north-up float32 Cloud Optimized GeoTIFF."),
        ("OUT.report.json", "The residuals at test points, unless --report or --no-report is given."),
    ],
)
@option("boundary", "Problem", Entry(FILE, "FILE", "The polygons to solve on."), required=True)
@option("boundary_z", "Problem", Entry(float, "Z", "Height along the boundary. Default: that of its vertices."))
@option("source", "Problem", Entry(str, "F", "A number or a raster; above 0 raises the surface. Default: 0."))
@option("points", "Problem", Entry(FILE, "FILE", "Points with fixed heights; - reads standard input."))
@option("no_flow", "Problem", Entry(FILE, "FILE", "Lines along the boundary where the surface meets it level."))
@option("scheme", "Scheme", Entry(str, "NAME", f"{', '.join(SCHEMES)}. Default: rbf-fd."))
@option("nodes", "Scheme", Entry(str, "LAYOUT", f"{', '.join(LAYOUTS)}. Default: grid."))
@option("node_count", "Scheme", Entry(int, "N", "About how many nodes. Default: 20000 for rbf-fd, else 600."))
@option("kernel", "Scheme", Entry(str, "NAME", f"{_KERNELS}. Default: quintic for rbf-fd, else multiquadric."))
@option("epsilon", "Scheme", Entry(float, "E", "Shape parameter, per unit of distance. Chosen by default."))
@options(*_READING, *_WRITING, required=("output",))
@option("report", "Report", Entry([FILE], "FILE", "A .json report, or - for standard output. Repeatable."))
@options("no_report", "threads", *TALK)
def solve(**values: Any) -> None:
    """Solve a Poisson or Laplace equation on a polygon.

    The surface u has -Laplace(u) = F inside the boundary, and the boundary's heights on it. It serves for a water
    table under recharge, a first lake bed, or the base under a stockpile. The report goes to OUT.report.json.
    """
    from rbfgrid.write.outputs import Outputs

    chosen = {field.name: values.pop(field.name, None) for field in fields(Scheme)}
    chosen["nodes"] = chosen["nodes"] and chosen["nodes"].lower()
    scheme = Scheme(**{name: value for name, value in chosen.items() if value is not None})
    console, settings, paths = Console(values), settings_from(values), paths_from(values)
    check_settings(settings)
    check_paths(paths, geotiff_only=True)
    if paths.pages:
        raise UsageError("solve writes its report as JSON only; end the name of --report in .json")

    from rbfgrid.numerics.threads import thread_limit
    from rbfgrid.report.summary import solution_summary
    from rbfgrid.workflows.solve import run_solve
    from rbfgrid.workflows.solve_inputs import Given

    given = Given(values["source"] or "0", values["points"], values["no_flow"])
    outputs = Outputs(paths.files, [*input_files(settings), *given.files], paths.overwrite, console.notes)
    with console.progress() as progress, thread_limit(settings.threads):
        report = run_solve(given, scheme, settings, paths, outputs, console.notes, progress, command_line())
    if "-" in paths.reports:
        print_json(report)
    console.say(solution_summary(report))
    console.timings(report["timings"])
