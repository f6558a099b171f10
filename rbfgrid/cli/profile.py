"""`rbfgrid profile`."""

import io

from rbfgrid.cli.command import checked_request, command
from rbfgrid.cli.console import Console, print_text
from rbfgrid.options.call import Call
from rbfgrid.options.drawings import ProfileRequest


@command(
    examples=[
        ("List the heights along a line", "rbfgrid profile dem.tif --line line.geojson -o profile.csv"),
        (
            "Plot a cross-section at every 50 m",
            "rbfgrid profile dem.tif --line line.geojson --sections 50 --width 40 -o sections.pdf",
        ),
    ]
)
def profile(call: Call, console: Console) -> None:
    """Take long profiles or cross-sections of DEMs.

    Each SURFACE is a raster from any tool, which is sampled bilinearly, a TIN (LandXML or DXF faces), which is
    sampled at every edge, or a file of points. The CSV has the columns line, station, offset, x, y and z, then sigma if
    there is one, and z_2 and sigma_2 for a second surface. Offsets to the left are negative.
    """
    request = checked_request(call, ProfileRequest)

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
