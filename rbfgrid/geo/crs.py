"""From the files' coordinates to the planar frame of the fit, and on to the raster's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from rbfgrid.notes import Notes
from rbfgrid.numerics.arrays import Floats
from rbfgrid.points import Points
from rbfgrid.read.info import SourceInfo
from rbfgrid.settings import ReadSettings


@dataclass(frozen=True)
class Projection:
    """The coordinate systems of a run."""

    crs: str | None = None
    label: str | None = None
    planar_crs: str | None = None
    source_crs: str | None = None
    geographic: bool = False
    z_unit: str | None = None
    xy_unit: str | None = None
    z_metres: float | None = None
    xy_metres: float | None = None

    def apply(self, points: Points) -> Points:
        if self.source_crs == self.planar_crs:
            return points
        from pyproj import Transformer

        x, y = Transformer.from_crs(self.source_crs, self.planar_crs, always_xy=True).transform(points.x, points.y)
        return replace(points, x=x, y=y)

    def to_planar(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, y

    def from_planar(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, y

    def as_json(self) -> dict[str, Any]:
        return {"raster": self.label}


def plan_projection(
    sample: Points, sources: Sequence[SourceInfo], settings: ReadSettings, notes: Notes, target: str | None = None
) -> Projection:
    """Choose the coordinate systems of a run."""
    given = settings.src_crs or ("EPSG:4326" if sources[0].geographic else None)
    if not given:
        return Projection()
    from pyproj import CRS

    source = CRS(given)
    raster = CRS(settings.dst_crs or target or given)
    if raster.is_geographic:
        raster = CRS((32601 if sample.y.mean() >= 0 else 32701) + int((sample.x.mean() + 180) % 360 // 6))
    return Projection(raster.to_wkt(), raster.to_string(), raster.to_wkt(), source.to_wkt(), False, None, "m", None, 1.0)
