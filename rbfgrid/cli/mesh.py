"""`rbfgrid mesh`."""

from rbfgrid.cli.command import checked_request, command
from rbfgrid.cli.console import Console, print_json
from rbfgrid.options.call import Call
from rbfgrid.options.drawings import MeshRequest


@command(
    examples=[
        ("Make a surface for Civil 3D", "rbfgrid mesh dem.tif -o surface.xml"),
        (
            "Keep a survey's shots and strings",
            "rbfgrid mesh topo.csv --columns pnezd --break-codes EP,CL -o surface.xml",
        ),
        ("Make faces within 10 cm of the DEM", "rbfgrid mesh dem.tif -o faces.dxf --tolerance 0.1"),
    ]
)
def mesh(call: Call, console: Console) -> None:
    """Make a triangulated surface for CAD.

    SURFACE is a raster from any tool, a TIN (LandXML or DXF faces), or files of points. The vertices are the shots
    themselves, or those of the TIN, or some of the cell centres. The faces keep the outline, holes and breaklines.
    """
    request = checked_request(call, MeshRequest)

    from rbfgrid.report.drawings.results import mesh_figures
    from rbfgrid.workflows.mesh import run_mesh

    with console.progress() as progress:
        result = run_mesh(request, console.notes, progress)
    if call["json"]:
        print_json(result)
    console.say(mesh_figures(result))
