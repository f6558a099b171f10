"""The commands as functions.

In the examples, slope.tif covers 100 m x 100 m, and rises eastwards from 5 m to 15 m.
"""

from collections.abc import Sequence
from numbers import Real
from os import fspath
from typing import TYPE_CHECKING, Any, Unpack

from rbfgrid.api.arguments import as_input, file_names, refuse_unknown, split_outputs, warning_notes, with_crs_text
from rbfgrid.api.options import CompareOptions, DemOptions, File, VolumeOptions, WriteOptions, listing_options
from rbfgrid.core.progress import Progress
from rbfgrid.options.config import make_settings
from rbfgrid.options.drawings import ContourRequest, MeshRequest, ProfileRequest
from rbfgrid.report.schema import FitReport
from rbfgrid.workflows.fit.launch import run_fit
from rbfgrid.workflows.fit.request import FitRequest

if TYPE_CHECKING:
    from pandas import DataFrame

    from rbfgrid.report.drawings.results import ContourResult, MeshResult
    from rbfgrid.report.volume.schema import VolumeReport


@listing_options
def make_dem(*files: "File | DataFrame", output: File, **options: Unpack[WriteOptions]) -> FitReport:
    """What `rbfgrid fit` does, in bounded memory. The report is returned, and written only if `report` names files.

    >>> report = rbfgrid.make_dem("sample_data/franke.csv", output="franke.tif", res=20)
    >>> report["method"]["name"], report["validation"]["rmse"] < 2
    ('auto', True)
    """
    paths, given = split_outputs(output, options)
    return run_fit(FitRequest(list(map(as_input, files)), make_settings(given), paths), warning_notes(), Progress())


@listing_options
def compare(
    *files: "File | DataFrame",
    report: File | Sequence[File] = (),
    overwrite: bool = False,
    **options: Unpack[CompareOptions],
) -> "DataFrame":
    """What `rbfgrid compare` does. It returns a row for each method, best first, and warns of any that failed.

    >>> ranking = rbfgrid.compare("sample_data/franke.csv")
    >>> bool(ranking.loc["rbf", "rmse"] < ranking.loc["idw", "rmse"])
    True
    """
    from pandas import DataFrame

    from rbfgrid.workflows.compare import run_compare

    refuse_unknown("compare", options, CompareOptions)
    inputs, settings, notes = list(map(as_input, files)), make_settings(with_crs_text(options)), warning_notes()
    ranked = run_compare(inputs, file_names(report), overwrite, settings, notes, Progress())
    for failure in ranked["failed"]:
        notes.warn("method_failed", f"{failure['name']} is left out: {failure['reason']}")
    return DataFrame(ranked["methods"]).set_index("name")


@listing_options
def volume(
    *surface: File,
    base: File | Sequence[File] | float | None = None,
    base_layer: str | None = None,
    name_field: str | None = None,
    stages: float | None = None,
    stable: File | None = None,
    offset_sigma: float | None = None,
    difference: File | None = None,
    report: File | Sequence[File] = (),
    overwrite: bool = False,
    **options: Unpack[VolumeOptions],
) -> "VolumeReport":
    """What `rbfgrid volume` does. The report is returned, and written only if `report` names files.

    >>> round(rbfgrid.volume("slope.tif", base=0)["above"])
    100000
    """
    from rbfgrid.options.volume import VolumeRequest, parse_base
    from rbfgrid.workflows.volume.run import run_volume

    refuse_unknown("volume", options, VolumeOptions)
    chosen = parse_base([str(base)]) if isinstance(base, str | Real | float) else file_names(base) or None
    request = VolumeRequest(
        surface=file_names(surface),
        base=chosen,
        settings=make_settings(with_crs_text(options)),
        base_layer=base_layer,
        name_field=name_field,
        stages=stages,
        stable=None if stable is None else fspath(stable),
        offset_sigma=offset_sigma,
        difference=None if difference is None else fspath(difference),
        reports=file_names(report),
        overwrite=overwrite,
        given=[name for name, value in options.items() if value is not None],
    )
    return run_volume(request, warning_notes(), Progress())


