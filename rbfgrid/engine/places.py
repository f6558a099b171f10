"""Random places among the cells that a tile writes. They show what its validation has to stand for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rbfgrid.accuracy.validation.tile import SampleLocations
from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.engine.evaluator import Evaluator
from rbfgrid.geo.coverage import Footprint
from rbfgrid.geo.mask import Mask
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.numerics.boxes import box_of, grown, longer_side, outline, overlap, within
from rbfgrid.numerics.spatial.tree import nearest

if TYPE_CHECKING:
    from rbfgrid.geo.shapes.constraints import Shapes

_SURVEYED_PLACES = 12_000  # a pile on a thousandth of a tile gets a dozen
_VOID_PLACES = 2000  # these give the share of the voids to about a percent of the cells
_SQUARES = 128  # along the longer side; only those that touch the footprint get places, so a corridor has enough
_LEAST_VOID = 0.005  # of the written cells; fewer are slivers along the edge


@dataclass(frozen=True)
class WrittenCells:
    """The cells of `grid` that `evaluator` keeps, divided by the `footprint` of the survey."""

    evaluator: Evaluator
    grid: Grid
    footprint: Footprint
    shapes: "Shapes | None"

    def surveyed(self, core: Box, points: Points) -> SampleLocations:
        """The places within the footprint."""
        box = self._box(core)
        box = box and overlap(box, grown(points.bounds, self.footprint.reach))
        if not box:
            return SampleLocations(np.empty(0), np.empty(0), 0.0)
        columns, rows = (
            max(round(_SQUARES * side / longer_side(box)), 1) for side in (box[2] - box[0], box[3] - box[1])
        )
        width, height = (box[2] - box[0]) / columns, (box[3] - box[1]) / rows
        xs, ys = box[0] + (np.arange(columns) + 0.5) * width, box[1] + (np.arange(rows) + 0.5) * height
        depths = self.footprint.closing.depth_on(xs, ys)
        row, column = np.nonzero((depths >= self.footprint.limit - max(width, height)) | bool(self.footprint.box))
        square = np.arange(_SURVEYED_PLACES * bool(len(row))) * len(row) // _SURVEYED_PLACES
        across, up = np.random.default_rng(6).random((2, len(square))) - 0.5
        x, y = xs[column[square]] + across * width, ys[row[square]] + up * height
        kept = self._is_written(x, y, points) & Mask(self.footprint, None).at(x, y, points)
        return SampleLocations(x[kept], y[kept], len(row) * width * height / _SURVEYED_PLACES)

    def voids(self, core: Box, points: Points) -> tuple[Points, float]:
        """The places outside the footprint, with their distances from the data as z, and the area of each."""
        mask, box = self.evaluator.mask, self._box(core)
        if not box or isinstance(mask.region, Footprint):
            return points[:0], 0.0
        across, up = np.random.default_rng(7).random((2, _VOID_PLACES))
        x, y = box[0] + across * (box[2] - box[0]), box[1] + up * (box[3] - box[1])
        written = self._is_written(x, y, points)
        void = written & ~Mask(self.footprint, None).at(x, y, points)
        if void.sum() <= _LEAST_VOID * written.sum():
            return points[:0], 0.0
        x, y, shapes = x[void], y[void], self.shapes
        gaps = nearest(points.indexed[1], x, y)[0][:, 0]
        if shapes and shapes.boundary:  # its heights are data too
            gaps = np.minimum(gaps, shapes.distance(x, y))
        return Points(x, y, gaps), (box[2] - box[0]) * (box[3] - box[1]) / _VOID_PLACES

    def _box(self, core: Box) -> Box | None:
        box = overlap(core, box_of(*self.evaluator.frame.to_local(*outline(self.grid.bounds))))
        return overlap(box, self.shapes.extent) if box and self.shapes and self.shapes.extent else box

    def _is_written(self, x: Floats, y: Floats, points: Points) -> Flags:
        return within(self.grid.bounds, *self.evaluator.frame.to_raster(x, y)) & self.evaluator.mask.at(x, y, points)
