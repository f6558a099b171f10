"""The steps from a scene to its figures: the offset, the base under each polygon, and the sums."""

from dataclasses import dataclass

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.derive.volume.measure import Piece, VolumeIntegrator, VolumeResult, within_extents
from rbfgrid.derive.volume.outline_bases import LEAST_KNOWN, outline_base
from rbfgrid.derive.volume.stable_ground import StableGround, measure_stable
from rbfgrid.derive.volume.stages import Stages, measure_stages
from rbfgrid.derive.volume.sums import Sums
from rbfgrid.errors import RbfgridError
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.shapes.layers import Layer
from rbfgrid.read.shapes.regions import Region
from rbfgrid.report.wording import box, share
from rbfgrid.surfaces.fields import Plane
from rbfgrid.workflows.volume.scene import ROLES, Scene

_OVERLAP = 1e-4  # of the polygons' area; neighbours that were drawn by hand overlap by less
_WHOLE_OUTLINE = 0.98  # a few cells without data do not move a base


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
