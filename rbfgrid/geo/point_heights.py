"""Settling what z means in each file of points, and in the DEM that is made from them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.core.vertical import Direction, VerticalReference, ZTransform
from rbfgrid.geo import vertical as rules
from rbfgrid.geo.crs.projection import Route
from rbfgrid.geo.crs.units import parse_unit, unit_ratio
from rbfgrid.geo.vertical import Sources, VerticalSource
from rbfgrid.options.settings import PartSettings, ReadSettings

_NEAREST_SHARE, _FEWEST_PAIRS = 0.1, 5  # of a file's points, which stand for the place where it meets another


@dataclass(frozen=True)
class PointFile:
    """A file, a `sample` of its points, and the vertical part of its CRS. `route` places its points in plan."""

    info: SourceInfo
    sample: Points
    of_crs: VerticalReference = VerticalReference()
    route: Route = Route("")

    @property
    def is_shifted(self) -> bool:
        """Whether PROJ moves its heights to another datum."""
        return bool(self.route.operation and self.route.operation.vertical)


def route_heights(
    files: Sequence[PointFile], raster: VerticalReference, settings: ReadSettings, notes: Notes
) -> tuple[VerticalReference, dict[int, Route]]:
    """The DEM's vertical reference, and routes by file number that lead z there. `raster` is that of the DEM's CRS.

    Heights beside depths make heights. Where PROJ shifts the heights of a file, they are only brought to what the
    file's own CRS expects. The readers have applied --z-scale, so the routes do the rest.
    """
    scales = [abs(settings.z_scale) if file.info.gauged else settings.z_scale for file in files]
    settings = replace(settings, z_scale=max(scales))  # a gauge makes heights of depths with either sign
    are_contrasted = {"up", "down"} <= {file.info.vertical.positive for file in files}
    stated = [_source(file, scale, are_contrasted, settings, notes) for file, scale in zip(files, scales, strict=True)]
    named = rules.with_units(stated, settings, notes, may_relabel=True)
    own = rules.with_directions(named, settings, notes, lambda one: _where_it_meets(one, named, files))

    is_mixed = {"up", "down"} <= {one.vertical.positive for one in own}
    wanted = VerticalReference("up" if is_mixed else None, settings.z_unit and parse_unit(settings.z_unit))
    if any(file.is_shifted for file in files):
        takes_level = any(o.vertical.is_depth and not f.of_crs.is_depth for o, f in zip(own, files, strict=True))
        wanted, settings = raster, PartSettings(**vars(settings)) if takes_level else settings
    elif not (raster.is_depth and settings.water_level is not None):
        wanted = VerticalReference(raster.positive) | wanted
    kept, routes = [one for one, file in zip(own, files, strict=True) if not file.is_shifted], {}
    rules.review_datums(kept, settings, notes)
    dem, transforms = rules.common_reference(kept, settings, notes, wanted) if kept else (raster, [])
    for file, one, scale in zip(files, own, scales, strict=True):
        z = rules.common_reference([one], settings, notes, file.of_crs)[1][0] if file.is_shifted else transforms.pop(0)
        if one.vertical.is_depth and scale > 0 and settings.water_level is None:
            _tell_of_depths(file, dem, scale, notes)
        z = ZTransform(z.factor / scale, z.offset)
        sigma_factor = abs(z.factor) * unit_ratio(file.of_crs.unit if file.is_shifted else None, dem.unit)
        routes[file.info.number] = replace(file.route, z=z, sigma_factor=sigma_factor)
    return dem if raster.is_depth and dem.positive == "up" else dem | raster, routes


def _source(file: PointFile, scale: float, contrasted: bool, settings: ReadSettings, notes: Notes) -> VerticalSource:
    """Headings that tell heights from depths between the files are believed over a CRS that is given for them all."""
    info, of_crs, values = file.info, file.of_crs, file.sample.z / scale
    own = VerticalReference(datum=of_crs.datum) | info.vertical
    if info.gauged:
        own = replace(own, positive="up")
    elif of_crs.positive and not contrasted and (of_crs.is_depth or scale < 0):  # the CRS is that of the scaled z
        own = replace(own, positive="down" if of_crs.is_depth == (scale > 0) else "up")
    elif own.is_depth:
        own = rules.named_as_depths(info.name, values, settings, notes) | own
    own |= replace(of_crs, positive=None) if settings.direction else of_crs
    return VerticalSource(info.name, own, values.view)


def _tell_of_depths(file: PointFile, dem: VerticalReference, scale: float, notes: Notes) -> None:
    name = f"{file.info.name}: {file.info.columns.get('z', 'z')!r} is a depth"
    if not dem.is_depth and file.of_crs.positive == "up":
        message = f"{name}, but its CRS counts upwards, so it is taken to lie below a height of 0 there"
        notes.warn("depth_as_height", f"{message}; --water-level gives the true height of the water")
    elif dem.is_depth and file.info.vertical.is_depth and not file.of_crs.is_depth:
        notes.tell("depth", f"{name}, positive down; --z-scale {-scale:.10g} or --water-level makes it a height")


def _where_it_meets(silent: VerticalSource, sources: Sources, files: Sequence[PointFile]) -> Direction | None:
    """The direction of a file, if one fits far better where it meets the `sources` that state theirs."""
    from scipy.spatial import KDTree

    placed = [(one, file.route.apply(file.sample)) for one, file in zip(sources, files, strict=True)]
    own, stated = placed[sources.index(silent)][1], [(one, points) for one, points in placed if one.vertical.positive]
    heights = np.concatenate([one.heights(silent.vertical.unit) for one, _ in stated])
    tree = KDTree(np.concatenate([np.column_stack([points.x, points.y]) for _, points in stated]))
    distances, nearest = tree.query(np.column_stack([own.x, own.y]))
    pairs = np.argsort(distances, kind="stable")[: max(int(_NEAREST_SHARE * len(own)), _FEWEST_PAIRS)]
    z, beside = silent.heights(None)[pairs], heights[nearest[pairs]]
    return "down" if rules.fits_reversed(z, beside) else "up" if rules.fits_reversed(z, -beside) else None
