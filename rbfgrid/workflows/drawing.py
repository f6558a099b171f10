"""What `contour`, `profile` and `mesh` begin and end with."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import zip_longest

from rbfgrid.core.notes import Notes
from rbfgrid.geo.crs.drawing_frame import DrawingFrame
from rbfgrid.geo.crs.units import METRES
from rbfgrid.numerics.threads import thread_limit
from rbfgrid.options.drawings import DrawingRequest
from rbfgrid.report.drawings.results import DrawingResult
from rbfgrid.report.schema import SCHEMA_VERSION
from rbfgrid.system.paths import refuse_clashes
from rbfgrid.workflows.dem_input import Dem, DemOpener
from rbfgrid.write.outputs import Outputs

_SAME_FOOT = 1e-3  # programs mix up the international and the US survey foot, so one is never converted to the other


@contextmanager
def open_drawing(request: DrawingRequest, notes: Notes) -> Iterator[tuple[list[Dem], Outputs]]:
    """The DEMs, and the outputs, which are moved into place if the block ends well."""
    request.check()
    outputs = Outputs(request.outputs, request.inputs, request.overwrite, notes)
    with outputs, ExitStack() as stack, thread_limit(request.settings.threads):
        opener = DemOpener(request.settings, stack, notes)
        dems = [
            opener.raster(files[0], request.settings.z_scale, sigma)
            for files, sigma in zip_longest(request.surfaces, request.uncertainty)
        ]
        refuse_clashes(request.outputs, [file for dem in dems for file in dem.files])
        yield dems, outputs


def unit_ratio(unit: str | None, other: str | None) -> float:
    """What turns a length in `unit` into one in `other`; 1 if either is unknown."""
    ratio = METRES[unit] / METRES[other] if unit and other else 1.0
    return 1.0 if abs(ratio - 1) < _SAME_FOOT else ratio


def review_for_cad(frame: DrawingFrame, output: str, notes: Notes) -> None:
    """A CAD file has one unit for all three axes, and its z counts upwards."""
    if not frame.xy_unit:
        notes.tell(
            "unit_unknown", f"{output} names no unit, since the DEM has none; --src-crs or --z-unit gives it one"
        )
    if unit_ratio(frame.z_unit, frame.xy_unit) != 1:
        notes.warn(
            "units_mixed",
            f"{output} is in {frame.xy_unit}, but its heights stay in {frame.z_unit}; to convert them, give "
            f"--z-scale {unit_ratio(frame.z_unit, frame.xy_unit):.10g} --z-unit {frame.xy_unit}",
        )
    if frame.depths:
        notes.warn("depth_as_height", f"CAD takes the depths in {output} for heights; --z-scale -1 turns them over")


def drawing_result(dem: Dem, output: str, frame: DrawingFrame, notes: Notes) -> DrawingResult:
    from rbfgrid.report.sections import remarks

    name = dem.reference.name
    return {
        "schema_version": SCHEMA_VERSION,
        "dem": name,
        "output": output,
        "crs": frame.label,
        "z_unit": frame.z_unit,
        **remarks(notes),
    }
