"""Writing the files of `volume`."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.derive.volume.difference import Difference
from rbfgrid.derive.volume.measure import Piece
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.shapes.regions import Region
from rbfgrid.report.json_text import dumps
from rbfgrid.report.volume.schema import VolumeReport
from rbfgrid.report.volume.text import volume_csv
from rbfgrid.surfaces.fields import Plane
from rbfgrid.system.memory import Budget
from rbfgrid.version import __version__
from rbfgrid.workflows.volume.scene import Scene
from rbfgrid.write.geotiff import write_geotiff
from rbfgrid.write.outputs import Outputs
from rbfgrid.write.tags import vertical_tag

_WRITING = 2**27  # bytes; a larger raster goes by way of a scratch file, so that size is no limit
_MAP_CELLS = 900  # along the longer side of the map, which is about as many as its picture has pixels


@dataclass(frozen=True)
class VolumeProducts:
    request: VolumeRequest
    scene: Scene
    pieces: list[Piece]
    regions: list[Region]
    outputs: Outputs

    def write(self, report: VolumeReport) -> None:
        if self.request.difference:
            self._write_difference(self.outputs.staged(self.request.difference))
        for path in self.request.reports:
            if (suffix := Path(path).suffix.lower()) == ".html":
                self._write_page(self.outputs.staged(path), report)
            elif path != "-":
                text = volume_csv(report) if suffix == ".csv" else dumps(report)
                self.outputs.staged(path).write_text(text, encoding="utf-8")

    @cached_property
    def _difference(self) -> Difference:
        return Difference(self.scene.surfaces[0], self.pieces, self.scene.cells)

    def _write_difference(self, path: Path) -> None:
        settings, frame = self.request.settings, self.scene.frame
        write_geotiff(
            path,
            self._difference.grid,
            self._difference.read,
            crs=frame.wkt,
            tags={"RBFGRID_VERSION": __version__, **vertical_tag(VerticalReference("up", frame.vertical.unit))},
            description="height of the surface above the base",
            unit=frame.vertical.unit,
            nodata=settings.nodata,
            options=settings.co,
            scratch=Path(settings.scratch_dir) if settings.scratch_dir else path.parent,
            memory=min(Budget.of(settings.max_memory).writing, _WRITING),
        )

    def _write_page(self, path: Path, report: VolumeReport) -> None:
        from rbfgrid.report.figures.ground import Ground
        from rbfgrid.report.html import write_volume_page

        grid, crs = self._difference.grid, self.scene.frame.crs
        step = max(grid.shape) / _MAP_CELLS
        shown = replace(
            grid, res=grid.res * step, width=math.ceil(grid.width / step), height=math.ceil(grid.height / step)
        )
        difference = self._difference
        if report["base"] is None:  # the map then shows the depth of the water at the highest stage
            top = Plane(self.scene.frame.vertical.sign * report["stages"][-1]["level"])
            pieces = [Piece(piece.shape, top) for piece in self.pieces]
            difference = Difference(self.scene.surfaces[0], pieces, self.scene.cells)
        ground = Ground(difference.on(shown).astype(float), shown.bounds, bool(crs and crs.is_geographic))
        write_volume_page(path, report, ground, [region.shape for region in self.regions])
