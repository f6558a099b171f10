"""`contour`, step by step. `fit --contour-lines` takes the same steps."""

from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import numpy as np
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.core.polylines import Polylines
from rbfgrid.core.progress import Progress
from rbfgrid.core.round_numbers import round_up
from rbfgrid.derive.contour.antimeridian import within_180
from rbfgrid.derive.contour.approximate import split_by_sigma
from rbfgrid.derive.contour.faces import FaceTracing
from rbfgrid.derive.contour.labels import check_label_height
from rbfgrid.derive.contour.levels import INTERVALS_AN_RMSE, ContourBands, ContourLines, Levels, usual_interval
from rbfgrid.derive.contour.refining import usual_parts
from rbfgrid.derive.contour.tracing import Tracing
from rbfgrid.derive.nodes import Relief, relief_of
from rbfgrid.geo.crs.units import METRES, unit_of
from rbfgrid.options.drawings import ContourRequest
from rbfgrid.options.products import suffix_of
from rbfgrid.options.settings import ReadSettings
from rbfgrid.report.drawings.contour_files import write_contours
from rbfgrid.report.drawings.results import ContourResult
from rbfgrid.report.wording import length
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.surfaces.fields import Tin
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.surfaces.frame import CrsNeed, SurfaceFrame, drawing_frame
from rbfgrid.workflows.drawing import drawing_result, open_drawing, review_for_cad
from rbfgrid.write.outputs import Outputs

_FRAMES: dict[str, CrsNeed] = {".dxf": "planar", ".kml": "degrees", ".geojson": "degrees by default"}


def run_contour(request: ContourRequest, notes: Notes, progress: Progress) -> ContourResult:
    with open_drawing(request, notes, progress) as ((dem,), outputs), ThreadPoolExecutor(1) as beside:
        if request.suffix in (".gpkg", ".geojson"):  # their library takes as long to load as a large DEM to read
            beside.submit(import_module, "pyogrio")
        return draw_contours(dem, request, outputs, notes, progress)


def plan_contours(
    dem: FinishedSurface, path: str, settings: ReadSettings, outputs: Outputs, notes: Notes, reprojected: bool = False
) -> SurfaceFrame:
    """The frame of the file `path`. This fails, before any work, if the file cannot be written."""
    frame = drawing_frame([dem], settings, _FRAMES.get(suffix_of(path)), path, notes)
    if suffix_of(path) == ".shp":
        from rbfgrid.write.vectors import claim_companions

        claim_companions(path, frame.wkt, outputs, reprojected)
    return frame


def draw_contours(
    dem: FinishedSurface, request: ContourRequest, outputs: Outputs, notes: Notes, progress: Progress
) -> ContourResult:
    (path,) = request.outputs
    frame = plan_contours(dem, path, request.settings, outputs, notes)
    if request.suffix == ".dxf":
        review_for_cad(frame, path, notes)

    progress.stage("contour")
    ground = dem.ground
    relief = Relief.of(ground.indexed[0][:, 2]) if isinstance(ground, Tin) else relief_of(ground)
    dem.review(notes)
    levels = _levels(dem, relief, request, notes)
    if isinstance(ground, Tin):
        tracing: Tracing | FaceTracing = FaceTracing(ground, levels)
        if request.smooth:
            notes.warn("option_ignored", f"--smooth applies to cells, and the lines of {dem.name} lie on its faces")
    else:
        tracing = Tracing(ground, levels, request.smooth or usual_parts(relief.cells))
    contours = _bands(tracing, frame) if request.bands else _lines(tracing, dem, frame, request.min_length, notes)
    if not len(contours.numbers):
        notes.warn(
            "no_contours",
            f"{path} is empty: {dem.name} runs from {relief.low:.8g} to {relief.high:.8g}, and no line was "
            f"found at an interval of {levels.interval:g}",
        )
    if request.label_height:
        check_label_height(request.label_height, contours, frame.box)
    on_globe = request.suffix in (".kml", ".geojson") and frame.crs is not None and frame.crs.is_geographic
    if on_globe and max(-frame.box[0], frame.box[2]) > 180:
        contours = within_180(contours)
    z_factor = _metres_up(dem, frame, path, notes) if on_globe and not request.bands else 1.0
    write_contours(path, outputs, contours, frame, Path(dem.name).stem, request.label_height, z_factor)

    share = None
    if isinstance(contours, ContourLines) and contours.approximate is not None and len(contours.lines):
        share = float(np.average(contours.approximate, weights=contours.lines.lengths))
    return {
        **drawing_result(dem, path, frame, notes),
        "interval": levels.interval,
        "levels": len(levels.numbers),
        "features": len(contours.numbers),
        "bands": request.bands,
        "approximate_share": share,
    }


def _metres_up(dem: FinishedSurface, frame: SurfaceFrame, path: str, notes: Notes) -> float:
    """The factor for the third coordinate of KML and GeoJSON. Without a unit, z has that of x and y, as in a volume."""
    unit = frame.vertical.unit or unit_of(dem.xy_metres) or "m"
    if not frame.vertical.unit and unit != "m":
        notes.warn(
            "z_unit_assumed", f"{dem.name} names no unit of height, so {unit} is assumed; --z-unit names another"
        )
    if (factor := METRES[unit] * frame.vertical.sign) != 1:
        notes.tell("z_unit_converted", f"z in {path} is in metres upwards, as its standard asks; elevation is not")
    return factor


def _levels(dem: FinishedSurface, relief: Relief, request: ContourRequest, notes: Notes) -> Levels:
    interval, unit = request.interval or usual_interval(relief, dem.error.rmse), dem.vertical.unit
    levels = Levels.of(relief, interval, request.major)
    if dem.error.rmse and interval < (supported := INTERVALS_AN_RMSE * dem.error.rmse):
        notes.tell(
            "interval_too_fine",
            f"an interval of {interval:g} is finer than the DEM's accuracy supports: for nine heights in ten to lie "
            f"within half an interval, its RMSE of {length(dem.error.rmse, unit)} calls for {round_up(supported):g}",
        )
    return levels


def _lines(
    tracing: Tracing | FaceTracing, dem: FinishedSurface, frame: SurfaceFrame, min_length: float | None, notes: Notes
) -> ContourLines:
    lines, numbers = tracing.lines()
    if min_length and len(lines):
        kept = Polylines(frame.place(lines.xy), lines.offsets).lengths >= min_length
        notes.tell("short_lines", f"{(~kept).sum():,} line(s) shorter than {min_length:g} were left out")
        lines, numbers = lines[kept], numbers[kept]
    approximate = None
    if dem.error.sigma:
        limit = tracing.levels.interval / 2 / WIDTH
        step = (dem.error.sigma if isinstance(dem.ground, Tin) else dem.ground).res
        lines, origin, approximate = split_by_sigma(lines, dem.error.sigma, limit, step)
        numbers = numbers[origin]
    return ContourLines(Polylines(frame.place(lines.xy), lines.offsets), numbers, tracing.levels, approximate)


def _bands(tracing: Tracing | FaceTracing, frame: SurfaceFrame) -> ContourBands:
    polygons, numbers = tracing.bands()
    return ContourBands(shapely.orient_polygons(shapely.transform(polygons, frame.place)), numbers, tracing.levels)
