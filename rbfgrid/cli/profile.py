"""`rbfgrid profile`."""

import io
from typing import Any

from rbfgrid.cli.catalogue import FILE, Entry
from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_text
from rbfgrid.cli.drawing import dem_options, request_from
from rbfgrid.cli.options import files_argument, own_options
from rbfgrid.options.drawings import ProfileRequest

_OWN = {
    "line": Entry(FILE, "FILE", "The lines to follow. Stations count from the first vertex of each."),
    "output": Entry(FILE, "FILE", "The file to write: .csv, .dxf, .png, .svg or .pdf; - prints the CSV."),
    "sections": Entry(float, "EVERY", "Take cross-sections at this spacing, in place of a long profile."),
    "width": Entry(float, "W", "Whole width of a cross-section, half of it on each side."),
    "step": Entry(float, "D", "Distance between samples. Default: the size of a cell."),
    "exaggeration": Entry(float, "FACTOR", "Vertical exaggeration of a drawing or a plot."),
    "shape_layer": Entry([str], "line=NAMES", "Layers of the file of lines, as in line=CL,ROAD*."),
    "name_field": Entry(str, "NAME", "Attribute that names a line. Default: name, label, title or id."),
    "uncertainty": Entry(
        [FILE], "FILE", "Raster of sigma, for each DEM in turn. Default: the one that its report names."
    ),
}


@command(
    examples=[
        ("List the heights along a line", "rbfgrid profile dem.tif --line line.geojson -o profile.csv"),
        (
            "Plot a cross-section at every 50 m",
            "rbfgrid profile dem.tif --line line.geojson --sections 50 --width 40 -o sections.pdf",
        ),
    ]
)
@files_argument("surfaces", "SURFACE...", required=True)
@own_options("Profile", _OWN, required=("line", "output"))
@dem_options()
def profile(surfaces: tuple[str, ...], **values: Any) -> None:
    """Take long profiles or cross-sections of DEMs.

    Each SURFACE is a raster from any tool, which is sampled bilinearly, a TIN (LandXML or DXF faces), or a file of
    points. The CSV has the columns line, station, offset, x, y and z, then sigma if there is one, and z_2 and sigma_2
    for a second surface. Offsets to the left are negative.
    """
    console, request = Console(values), request_from(ProfileRequest, tuple((name,) for name in surfaces), values)

    from rbfgrid.report.drawings.profiles import write_table
    from rbfgrid.report.wording import counted
    from rbfgrid.workflows.profile import run_profile

    profiles = run_profile(request, console.notes)
    if request.outputs:
        kind = "cross-section" if request.sections else "profile"
        console.say(f"{request.output} has {counted(len(profiles.profiles), kind)}")
    else:
        write_table(profiles.columns, text := io.StringIO())
        print_text(text.getvalue().rstrip("\n"))
