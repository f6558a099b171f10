"""`volume`, step by step: the scene, the offset, the base under each polygon, and the sums."""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.derive.volume.measure import Piece, VolumeIntegrator, VolumeResult, is_exact, within_extents
from rbfgrid.derive.volume.outline_bases import LEAST_KNOWN, outline_base
from rbfgrid.derive.volume.stable_ground import StableGround, measure_stable
from rbfgrid.derive.volume.stages import Stages, measure_stages
from rbfgrid.derive.volume.sums import Sums
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.threads import thread_limit
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.shapes.layers import Layer
from rbfgrid.read.shapes.regions import Region
from rbfgrid.report import sections
from rbfgrid.report.schema import SCHEMA_VERSION
from rbfgrid.report.volume.figures import FigureMaker
from rbfgrid.report.volume.schema import RegionFigures, StableSection, SurfaceSection, VolumeReport
from rbfgrid.report.wording import box, share
from rbfgrid.surfaces.fields import Plane
from rbfgrid.system.paths import refuse_clashes
from rbfgrid.workflows.volume import review
from rbfgrid.workflows.volume.products import VolumeProducts
from rbfgrid.workflows.volume.scene import ROLES, Scene, open_inputs, read_polygons, set_scene, surface_section
from rbfgrid.write.geotiff import check_creation_options
from rbfgrid.write.outputs import Outputs

_OVERLAP = 1e-4  # of the polygons' area; neighbours that were drawn by hand overlap by less
_WHOLE_OUTLINE = 0.98  # a few cells without data do not move a base


def run_volume(request: VolumeRequest, notes: Notes, progress: Progress) -> VolumeReport:
    """Measure, write every output or none, and return the report."""
    request.check()
    check_creation_options(request.settings.co)
    outputs = Outputs(request.outputs, request.inputs, request.overwrite, notes)
    clip, stable_layers = read_polygons(request, notes)
    with outputs, ExitStack() as stack, thread_limit(request.settings.threads):
        inputs = open_inputs(request, stack, notes, progress)
        refuse_clashes(request.outputs, [file for one in inputs for file in one.origin.companions])
        scene = set_scene(inputs, request, notes)
        frame, surface = scene.frame, scene.surfaces[0]
        regions = scene.regions(clip, request.name_field, notes) if clip else []
        stable = stable_ground(scene, stable_layers, notes) if stable_layers else None
        integrator = make_integrator(scene, request, stable)

        wanted = regions or [Region("", surface.extent)]
        progress.stage("measure", len(wanted))
        volumes, results = RegionVolumes(scene, integrator, request, notes), []
        for region in wanted:
            results.append(volumes.region(region))
            progress.advance()
        whole = volumes.total(regions, results)

        base = _base_section(request, scene)
        maker = FigureMaker(integrator, frame, base["kind"] if base else None)
        total = maker.figures(whole.measured, whole.stages)
        named: list[RegionFigures] = [
            {"name": region.name, **maker.figures(result.measured, result.stages)}
            for region, result in zip(regions, results, strict=False)
        ]
        on_stable = StableSection(area=stable.area, offset=stable.offset, spread=stable.spread) if stable else None
        tables = list(zip(wanted, [*named, total], strict=False))
        review.review_scene(scene, notes)
        review.review_nodata(scene, regions, [result.measured for result in results], notes)
        review.review_interval(scene, integrator, request, notes)
        review.review_blunders(scene, tables, notes)
        review.review_stages(tables, notes)
        if on_stable:
            review.review_stable(on_stable, total, frame.z_factor, frame.vertical.unit, notes)

        report: VolumeReport = {
            "schema_version": SCHEMA_VERSION,
            **total,
            "regions": named,
            "surface": surface_section(inputs[0], request),
            "base": base,
            "stable": on_stable,
            "crs": frame.label,
            "z_unit": frame.vertical.unit,
            "depths": frame.vertical.is_depth,
            "vertical": sections.vertical_section(frame.vertical),
            "res": None if is_exact(surface, whole.pieces[0].base) else scene.cells.grid.res,
            "provenance": sections.provenance(request.settings, request.command),
            **sections.remarks(notes),
        }
        progress.stage("write")
        VolumeProducts(request, scene, whole.pieces, regions, outputs).write(report)
    return report


def _base_section(request: VolumeRequest, scene: Scene) -> SurfaceSection | None:
    base = request.base
    if base is None or isinstance(base, tuple):
        return surface_section(scene.inputs[1], request) if base else None
    kind, level = (base, None) if isinstance(base, str) else ("level", base)
    return SurfaceSection(kind=kind, files=[], layer=None, level=level, method=None, rmse=None)


@dataclass(frozen=True)
class RegionResult:
    """What was found within one region."""

    pieces: list[Piece]
    measured: VolumeResult
    stages: Stages | None


