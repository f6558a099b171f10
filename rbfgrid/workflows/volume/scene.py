"""The inputs in one frame: the two surfaces, their errors, the cells to sum over, and the polygons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.derive.volume.cell_sums import CellErrors
from rbfgrid.derive.volume.measure import within_extents
from rbfgrid.derive.volume.surfaces import Raster, Surface
from rbfgrid.derive.volume.tin import Tin
from rbfgrid.derive.volume.windows import Cells
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.common_frame import CommonFrame, Placing, common_frame
from rbfgrid.geo.crs.plan_scale import PlanScale
from rbfgrid.geo.crs.units import METRES
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.dem_cells import DemCells
from rbfgrid.read.shapes.geometry import Site
from rbfgrid.read.shapes.layers import Layer, read_layers
from rbfgrid.read.shapes.regions import Region, regions_of
from rbfgrid.report.wording import box
from rbfgrid.workflows.volume.inputs import Input

ROLES = ("surface", "base")
_FOLDED = 1e-6  # of a surface's area; more is no rounding


@dataclass(frozen=True)
class Scene:
    """`surfaces` and `inputs` are the surface and, if it is a file, the base. `errors` are by their `ROLES`."""

    inputs: Sequence[Input]
    frame: CommonFrame
    surfaces: list[Surface]
    errors: dict[str, CellErrors]
    cells: Cells

    def regions(self, layers: list[Layer], name_field: str | None, notes: Notes) -> list[Region]:
        record = self.inputs[0].record
        source = (record and record.source_crs) or self.frame.wkt
        site = Site(self.frame.wkt, self.surfaces[0].extent.bounds, source, self.frame.area)
        return regions_of(layers, name_field, site, notes)


def read_polygons(request: VolumeRequest, notes: Notes) -> tuple[list[Layer], list[Layer]]:
    """Those of --clip and of --stable. They are read before any points are gridded, so a faulty file costs no time."""
    clip, stable = request.settings.clip, request.stable
    return (
        read_layers(clip, "clip", request.settings, notes, areas=True) if clip else [],
        read_layers(stable, "stable", request.settings, notes, areas=True) if stable is not None else [],
    )


def set_scene(inputs: Sequence[Input], request: VolumeRequest, notes: Notes) -> Scene:
    frame = common_frame([one.reference for one in inputs], request.settings.depths, notes)
    surfaces = [_surface(one, placing, notes) for one, placing in zip(inputs, frame.placings, strict=True)]
    if not within_extents(surfaces[0].extent, *surfaces).area:
        spans = (f"{one.reference.name} covers {_span(s.extent)}" for one, s in zip(inputs, surfaces, strict=True))
        raise RbfgridError(f"the surfaces do not overlap: {' and '.join(spans)}; check the CRS of both")
    scale = PlanScale.of(frame.wkt, surfaces[0].extent.bounds)
    errors = {
        role: _errors(one, placing, frame, scale)
        for role, one, placing in zip(ROLES, inputs, frame.placings, strict=False)
        if one.sigma
    }
    return Scene(inputs, frame, surfaces, errors, Cells.of(surfaces, scale, request.settings.res))


def _span(extent: Any) -> str:
    return box(extent.bounds) if extent.area else "no place on this map"


def _surface(one: Input, placing: Placing, notes: Notes) -> Surface:
    if isinstance(one.data, DemCells):
        return Raster(one.data, placing.factor, placing.move)
    name, (x, y, z) = one.reference.name, one.data.corners.T
    if placing.move:
        x, y = placing.move(x, y)
    if not np.isfinite(x + y).all():
        raise RbfgridError(f"{name}: its coordinates do not fit its CRS")
    tin = Tin(np.stack([x, y, z * placing.factor]).T)
    if not len(tin.faces):
        raise RbfgridError(f"{name}: its faces have no area in plan")
    if (folded := tin.folded_area) > _FOLDED * tin.extent.area:
        notes.warn(
            "faces_overlap",
            f"{name}: faces lie over each other on {folded / tin.extent.area:.2%} of its area, which may count twice",
        )
    return tin


def fit_unit(one: Input, placing: Placing, frame: CommonFrame, scale: PlanScale) -> float:
    """The true length, in the frame's unit, of the unit in which the report of a DEM gives its distances."""
    assert isinstance(one.data, DemCells)
    if one.reference.crs and one.reference.crs.is_geographic:  # its fit was in metres
        return 1 / METRES.get(frame.xy_unit or "", 1.0)
    cell = Raster(one.data, move=placing.move).res
    return cell * math.sqrt(math.prod(scale.lengths) / abs(one.data.transform.determinant))


def _errors(one: Input, placing: Placing, frame: CommonFrame, scale: PlanScale) -> CellErrors:
    record, unit = one.record, fit_unit(one, placing, frame, scale)
    assert record and one.sigma
    sigma = Raster(one.sigma, abs(placing.factor), placing.move)

    def lengths(x: Floats, y: Floats) -> Floats:
        column, row = (np.nan_to_num(along) // record.block for along in sigma.in_cells(x, y))
        rows, columns = record.lengths.shape
        return unit * record.lengths[row.clip(0, rows - 1).astype(int), column.clip(0, columns - 1).astype(int)]

    return CellErrors(sigma, lengths, record.bias * abs(placing.factor))
