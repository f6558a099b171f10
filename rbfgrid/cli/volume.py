"""`rbfgrid volume`."""

from typing import Any

from rbfgrid.cli.catalogue import FILE, Entry
from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json, print_text
from rbfgrid.cli.options import TALK, command_line, files_argument, given_settings, options, own_options, settings_from
from rbfgrid.options.volume import SHARED_SETTINGS, VolumeRequest, check_volume, parse_base

_OWN = {
    "base": Entry(
        [FILE], "BASE", "A surface like SURFACE; a height; or toe, plane or lowest. Repeat it for several point files."
    ),
    "base_layer": Entry(str, "NAME", "As --layer, for the base alone."),
    "clip": Entry(FILE, "FILE", "Polygons, each of which gets its own figures."),
    "name_field": Entry(str, "NAME", "Attribute that names a polygon. Default: name, label, title or id."),
    "stages": Entry(float, "STEP", "Tabulate the area and volume of water at every STEP, up to a height in --base."),
    "stable": Entry(FILE, "FILE", "Polygons of ground that did not change, which show the offset between surveys."),
    "offset_sigma": Entry(float, "E", "Standard deviation of the offset between the surface and the base as a whole."),
    "difference": Entry(FILE, "FILE", "Write the height of the surface above the base, as a GeoTIFF."),
    "report": Entry([FILE], "FILE", "A .json, .html or .csv report, or - for JSON on standard output. Repeatable."),
}
_PASSED_ON = ("base_layer", "name_field", "stages", "stable", "offset_sigma", "difference")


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
@files_argument("surface", "SURFACE...")
@own_options("Volume", _OWN, variables=True)
@options(*(name for name in SHARED_SETTINGS if name not in _OWN), "json", "overwrite", "config", *TALK)
def volume(surface: tuple[str, ...], **values: Any) -> None:
    """Measure cut, fill, stockpiles and reservoirs, with their error.

    SURFACE is a raster, a LandXML surface, or files of points, which are gridded as fit would grid them. The figures
    go to standard output. The bases toe, plane and lowest are made from the heights along the outline of each --clip
    polygon: a smooth surface through them, the plane that fits them best, or the lowest of them.

    The net volume gets an interval if a surface is points, or a DEM that fit wrote with --uncertainty.
    """
    from rbfgrid.write.outputs import Outputs

    console = Console(values)
    request = VolumeRequest(
        surface=surface,
        base=parse_base(values["base"]),
        settings=settings_from(values),
        reports=tuple(dict.fromkeys(values["report"])),
        overwrite=values["overwrite"],
        given=given_settings(values),
        config=values["config"],
        command=command_line(),
        **{name: values[name] for name in _PASSED_ON},
    )
    check_volume(request)
    Outputs(request.outputs, request.inputs, request.overwrite)  # refuses before the slow imports

    from rbfgrid.report.volume.text import volume_summary
    from rbfgrid.workflows.volume.run import run_volume

    with console.progress() as progress:
        report = run_volume(request, console.notes, progress)
    if values["json"] or "-" in request.reports:
        print_json(report)
    else:
        print_text(volume_summary(report))
