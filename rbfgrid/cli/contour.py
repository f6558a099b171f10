"""`rbfgrid contour`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rbfgrid.cli.catalogue import FILE, Entry
from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json
from rbfgrid.cli.drawing import dem_options, request_from
from rbfgrid.cli.options import files_argument, own_options
from rbfgrid.options.drawings import ContourRequest

_OWN = {
    "output": Entry(FILE, "FILE", "The file to write: .gpkg, .geojson, .shp, .kml or .dxf."),
    "interval": Entry(float, "I", "Height between contours. Default: a round number from the relief and the accuracy."),
    "bands": Entry(bool, None, "Write filled polygons between the levels, in place of lines."),
    "major": Entry(int, "N", "Every Nth line is a major one. Default: 5."),
    "smooth": Entry(int, "N", "Trace on cells divided N by N; 1 gives straight segments. Default: up to 4."),
    "min_length": Entry(float, "D", "Leave out lines that are shorter than this."),
    "label_height": Entry(float, "H", "Height of a DXF's labels, in its units. Default: from its size."),
    "uncertainty": Entry([FILE], "FILE", "Raster of sigma. Default: the one that the DEM's report names."),
}


@contextmanager
def _without_pandas() -> Iterator[None]:
    """pyogrio loads pandas if it can, which would be a fifth of a large run, and contours have no use for it."""
    sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        if sys.modules["pandas"] is None:
            del sys.modules["pandas"]


@command(
    examples=[
        ("Draw contours for CAD", "rbfgrid contour dem.tif -o contours.dxf"),
        ("Make filled bands for a map", "rbfgrid contour dem.tif -o bands.gpkg --interval 2 --bands"),
    ]
)
@files_argument("surface", "SURFACE...", required=True)
@own_options("Contours", _OWN, required=("output",))
@dem_options("json", "threads")
def contour(surface: tuple[str, ...], **values: Any) -> None:
    """Draw the contour lines or bands of a DEM.

    SURFACE is a raster from any tool, a TIN (LandXML or DXF faces), or files of points. Each line has its height as z
    and in the field elevation. If the surface has an uncertainty, stretches where 1.96 sigma exceeds half the interval
    are marked approximate, and dashed in DXF.
    """
    console, request = Console(values), request_from(ContourRequest, (surface,), values)

    from rbfgrid.report.drawings.results import contour_figures
    from rbfgrid.workflows.contour import run_contour

    with console.progress() as progress, _without_pandas():
        result = run_contour(request, console.notes, progress)
    if values["json"]:
        print_json(result)
    console.say(contour_figures(result))
