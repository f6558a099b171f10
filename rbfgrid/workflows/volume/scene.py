"""The inputs of a volume in one frame: the two surfaces, their errors, the cells to sum over, and the polygons."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.vertical import ZTransform
from rbfgrid.derive.volume.measure import within_extents
from rbfgrid.derive.volume.sums import CellErrors
from rbfgrid.derive.volume.windows import SummingGrid
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.plan_scale import PlanScale
from rbfgrid.geo.crs.units import METRES
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.checks import shape_layers
from rbfgrid.options.settings import AccuracySettings, Settings, names_of
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.shapes.geometry import Site
from rbfgrid.read.shapes.layers import Layer, read_layers
from rbfgrid.read.shapes.regions import Region, regions_of
from rbfgrid.report.volume.schema import InputFile, SurfaceSection
from rbfgrid.report.wording import box
from rbfgrid.surfaces.cells import RasterCells
from rbfgrid.surfaces.fields import HeightField, PlacedRaster, Tin
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.surfaces.frame import FrameTransform, SurfaceFrame, measuring_frame
from rbfgrid.surfaces.opening import identify
from rbfgrid.workflows.surfaces import open_surfaces, refuse_unused

_NOT_FOR_THE_FIT = {"clip", "nodata", "co", *names_of(AccuracySettings)} - {"water_level"}
ROLES = ("surface", "base")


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
    layers = tuple(one for one in settings.shape_layer if not shape_layers([one]).keys() & {"clip", "stable"})
    gridding = replace(settings, shape_layer=layers, **{name: getattr(Settings(), name) for name in _NOT_FOR_THE_FIT})
    from_points = None
    if "points" in kinds and not settings.clip:
        from rbfgrid.workflows.shots import outlined_surface

        from_points = outlined_surface
    reading = replace(gridding, z_scale=1.0)
    return open_surfaces(files, reading, gridding, stack, notes, progress, from_points, is_measured=True)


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


@dataclass(frozen=True)
class Scene:
    """`surfaces` and `inputs` are the surface and, if it is a file, the base. `errors` are by their `ROLES`."""

    inputs: Sequence[FinishedSurface]
    frame: SurfaceFrame
    surfaces: list[HeightField]
    errors: dict[str, CellErrors]
    cells: SummingGrid

    def regions(self, layers: list[Layer], name_field: str | None, notes: Notes) -> list[Region]:
        source = self.inputs[0].origin.source_crs or self.frame.wkt
        site = Site(self.frame.wkt, self.surfaces[0].extent.bounds, source, self.frame.area)
        return regions_of(layers, name_field, site, notes)


def read_polygons(request: VolumeRequest, notes: Notes) -> tuple[list[Layer], list[Layer]]:
    """Those of --clip and of --stable. They are read before any points are gridded, so a faulty file costs no time."""
    clip, stable = request.settings.clip, request.stable
    return (
        read_layers(clip, "clip", request.settings, notes, areas=True) if clip else [],
        read_layers(stable, "stable", request.settings, notes, areas=True) if stable is not None else [],
    )


def set_scene(inputs: Sequence[FinishedSurface], request: VolumeRequest, notes: Notes) -> Scene:
    frame = measuring_frame(inputs, request.settings, notes)
    inputs = [one.converted(ZTransform(frame.vertical.sign), one.vertical) for one in inputs]  # measured upwards
    surfaces = [_height_field(*one) for one in zip(inputs, frame.transforms, strict=True)]
    for one, transform, surface in zip(inputs, frame.transforms, surfaces, strict=True):
        if one.outline:
            outline = shapely.transform(one.outline, lambda xy, to=transform: np.column_stack(to.forward(*xy.T)))
            surface.extent = within_extents(shapely.make_valid(outline, method="structure"), surface)
            notes.tell("outer_shots", f"{one.name} is measured as far as its outermost shots; --clip sets another edge")
    if not within_extents(surfaces[0].extent, *surfaces).area:
        spans = (f"{one.name} covers {_span(s.extent)}" for one, s in zip(inputs, surfaces, strict=True))
        raise RbfgridError(f"the surfaces do not overlap: {' and '.join(spans)}; check the CRS of both")
    scale = PlanScale.of(frame.wkt, surfaces[0].extent.bounds)
    errors = {
        role: _errors(one, transform, frame, scale)
        for role, one, transform in zip(ROLES, inputs, frame.transforms, strict=False)
        if one.error.sigma
    }
    return Scene(inputs, frame, surfaces, errors, SummingGrid.of(surfaces, scale, request.settings.res))


def _span(extent: Any) -> str:
    return box(extent.bounds) if extent.area else "no place on this map"


def _height_field(one: FinishedSurface, transform: FrameTransform) -> HeightField:
    if isinstance(one.ground, RasterCells):
        return PlacedRaster(one.ground, transform)
    if not transform.operation:
        return one.ground
    x, y, z = one.ground.corners.T
    if not np.isfinite(corners := np.stack([*transform.forward(x, y), z]).T).all():
        raise RbfgridError(f"{one.name}: its coordinates do not fit its CRS")
    return Tin(corners)


def fit_unit(one: FinishedSurface, transform: FrameTransform, frame: SurfaceFrame, scale: PlanScale) -> float:
    """The true length, in the frame's unit, of the unit in which the fit of a DEM measured its distances."""
    if one.cells.in_degrees:  # that was in metres
        return 1 / METRES.get(frame.xy_unit or "", 1.0)
    cell = PlacedRaster(one.cells, transform).res
    return cell * math.sqrt(math.prod(scale.lengths) / abs(one.cells.transform.determinant))


def _errors(one: FinishedSurface, transform: FrameTransform, frame: SurfaceFrame, scale: PlanScale) -> CellErrors:
    unit, sigma = fit_unit(one, transform, frame, scale), one.error.sigma
    known, block = one.error.lengths(one.cells.res)
    assert sigma

    def lengths(x: Floats, y: Floats) -> Floats:
        column, row = (np.nan_to_num(along) // block for along in sigma.to_cells(*transform.inverse(x, y)))
        return unit * known[row.clip(0, len(known) - 1).astype(int), column.clip(0, known.shape[1] - 1).astype(int)]

    return CellErrors(PlacedRaster(sigma, transform), lengths, one.error.bias, one.error.usual_gap * unit)
