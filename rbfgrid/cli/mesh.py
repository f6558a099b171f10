"""`rbfgrid mesh`."""

from typing import Any

from rbfgrid.cli.catalogue import FILE, Entry
from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console, print_json
from rbfgrid.cli.drawing import dem_options, request_from
from rbfgrid.cli.options import files_argument, own_options
from rbfgrid.options.drawings import MeshRequest

_OWN = {
    "output": Entry(FILE, "FILE", "The file to write: .xml for LandXML 1.2, or .dxf for 3-D faces."),
    "tolerance": Entry(float, "E", "Largest error at any cell. Default: from the DEM's accuracy, or else its relief."),
}


@command(
    examples=[
        ("Make a surface for Civil 3D", "rbfgrid mesh dem.tif -o surface.xml"),
        ("Make faces within 10 cm of the DEM", "rbfgrid mesh dem.tif -o faces.dxf --tolerance 0.1"),
    ]
)
@files_argument("surface", "SURFACE...", required=True)
@own_options("Mesh", _OWN, required=("output",))
@dem_options("json")
def mesh(surface: tuple[str, ...], **values: Any) -> None:
    """Thin a DEM to a triangulated surface for CAD.

    SURFACE is a raster from any tool, a TIN (LandXML or DXF faces), or files of points. The vertices are cell centres,
    and the faces keep the surface's outline and holes.
    """
    console, request = Console(values), request_from(MeshRequest, (surface,), values)

    from rbfgrid.report.drawings.results import mesh_figures
    from rbfgrid.workflows.mesh import run_mesh

    with console.progress() as progress:
        result = run_mesh(request, console.notes, progress)
    if values["json"]:
        print_json(result)
    console.say(mesh_figures(result))
