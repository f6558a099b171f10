"""From the files' coordinates to the planar frame of the fit, and between that and the raster's."""

from dataclasses import dataclass, field, replace

import numpy as np

from rbfgrid.core.points import Points, file_and_line
from rbfgrid.core.vertical import VerticalReference, ZTransform
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.operations import Operation
from rbfgrid.numerics.arrays import Box, Flags, Floats

OFF_THE_MAP = 1e9


@dataclass(frozen=True)
class Route:
    """How one file's points reach the frame.

    `place` names the file and what it counts, as in "a.csv: line". `z` turns its heights into those of the DEM, or into
    those that a vertical operation expects. `sigma_factor` is what the two together do to a length of z.
    """

    place: str
    operation: Operation | None = None
    degrees: bool = False
    z: ZTransform = ZTransform()
    sigma_factor: float = 1.0

    def apply(self, points: Points) -> Points:
        if not self.z.is_identity or self.sigma_factor != 1:
            sigma = None if points.sigma is None else points.sigma * self.sigma_factor
            points = replace(points, z=self.z(points.z), sigma=sigma)
        if self.operation is None:
            return points
        if self.degrees:
            self._refuse(points, (np.abs(points.y) > 90) | (np.abs(points.x) > 360), "is no longitude and latitude")
        if self.operation.vertical:
            x, y, z = self.operation(points.x, points.y, points.z)
        else:
            (x, y), z = self.operation(points.x, points.y), points.z
        failed = ~np.isfinite(x + y + z)
        if failed.any():
            if "grids=" in self.operation.pipeline or failed.sum() > max(0.05 * len(failed), 3) or failed.all():
                self._refuse(points, failed, f"is out of the reach of {self.operation.description}; check --src-crs")
            x[failed] = y[failed] = OFF_THE_MAP  # a bad fix on the far side of the globe is a stray like any other
        return replace(points, x=x, y=y, z=z)

    def _refuse(self, points: Points, flags: Flags, fault: str) -> None:
        if flags.any():
            first = int(np.argmax(flags))
            line = first + 1 if points.source is None else file_and_line(points.source[first])[1]
            raise RbfgridError(f"{self.place} {line}: {points.x[first]:.10g}, {points.y[first]:.10g} {fault}")


@dataclass(frozen=True)
class Projection:
    """The coordinate systems of a run, as WKT. All are None if no CRS is known.

    `crs` is the raster's and `planar_crs` the frame's. They differ only if the raster is in degrees; `to_degrees` then
    leads from the frame to the raster, whose longitudes run on without a jump about `central_longitude`. `xy_metres`
    is the length on the ground of one unit of the frame. `routes` are by file number, and were chosen for `area`, in
    degrees. `directions` are those of the frame's x and y. `vertical` is that of the DEM.
    """

    crs: str | None = None
    label: str | None = None
    planar_crs: str | None = None
    planar_label: str | None = None
    source_crs: str | None = None
    source_label: str | None = None
    height_datum: str | None = None
    vertical: VerticalReference = VerticalReference()
    xy_unit: str | None = None
    xy_metres: float | None = None
    routes: dict[int, Route] = field(default_factory=dict)
    to_degrees: Operation | None = None
    central_longitude: float = 0.0
    area: Box | None = None
    directions: tuple[str, str] = ("east", "north")

    @property
    def geographic(self) -> bool:
        return self.to_degrees is not None

    def east_and_north(self, along_x: Floats, along_y: Floats) -> tuple[Floats, Floats]:
        """A gradient in the frame, as the rise eastwards and the rise northwards."""
        rise = dict(zip(self.directions, (along_x, along_y), strict=True))
        return rise["east"] if "east" in rise else -rise["west"], rise["north"] if "north" in rise else -rise["south"]

    def apply(self, points: Points) -> Points:
        """`points` in the frame, in the same order."""
        if not len(points) or not any(route.operation or not route.z.is_identity for route in self.routes.values()):
            return points
        if len(self.routes) == 1 or points.source is None:
            return next(iter(self.routes.values())).apply(points)
        files = file_and_line(points.source)[0]
        if files.min() == files.max():
            return self.routes[int(files[0])].apply(points)
        moved = Points.join([self.routes[int(file)].apply(points[files == file]) for file in np.unique(files)])
        return moved[np.argsort(np.argsort(files, kind="stable"))]

    def to_planar(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.to_degrees is None:
            return x, y
        x, y = self.to_degrees(x, np.clip(y, -90, 90), inverse=True)
        return np.clip(x, -OFF_THE_MAP, OFF_THE_MAP), np.clip(y, -OFF_THE_MAP, OFF_THE_MAP)

    def from_planar(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.to_degrees is None:
            return x, y
        x, y = self.to_degrees(x, y)
        turns = np.round(np.nan_to_num(x - self.central_longitude, posinf=0) / 360)
        return x - 360 * turns, y
