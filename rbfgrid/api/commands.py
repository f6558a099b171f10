"""The commands as functions.

In the examples, slope.tif covers 100 m x 100 m, and rises eastwards from 5 m to 15 m.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from rbfgrid.api.arguments import as_input, warning_notes
from rbfgrid.api.signatures import File, with_options
from rbfgrid.core.progress import Progress
from rbfgrid.options.call import Call
from rbfgrid.options.drawings import CONTOUR, MESH, PROFILE, ContourRequest, MeshRequest, ProfileRequest
from rbfgrid.options.surveys import COMPARE, FIT
from rbfgrid.options.volume import VOLUME, VolumeRequest
from rbfgrid.report.schema import FitReport
from rbfgrid.workflows.fit.launch import FitRequest, run_fit

if TYPE_CHECKING:
    from pandas import DataFrame

    from rbfgrid.api import keywords
    from rbfgrid.report.drawings.results import ContourResult, MeshResult
    from rbfgrid.report.volume.schema import VolumeReport


@with_options(FIT)
def make_dem(*files: "File | DataFrame", **options: "Unpack[keywords.MakeDem]") -> FitReport:
    """What `rbfgrid fit` does, in bounded memory. The report is returned, and written only if `report` names files.

    >>> report = rbfgrid.make_dem("sample_data/franke.csv", output="franke.tif", res=20)
    >>> report["method"]["name"], report["validation"]["rmse"] < 2
    ('auto', True)
    """
    call = Call(FIT, options)
    return run_fit(FitRequest(list(map(as_input, files)), call.settings, call.paths()), warning_notes(), Progress())


@with_options(COMPARE)
def compare(*files: "File | DataFrame", **options: "Unpack[keywords.Compare]") -> "DataFrame":
    """What `rbfgrid compare` does. It returns a row for each method, best first, and warns of any that failed.

    >>> ranking = rbfgrid.compare("sample_data/franke.csv")
    >>> bool(ranking.loc["rbf", "rmse"] < ranking.loc["idw", "rmse"])
    True
    """
    from pandas import DataFrame

    from rbfgrid.workflows.compare import run_compare

    inputs, call, notes = list(map(as_input, files)), Call(COMPARE, options), warning_notes()
    ranked = run_compare(inputs, call["report"], call["overwrite"], call.settings, notes, Progress())
    for failure in ranked["failed"]:
        notes.warn("method_failed", f"{failure['name']} is left out: {failure['reason']}")
    return DataFrame(ranked["methods"]).set_index("name")


@with_options(VOLUME)
def volume(*surface: File, **options: "Unpack[keywords.Volume]") -> "VolumeReport":
    """What `rbfgrid volume` does. The report is returned, and written only if `report` names files.

    >>> round(rbfgrid.volume("slope.tif", base=0)["above"])
    100000
    """
    from rbfgrid.workflows.volume.run import run_volume

    request = Call(VOLUME, {"surface": surface, **options}).filled(VolumeRequest)
    return run_volume(request, warning_notes(), Progress())


@with_options({name: one for name, one in VOLUME.items() if (one.setting or name == "name_field")})
def stages(*surface: File, step: float, **options: "Unpack[keywords.Stages]") -> "DataFrame":
    """What `rbfgrid volume --stages` does: the area and the volume that water fills at each level.

    With `clip`, each of its regions has rows of its own, and the column `region` names it.

    >>> table = rbfgrid.stages("slope.tif", step=5)
    >>> round(table.set_index("level").loc[10, "area"], -2).item()
    5000.0
    """
    from pandas import DataFrame

    found = volume(*surface, stages=step, **options)
    if not found["regions"]:
        return DataFrame(found["stages"])
    return DataFrame([{"region": region["name"], **row} for region in found["regions"] for row in region["stages"]])


@with_options(CONTOUR)
def contour(dem: File | Sequence[File], output: File, **options: "Unpack[keywords.Contour]") -> "ContourResult":
    """What `rbfgrid contour` does. It returns what `--json` prints.

    >>> rbfgrid.contour("slope.tif", output="lines.gpkg", interval=2)["levels"]
    5
    """
    from rbfgrid.workflows.contour import run_contour

    request = Call(CONTOUR, {"surfaces": dem, "output": output, **options}).filled(ContourRequest)
    return run_contour(request, warning_notes(), Progress())


@with_options(PROFILE)
def profile(*dems: File, output: File | None = None, **options: "Unpack[keywords.Profile]") -> "DataFrame":
    """What `rbfgrid profile` does. The table is returned, with NaN in the gaps, and written only to an `output`.

    >>> table = rbfgrid.profile("slope.tif", line="line.geojson", step=20)
    >>> table["z"].round(3).tolist()
    [6.0, 8.0, 10.0]
    """
    from pandas import DataFrame

    from rbfgrid.workflows.profile import run_profile

    request = Call(PROFILE, {"surfaces": dems, "output": output, **options}).filled(ProfileRequest)
    return DataFrame(run_profile(request, warning_notes()).columns)


@with_options(MESH)
def mesh(dem: File | Sequence[File], output: File, **options: "Unpack[keywords.Mesh]") -> "MeshResult":
    """What `rbfgrid mesh` does. It returns what `--json` prints.

    >>> rbfgrid.mesh("slope.tif", output="surface.xml", tolerance=0.01)["faces"]
    2
    """
    from rbfgrid.workflows.mesh import run_mesh

    request = Call(MESH, {"surfaces": dem, "output": output, **options}).filled(MeshRequest)
    return run_mesh(request, warning_notes(), Progress())
