"""The figures of a volume in the report's units. Nothing here has a side effect."""

import math
from dataclasses import dataclass

from rbfgrid.derive.volume.measure import VolumeIntegrator, VolumeResult
from rbfgrid.derive.volume.stages import Stages
from rbfgrid.report.volume.schema import SigmaParts, SignificantChange, StageRow, VolumeFigures
from rbfgrid.surfaces.frame import SurfaceFrame


@dataclass(frozen=True)
class FigureMaker:
    """`base` is the kind of the base, as in the report. Without one there are only areas and stages."""

    integrator: VolumeIntegrator
    frame: SurfaceFrame
    base: str | None

    def figures(self, measured: VolumeResult, stages: Stages | None) -> VolumeFigures:
        sums, factor, parts = measured.sums, self.frame.z_factor, self._parts(measured)
        above, below = max(sums.above, 0) * factor + 0.0, max(sums.below, 0) * factor + 0.0  # never -0.0
        known = [part for part in (parts["surface"], parts["base"], parts["offset"]) if part is not None]
        significant = SignificantChange(
            above=sums.significant_above * factor,
            below=sums.significant_below * factor + 0.0,
            area=sums.significant_area,
        )
        return {
            "above": above if self.base else None,
            "below": below if self.base else None,
            "net": above - below if self.base else None,
            "net_sigma": math.hypot(*known) if self.integrator.knows_error else None,
            "area": sums.area,
            "nodata_area": measured.nodata_area,
            "unit": self.frame.xy_unit and f"{self.frame.xy_unit}3",
            "sigma_parts": parts,
            "significant": significant if self.integrator.knows_error else None,
            "stages": self._rows(stages) if stages else [],
        }

    def _parts(self, measured: VolumeResult) -> SigmaParts:
        """A part is None if it is left out, and 0 if there can be none."""
        sigmas, offset = self.integrator.sigmas(measured), self.integrator.offset
        if self.base in ("toe", "plane", "lowest"):
            sigmas |= {"base": math.sqrt(measured.outline_variance + measured.rounding**2), "offset": 0.0}
        elif self.base == "level":
            sigmas["base"] = 0.0
        if offset is not None:
            sigmas["offset"] = offset * measured.sums.area
        scaled = {name: sigma * self.frame.z_factor for name, sigma in sigmas.items()}
        return {"surface": scaled.get("surface"), "base": scaled.get("base"), "offset": scaled.get("offset")}

    def _rows(self, stages: Stages) -> list[StageRow]:
        columns = stages.levels, stages.areas, stages.volumes * self.frame.z_factor
        return [
            {
                "level": self.frame.vertical.sign * level + 0.0,
                "area": area,
                "volume": volume,
                "reaches_edge": level > stages.rim,
            }
            for level, area, volume in zip(*(column.tolist() for column in columns), strict=True)
        ]
