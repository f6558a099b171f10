"""The report of `volume` as one page for a client."""

from collections.abc import Sequence
from pathlib import Path, PurePath

from rbfgrid.read.shapes.regions import Region
from rbfgrid.report.figures.ground import Ground
from rbfgrid.report.figures.maps import change_map
from rbfgrid.report.figures.stage_curves import stage_curves
from rbfgrid.report.figures.style import styled
from rbfgrid.report.html import HEIGHT_UNITS, PLAN_UNITS, render
from rbfgrid.report.volume import wording as volume_wording
from rbfgrid.report.volume.schema import VolumeReport


def write_volume_page(path: Path, report: VolumeReport, difference: Ground, regions: Sequence[Region]) -> None:
    """`difference` is the height of the surface above the base, or without one above the highest stage."""
    cubic, square = (_raised(unit) for unit in volume_wording.units(report))
    xy_unit, z_unit = report["unit"][:-1] if report["unit"] else PLAN_UNITS, report["z_unit"] or HEIGHT_UNITS
    level = f"{'Depth' if report['depths'] else 'Level'} ({z_unit})"
    with styled():
        pictures = {"map": change_map(difference, [region.shape for region in regions], xy_unit, z_unit)}
        if report["stages"]:
            pictures["stages"] = stage_curves(report["stages"], report["depths"], level, square, cubic)
    name = PurePath(report["surface"]["files"][0]["name"]).name
    words = {"cubic": cubic, "square": square, "z_unit": z_unit, "level": level, "say": volume_wording}
    render(path, "volume.html", report=report, name=name, pictures=pictures, **words)


def _raised(unit: str) -> str:
    return unit.translate(str.maketrans("23", "²³"))
