"""`rbfgrid solve`."""

from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json
from rbfgrid.options.call import Call
from rbfgrid.options.solve import ProblemOptions
from rbfgrid.pde.scheme import Scheme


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
def solve(call: Call, console: Console) -> None:
    """Solve a Poisson or Laplace equation on a polygon.

    The surface u has -Laplace(u) = F inside the boundary, and the boundary's heights on it. It serves for a water
    table under recharge, a first lake bed, or the base under a stockpile. The report goes to OUT.report.json.
    """
    from rbfgrid.write.outputs import Outputs, default_report

    given, scheme, settings = call.filled(ProblemOptions), call.filled(Scheme), call.settings
    paths = call.paths(default_report(call["output"]))
    outputs = Outputs(paths.files, call.inputs, paths.overwrite, console.notes)

    from rbfgrid.numerics.threads import thread_limit
    from rbfgrid.report.summary import solution_summary
    from rbfgrid.workflows.solve import run_solve

    with console.progress() as progress, thread_limit(settings.threads):
        report = run_solve(given, scheme, settings, paths, outputs, console.notes, progress, call.command)
    if console.wants_json:
        print_json(report)
    console.say(solution_summary(report))
    console.timings(report["timings"])
