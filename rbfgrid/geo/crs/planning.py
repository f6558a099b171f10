"""Planning the coordinate systems of a run. pyproj is imported only if one is involved."""

from collections.abc import Sequence

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.source import SourceInfo
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.plausibility import warn_of_degrees
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.geo.point_heights import PointFile, route_heights
from rbfgrid.numerics.arrays import Box
from rbfgrid.options.settings import ReadSettings


def plan_projection(
    sample: Points,
    sources: Sequence[SourceInfo],
    settings: ReadSettings,
    notes: Notes,
    target: str | None = None,
    near_longitude: float | None = None,
    area: Box | None = None,
) -> Projection:
    """Choose the raster's CRS and the planar frame, and check that the points can be where they are said to be.

    `target` is the CRS of a raster that the result must match. If the raster is in degrees and its bounds are given,
    `near_longitude` is a longitude within them: it decides between, say, -170 and 190. `area` is that of an earlier
    projection whose choice of datum shifts this one must share.
    """
    files = [PointFile(info, _sample_of(sample, info, len(sources))) for info in sources]
    if settings.src_crs or settings.dst_crs or target or any(info.crs or info.geographic for info in sources):
        from pyproj.exceptions import ProjError

        from rbfgrid.geo.crs.reprojection import plan_reprojection

        try:
            projection = plan_reprojection(files, settings, notes, target, near_longitude, area)
        except ProjError as error:
            cause = str(error).rpartition("Internal Proj Error: ")[2].rstrip(")")[:200]
            raise RbfgridError(f"PROJ cannot work with this CRS ({cause}); check --src-crs and --dst-crs") from error
        if projection:
            return projection
    degrees = [warn_of_degrees(file.sample, file.info, "lengths", notes) for file in files]
    if not any(degrees):
        notes.tell("no_crs", "no CRS is known, so the DEM has none; --src-crs gives it one")
    vertical, routes = route_heights(files, VerticalReference(), settings, notes)
    return Projection(vertical=vertical, routes=routes)


def _sample_of(sample: Points, info: SourceInfo, files: int) -> Points:
    """The file's share of the sample; the corners of its bounds if it is too small to have one."""
    if files > 1 and sample.source is not None:
        sample = sample[file_and_line(sample.source)[0] == info.number]
    if len(sample) or not info.bounds:
        return sample
    return Points(np.array(info.bounds[::2]), np.array(info.bounds[1::2]), np.array(info.z_range))
