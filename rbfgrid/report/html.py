"""Reports as single HTML files that need no network and run no script."""

from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

import jinja2

from rbfgrid.accuracy.validation.survey_error import Withheld
from rbfgrid.core.points import Points
from rbfgrid.geo.crs.units import METRES
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.report import wording
from rbfgrid.report.figures import charts, maps
from rbfgrid.report.figures.ground import Ground, slopes_at
from rbfgrid.report.figures.style import styled
from rbfgrid.report.fit import verdict
from rbfgrid.report.schema import CompareReport, FitReport
from rbfgrid.report.volume import text as volume_text
from rbfgrid.report.volume.schema import VolumeReport
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.write.text import encodable

ROWS_SHOWN = 50  # of any list; the JSON report has the rest

# A page names these where the survey names no unit.
PLAN_UNITS, HEIGHT_UNITS = "map units", "height units"


def write_html(
    path: Path,
    report: FitReport,
    dem: FinishedSurface,
    points: Points,
    withheld: Withheld | None,
    crossings: Floats | None = None,
    was_sounded: bool = False,
) -> None:
    """The report of a fit. `points`, a bounded sample of the survey, and `withheld` are in the raster's coordinates.

    So are the `crossings` of its tracks, which are rows of x, y, and the difference before levelling and after.
    """
    grid = report["grid"]
    geographic = grid["xy_unit"] == "degree"
    xy_unit, z_unit = "m" if geographic else grid["xy_unit"] or PLAN_UNITS, grid["z_unit"] or HEIGHT_UNITS
    depths, sigma = dem.vertical.is_depth, dem.error.sigma
    quantity: maps.Quantity = "depth" if depths else "bed" if was_sounded else "height"
    ground, weak_places = Ground.of(dem.cells, depths), []
    assert sigma
    with styled():
        pictures = {
            "relief": maps.relief_map(ground, points, report["outliers"][:ROWS_SHOWN], quantity, xy_unit, z_unit),
            "uncertainty": maps.uncertainty_map(Ground.of(sigma), xy_unit, z_unit),
        }
        if crossings is not None:
            pictures["crossings"], pictures["levelled"] = maps.crossing_maps(ground, crossings, xy_unit, z_unit)
        if withheld:
            z_factor = METRES[z_unit] / METRES[xy_unit] if z_unit in METRES and xy_unit in METRES else 1.0
            fair = withheld.by_area(len(withheld))  # rough ground has more than its share of the tests
            slopes = slopes_at(dem.cells, fair.x, fair.y, ground.unit_lengths, z_factor)
            weak_places = verdict.weak_places(fair, slopes, ground.bounds, z_unit)
            pictures |= {
                "errors": maps.error_map(ground, withheld, report["validation"]["worst_areas"], xy_unit, z_unit),
                "histogram": charts.histogram(fair.error, z_unit),
                "distance": charts.error_against(fair.distance, fair.error, f"Distance to data ({xy_unit})", z_unit),
                "slope": charts.error_against(slopes, fair.error, "Slope (degrees)", z_unit),
            }
    _render(
        path,
        "fit.html",
        report,
        report["outputs"]["dem"]["path"],
        pictures,
        headline=verdict.headline(report, z_unit, depths),
        findings=verdict.findings(report, z_unit, depths),
        depths=depths,
        weak_places=weak_places,
        contour_interval=maps.contour_interval(ground),
        points_drawn=min(len(points), maps.POINTS_DRAWN),
        xy_unit=xy_unit,
        z_unit=z_unit,
    )


def write_comparison(path: Path, report: CompareReport, bounds: Box, previews: dict[str, Floats], depths: bool) -> None:
    """The report of `compare`. Every hillshade has the exaggeration of the best method's, so that they compare."""
    grounds = {name: Ground(cells, bounds, depths=depths) for name, cells in previews.items()}
    exaggeration = grounds[report["methods"][0]["name"]].exaggeration()
    xy_unit = report["xy_unit"] or PLAN_UNITS
    with styled():
        pictures = {name: maps.hillshade_map(ground, exaggeration, xy_unit) for name, ground in grounds.items()}
    z_unit = report["z_unit"] or HEIGHT_UNITS
    _render(path, "compare.html", report, report["files"][0]["name"], pictures, depths=depths, z_unit=z_unit)


def write_volume_page(path: Path, report: VolumeReport, difference: Ground, polygons: Sequence[Any]) -> None:
    """The report of `volume`. `difference` is the surface's height above the base, or else above the highest stage."""
    cubic, square = (unit.translate(str.maketrans("23", "²³")) for unit in volume_text.units(report))
    xy_unit, z_unit = report["unit"][:-1] if report["unit"] else PLAN_UNITS, report["z_unit"] or HEIGHT_UNITS
    level = f"{'Depth' if report['depths'] else 'Level'} ({z_unit})"
    with styled():
        pictures = {"map": maps.change_map(difference, polygons, xy_unit, z_unit)}
        if report["stages"]:
            pictures["stages"] = charts.stage_curves(report["stages"], report["depths"], level, square, cubic)
    words = {"cubic": cubic, "square": square, "z_unit": z_unit, "level": level, "say": volume_text}
    _render(path, "volume.html", report, report["surface"]["files"][0]["name"], pictures, **words)


def _render(path: Path, template: str, report: object, subject: str, pictures: dict[str, str], **values: Any) -> None:
    """`subject` is the file that the page is named after."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rbfgrid.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    values |= {"report": report, "name": PurePath(subject).name, "pictures": pictures}
    environment.globals |= {"words": wording, "rows_shown": ROWS_SHOWN}
    path.write_text(encodable(environment.get_template(template).render(values)), encoding="utf-8")
