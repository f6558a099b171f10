"""The surface and the base of a volume, and what its report says of them."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.errors import UsageError
from rbfgrid.options.checks import flag, shape_layers
from rbfgrid.options.settings import AccuracySettings, Settings, names_of
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.report.volume.schema import InputFile, SurfaceSection
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.surfaces.opening import identify
from rbfgrid.workflows.surfaces import open_surfaces, refuse_unused

_NOT_FOR_THE_FIT = {"clip", "nodata", "co", *names_of(AccuracySettings)} - {"water_level"}
_ONE_SURVEY_ONLY = ("breaklines", "contours")  # they hold measured heights


def open_inputs(request: VolumeRequest, stack: ExitStack, notes: Notes, progress: Progress) -> list[FinishedSurface]:
    """The surface and, if it is a file, the base. --z-scale is for points alone."""
    settings, files = request.settings, [identify(request.surface, request.settings.layer)]
    if request.base_files:
        files.append(identify(request.base_files, request.base_layer or settings.layer, "--base-layer"))
    kinds = [one.kind for one in files]
    if request.base_layer and kinds[-1] == "raster":
        raise UsageError(f"--base-layer has no effect, since {request.base_files[0]} is a raster")
    for_difference = ["res"] if request.difference and "raster" not in kinds else []
    refuse_unused(files, request.given, ["clip", "shape_layer", "nodata", "co", "title", *for_difference])
    for name in _ONE_SURVEY_ONLY if kinds == ["points", "points"] else ():
        if getattr(settings, name):
            message = f"{flag(name)} shapes both surveys, and so hides any change there; grid each with fit instead"
            notes.warn("shapes_shared", message)
    layers = tuple(one for one in settings.shape_layer if not shape_layers([one]).keys() & {"clip", "stable"})
    gridding = replace(settings, shape_layer=layers, **{name: getattr(Settings(), name) for name in _NOT_FOR_THE_FIT})
    return open_surfaces(files, replace(settings, z_scale=1.0), gridding, stack, notes, progress)


def surface_section(surface: FinishedSurface, request: VolumeRequest) -> SurfaceSection:
    """A checksum takes longer than the volume, so only a report that is kept gets one that is not yet known."""
    origin, is_kept = surface.origin, any(path.lower().endswith((".json", ".html")) for path in request.reports)
    files = [
        InputFile(name=name, sha256=known or (checksum(name) if is_kept and Path(name).is_file() else None))
        for name, known in origin.files.items()
    ]
    return SurfaceSection(
        kind=origin.kind, files=files, layer=origin.layer, level=None, method=origin.method, rmse=surface.error.rmse
    )
