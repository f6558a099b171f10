"""`rbfgrid volume`."""

from rbfgrid.cli.command import checked_request, command
from rbfgrid.cli.console import Console
from rbfgrid.options.call import Call
from rbfgrid.options.volume import VolumeRequest


@command(
    examples=[
        ("Measure stockpiles over their toes", "rbfgrid volume dem.tif --clip piles.geojson --base toe"),
        (
            "Find the cut and fill since an earlier survey",
            "rbfgrid volume points.csv --base before.csv --difference change.tif",
        ),
        (
            "Tabulate a reservoir up to its spillway",
            "rbfgrid volume dem.tif --stages 0.5 --base 98 --report stages.csv",
        ),
    ]
)
def volume(call: Call, console: Console) -> None:
    """Measure cut, fill, stockpiles and reservoirs, with their error.

    SURFACE is a raster, a LandXML surface, or files of points, which are gridded as fit would grid them. The figures
    go to standard output. The bases toe, plane and lowest are made from the heights along the outline of each --clip
    polygon: a smooth surface through them, the plane that fits them best, or the lowest of them.

    The net volume gets an interval if a surface is points, or a DEM that fit wrote with --uncertainty.
    """
    request = checked_request(call, VolumeRequest)

    from rbfgrid.report.volume.text import volume_summary
    from rbfgrid.workflows.volume.run import run_volume

    with console.progress() as progress:
        report = run_volume(request, console.notes, progress)
    console.answer(report, volume_summary)