def stable_ground(scene: Scene, layers: list[Layer], notes: Notes) -> StableGround:
    shape = shapely.union_all([region.shape for region in scene.regions(layers, None, notes)])
    shape = within_extents(shape, *scene.surfaces)
    surface, base = scene.surfaces
    if not (found := measure_stable(surface, base, shape, scene.cells.fine_enough(scene.surfaces, shape))):
        raise RbfgridError(f"{layers[0].label}: the two surfaces have heights on too few cells within it")
    return found


def make_integrator(scene: Scene, request: VolumeRequest, stable: StableGround | None) -> VolumeIntegrator:
    """Where a surface has no error of its own, the differences on stable ground stand in for it."""
    surface, errors = scene.surfaces[0], scene.errors
    if request.base is None:
        return VolumeIntegrator(surface, scene.cells, {}, None)
    if not stable:
        return VolumeIntegrator(surface, scene.cells, errors, request.offset_sigma)
    lacking = [role for role in ROLES if role not in errors]
    errors = errors | {role: stable.cell_errors(len(lacking)) for role in lacking}
    return VolumeIntegrator(surface, scene.cells, errors, stable.offset_sigma(errors_known=not lacking))


@dataclass(frozen=True)
class RegionVolumes:
    """Measures regions. One without a name is the whole surface, or all the polygons together."""

    scene: Scene
    integrator: VolumeIntegrator
    request: VolumeRequest
    notes: Notes

    def region(self, region: Region) -> RegionResult:
        if not within_extents(region.shape, *self.scene.surfaces).area:
            raise self._off_the_survey(region)
        pieces = self._pieces(region)
        measured = sum(map(self.integrator.measure, pieces), VolumeResult(Sums()))
        if measured.sums.area <= 0:
            raise self._off_the_survey(region)
        return RegionResult(pieces, measured, self._stages(region))

    def total(self, regions: list[Region], results: list[RegionResult]) -> RegionResult:
        """Ground within two polygons counts once, unless each polygon has a base of its own."""
        if len(results) == 1:
            return results[0]
        shapes = [region.shape for region in regions]
        whole, own_bases = Region("", shapely.union_all(shapes)), isinstance(self.request.base, str)
        if np.sum(shapely.area(shapes)) > (1 + _OVERLAP) * whole.shape.area:
            say, times = (self.notes.warn, "for each") if own_bases else (self.notes.tell, "once")
            say("polygons_overlap", f"some polygons overlap, and the total counts the ground that they share {times}")
            if not own_bases:
                return self.region(whole)
        pieces = [piece for result in results for piece in result.pieces]
        return RegionResult(
            pieces, sum((result.measured for result in results), VolumeResult(Sums())), self._stages(whole)
        )

    def _pieces(self, region: Region) -> list[Piece]:
        base, scene = self.request.base, self.scene
        if isinstance(base, tuple):
            return [Piece(region.shape, scene.surfaces[1])]
        if not isinstance(base, str):
            return [Piece(region.shape, Plane(scene.frame.vertical.sign * (base or 0.0)))]
        pieces = []
        for polygon in shapely.get_parts(region.shape):
            if not (outline := outline_base(base, scene.surfaces[0], polygon, scene.cells.scale.lengths)):
                raise RbfgridError(
                    f"the surface has heights along less than {LEAST_KNOWN:.0%} of the outline of {region.name!r}, "
                    f"too little for --base {base}; draw it within the survey, or give a height or a surface as --base"
                )
            if outline.known < _WHOLE_OUTLINE:
                self.notes.warn(
                    "outline_incomplete",
                    f"the base of {region.name!r} rests on only {share(outline.known)} of its outline; "
                    "the rest has no data",
                )
            pieces.append(Piece(polygon, outline.surface, outline))
        return pieces

    def _stages(self, region: Region) -> Stages | None:
        """A table ends at the height of --base. Without one, a table of depths ends at the water's surface."""
        step, base, frame, surface = self.request.stages, self.request.base, self.scene.frame, self.scene.surfaces[0]
        if step is None:
            return None
        top = frame.vertical.sign * base if isinstance(base, float) else 0.0 if frame.vertical.is_depth else None
        shape, cells = within_extents(region.shape, surface), self.scene.cells
        return measure_stages(surface, shape, cells, step, top)

    def _off_the_survey(self, region: Region) -> RbfgridError:
        names = " and ".join(one.name for one in self.scene.inputs)
        if region.name:
            return RbfgridError(
                f"--clip {self.request.settings.clip}: the polygon {region.name!r} lies off the survey: no place "
                f"within it ({box(region.shape.bounds)}) has a height in {names}"
            )
        if len(self.scene.inputs) > 1:
            return RbfgridError(f"{names} do not overlap: no place has a height in both")
        return RbfgridError(f"{names} holds nothing but nodata")