@listing_options
def stages(*surface: File, step: float, name_field: str | None = None, **options: Unpack[VolumeOptions]) -> "DataFrame":
    """What `rbfgrid volume --stages` does: the area and the volume that water fills at each level.

    With `clip`, each of its regions has rows of its own, and the column `region` names it.

    >>> table = rbfgrid.stages("slope.tif", step=5)
    >>> round(table.set_index("level").loc[10, "area"], -2).item()
    5000.0
    """
    from pandas import DataFrame

    refuse_unknown("stages", options, VolumeOptions)
    found = volume(*surface, stages=step, name_field=name_field, **options)
    if not found["regions"]:
        return DataFrame(found["stages"])
    return DataFrame([{"region": region["name"], **row} for region in found["regions"] for row in region["stages"]])


@listing_options
def contour(
    dem: File | Sequence[File],
    *,
    output: File,
    interval: float | None = None,
    bands: bool = False,
    major: int | None = None,
    smooth: int | None = None,
    min_length: float | None = None,
    label_height: float | None = None,
    uncertainty: File | None = None,
    **options: Unpack[DemOptions],
) -> "ContourResult":
    """What `rbfgrid contour` does. It returns what `--json` prints.

    >>> rbfgrid.contour("slope.tif", output="lines.gpkg", interval=2)["levels"]
    5
    """
    from rbfgrid.workflows.contour import run_contour

    request = ContourRequest(
        interval=interval,
        bands=bands,
        major=major,
        smooth=smooth,
        min_length=min_length,
        label_height=label_height,
        **_drawing("contour", [dem], output, uncertainty, options),
    )
    return run_contour(request, warning_notes(), Progress())


@listing_options
def profile(
    *dems: File,
    line: File,
    output: File | None = None,
    sections: float | None = None,
    width: float | None = None,
    step: float | None = None,
    exaggeration: float | None = None,
    shape_layer: str | None = None,
    name_field: str | None = None,
    uncertainty: File | Sequence[File] = (),
    **options: Unpack[DemOptions],
) -> "DataFrame":
    """What `rbfgrid profile` does. The table is returned, with NaN in the gaps, and written only to an `output`.

    >>> table = rbfgrid.profile("slope.tif", line="line.geojson", step=20)
    >>> table["z"].round(3).tolist()
    [6.0, 8.0, 10.0]
    """
    from pandas import DataFrame

    from rbfgrid.workflows.profile import run_profile

    request = ProfileRequest(
        line=fspath(line),
        sections=sections,
        width=width,
        step=step,
        exaggeration=exaggeration,
        shape_layer=file_names(shape_layer),
        name_field=name_field,
        **_drawing("profile", dems, output, uncertainty, options),
    )
    return DataFrame(run_profile(request, warning_notes()).columns)


@listing_options
def mesh(
    dem: File | Sequence[File], *, output: File, tolerance: float | None = None, **options: Unpack[DemOptions]
) -> "MeshResult":
    """What `rbfgrid mesh` does. It returns what `--json` prints.

    >>> rbfgrid.mesh("slope.tif", output="surface.xml", tolerance=0.01)["faces"]
    2
    """
    from rbfgrid.workflows.mesh import run_mesh

    request = MeshRequest(tolerance=tolerance, **_drawing("mesh", [dem], output, None, options))
    return run_mesh(request, warning_notes(), Progress())


def _drawing(
    function: str,
    dems: Sequence[File | Sequence[File]],
    output: File | None,
    sigma: File | Sequence[File] | None,
    options: DemOptions,
) -> dict[str, Any]:
    """The fields that the three requests share."""
    refuse_unknown(function, options, DemOptions)
    settings = make_settings(with_crs_text({name: value for name, value in options.items() if name != "overwrite"}))
    return {
        "surfaces": tuple(map(file_names, dems)),
        "settings": settings,
        "output": None if output is None else fspath(output),
        "uncertainty": file_names(sigma),
        "overwrite": options.get("overwrite", False),
        "given": [name for name, value in options.items() if name != "overwrite" and value is not None],
    }
