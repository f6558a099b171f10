"""The surface and the base as they come from their files. Points are gridded by `fit`, in a scratch folder."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Note, Notes
from rbfgrid.core.progress import Progress
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.axes import with_unit
from rbfgrid.geo.crs.common_frame import Reference, with_heights
from rbfgrid.geo.crs.systems import is_known
from rbfgrid.numerics.boxes import box_of
from rbfgrid.options.checks import flag, shape_layers
from rbfgrid.options.products import OutputPaths
from rbfgrid.options.settings import AccuracySettings, Settings, names_of
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.dem_cells import DemCells
from rbfgrid.read.surface_files import Faces, is_raster, read_faces
from rbfgrid.report.volume.schema import InputFile, SurfaceSection
from rbfgrid.system.scratch import scratch_folder
from rbfgrid.workflows.dem_input import Dem, DemOpener
from rbfgrid.workflows.fit_record import FitRecord, record_of

# The settings that have an effect on each kind of input. Points take them all.
_ALWAYS = {"clip", "shape_layer", "src_crs", "z_unit", "nodata", "co", "title", "threads", "max_memory", "scratch_dir"}
_ALWAYS |= {"depths", "heights", "water_level"}
_SETTINGS_OF = {"raster": {"missing", "band"}, "tin": {"layer"}}
_NOT_FOR_THE_FIT = ("clip", "nodata", "co", *names_of(AccuracySettings))
_ONE_SURVEY_ONLY = ("breaklines", "contours")  # they hold measured heights


@dataclass(frozen=True)
class Input:
    """`data` is what was read, in the file's own coordinates. `sigma` is the uncertainty raster of `record`."""

    reference: Reference
    section: SurfaceSection
    data: DemCells | Faces
    record: FitRecord | None = None
    sigma: DemCells | None = None


@dataclass(frozen=True)
class Opener:
    """Files stay open, and scratch files in place, as long as `stack`."""

    request: VolumeRequest
    stack: ExitStack
    notes: Notes
    progress: Progress

    def open_all(self) -> list[Input]:
        """The surface and, if it is a file, the base. Both are identified before any points are gridded."""
        request, layer = self.request, self.request.settings.layer
        wanted = [(request.surface, layer, "--layer")]
        if request.base_files:
            wanted.append((request.base_files, request.base_layer or layer, "--base-layer"))
        found = [_identify(*one) for one in wanted]
        self._check_options(["tin" if isinstance(one, Faces) else one for one in found])
        inputs = []
        for (files, own_layer, _), one in zip(wanted, found, strict=True):
            if isinstance(one, Faces):
                inputs.append(self._tin(files[0], one))
            else:
                inputs.append(self._raster(files[0]) if one == "raster" else self._points(files, own_layer))
        return inputs

    def _check_options(self, kinds: list[str]) -> None:
        request = self.request
        if request.base_layer and kinds[-1] == "raster":
            raise UsageError(f"--base-layer has no effect, since {request.base_files[0]} is a raster")
        if "points" not in kinds:
            meant = _ALWAYS.union(*(_SETTINGS_OF[kind] for kind in kinds))
            meant |= {"res"} if request.difference and "raster" not in kinds else set()
            if unused := [name for name in request.given if name not in meant]:
                advice = "; for a surface of depths, give --depths" if unused[0] == "z_scale" else ""
                raise UsageError(f"{flag(unused[0])} has no effect, since no surface is gridded from points{advice}")
        for name in _ONE_SURVEY_ONLY if kinds == ["points", "points"] else ():
            if getattr(request.settings, name):
                self.notes.warn(
                    "shapes_shared",
                    f"{flag(name)} shapes both surveys, and so hides any change there; grid each with fit instead",
                )

    @property
    def _dems(self) -> DemOpener:
        return DemOpener(self.request.settings, self.stack, self.notes)

    def _raster(self, name: str) -> Input:
        return _as_input("raster", self._dems.raster(name), [self._file(name)])

    def _points(self, files: tuple[str, ...], layer: str | None) -> Input:
        from rbfgrid.workflows.fit.launch import run_fit
        from rbfgrid.workflows.fit.request import FitRequest

        given, name = self.request.settings, "standard input" if files[0] == "-" else files[0]
        layers = tuple(one for one in given.shape_layer if not shape_layers([one]).keys() & {"clip", "stable"})
        usual = {option: getattr(Settings(), option) for option in _NOT_FOR_THE_FIT}
        settings = replace(given, layer=layer, shape_layer=layers, **usual)
        folder = self.stack.enter_context(scratch_folder(given.scratch_dir))
        dem, sigma = folder / "dem.tif", folder / "sigma.tif"

        def pass_on(note: Note) -> None:
            self.notes.add(note if name in note.message else replace(note, message=f"{name}: {note.message}"))

        paths = OutputPaths(dem=str(dem), products={"uncertainty": str(sigma)})
        report = run_fit(FitRequest(files, settings, paths), Notes(pass_on), self.progress)
        read = [InputFile(name=one["name"], sha256=one.get("sha256")) for one in report["input"]["files"]]
        return _as_input("points", self._dems.fitted(dem, name, record_of(report, sigma, name, self.notes)), read)

    def _tin(self, name: str, faces: Faces) -> Input:
        if faces.crs and not is_known(faces.crs):
            self.notes.warn("crs_unusable", f"{name}: its CRS {faces.crs[:60]!r} is not known to PROJ, and is ignored")
        crs = self._dems.crs(faces.crs if faces.crs and is_known(faces.crs) else None, name)
        crs = with_unit(crs, faces.xy_unit) if crs and faces.xy_unit else crs
        box = box_of(faces.corners[..., 0], faces.corners[..., 1])
        reference = Reference(name, box, crs, with_heights(crs), faces.xy_unit, self._dems.z_unit(faces.z_unit, name))
        files = [self._file(name)]
        section = SurfaceSection(kind="tin", files=files, layer=faces.layer, level=None, method=None, rmse=None)
        return Input(reference, section, faces)

    def _file(self, name: str) -> InputFile:
        """A checksum takes longer than the volume, so only a report that is kept gets one."""
        is_kept = any(path.lower().endswith((".json", ".html")) for path in self.request.reports)
        return {"name": name, "sha256": checksum(name) if is_kept and Path(name).is_file() else None}


def _as_input(kind: str, dem: Dem, files: list[InputFile]) -> Input:
    method = dem.record.method if dem.record else None
    section = SurfaceSection(kind=kind, files=files, layer=None, level=None, method=method, rmse=dem.rmse)
    return Input(dem.reference, section, dem.cells, dem.record, dem.sigma)


def _identify(files: tuple[str, ...], layer: str | None, option: str) -> Faces | str:
    """The faces of a triangulated surface, or else "raster" or "points"."""
    rasters = [name for name in files if is_raster(name)]
    if rasters and len(files) > 1:
        raise RbfgridError(
            f"{rasters[0]} is a raster, and only files of points can be joined. The second surface goes after --base; "
            "gdalbuildvrt makes one raster of several tiles"
        )
    return "raster" if rasters else (len(files) == 1 and read_faces(files[0], layer, option)) or "points"
