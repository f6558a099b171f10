"""`rbfgrid contour`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rbfgrid.cli.command import checked_request, command
from rbfgrid.cli.console import Console, print_json
from rbfgrid.options.call import Call
from rbfgrid.options.drawings import ContourRequest


@contextmanager
def _without_pandas() -> Iterator[None]:
    """pyogrio loads pandas if it can, which would be a fifth of a large run. Only the times of points need it."""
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
def contour(call: Call, console: Console) -> None:
    """Draw the contour lines or bands of a DEM.

    SURFACE is a raster from any tool, a TIN (LandXML or DXF faces), or files of points. Each line has its height as z
    and in the field elevation. If the surface has an uncertainty, stretches where 1.96 sigma exceeds half the interval
    are marked approximate, and dashed in DXF.
    """
    request = checked_request(call, ContourRequest)

    from rbfgrid.report.drawings.results import contour_figures
    from rbfgrid.workflows.contour import run_contour

    is_geotiff = request.surface_files[0].lower().endswith((".tif", ".tiff"))
    with console.progress() as progress, _without_pandas() if is_geotiff else nullcontext():
        result = run_contour(request, console.notes, progress)
    if call["json"]:
        print_json(result)
    console.say(contour_figures(result))
