"""`profile`, step by step."""

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.round_numbers import round_down
from rbfgrid.derive.nodes import cell_size
from rbfgrid.derive.profile import Path, Profile, cross_sections, long_profile
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.common_frame import Placing, Reference, datum_of
from rbfgrid.geo.crs.drawing_frame import DrawingFrame, drawing_frame
from rbfgrid.geo.crs.operations import find_operation
from rbfgrid.geo.crs.systems import height_datum, horizontal, is_same
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.options.drawings import PLOT_SUFFIXES, ProfileRequest
from rbfgrid.options.settings import ShapeSettings
from rbfgrid.read.shapes.geometry import Site
from rbfgrid.read.shapes.layers import read_layers
from rbfgrid.read.shapes.regions import named_lines
from rbfgrid.report.drawings.profiles import Profiles, write_table
from rbfgrid.workflows.dem_input import Dem, warn_of_undeclared
from rbfgrid.workflows.drawing import open_drawing, review_for_cad, unit_ratio
from rbfgrid.write.outputs import Outputs

MOST_SAMPLES = 20_000_000


def run_profile(request: ProfileRequest, notes: Notes) -> Profiles:
    with open_drawing(request, notes) as (dems, outputs):
        frame = drawing_frame(dems[0].reference, request.settings.dst_crs, "planar", "the profile", notes)
        placings = [_placing(dem.reference, dems[0].reference, frame.area, notes) for dem in dems]
        step = request.step or _usual_step(dems, placings, frame)
        paths = _paths(request, dems[0], frame, step, notes)

        xy = np.concatenate([path.xy for path in paths])
        x, y = frame.move(*xy.T, inverse=True) if frame.move else xy.T
        samples = [_sample(dem, placing, x, y, notes) for dem, placing in zip(dems, placings, strict=True)]
        if all(np.isnan(z).all() for z, _ in samples):
            raise RbfgridError(
                f"--line {request.line} meets no cell with a value in {', '.join(request.surface_files)}"
            )
        ends = np.cumsum([0, *(len(path.xy) for path in paths)])
        found = [
            Profile(path, [z[a:b] for z, _ in samples], [None if sigma is None else sigma[a:b] for _, sigma in samples])
            for path, a, b in zip(paths, ends, ends[1:], strict=False)
        ]
        z_factor = unit_ratio(frame.z_unit, frame.xy_unit)
        profiles = Profiles(
            found,
            tuple(request.surface_files),
            frame.xy_unit,
            frame.z_unit,
            z_factor,
            frame.depths,
            request.exaggeration,
        )
        if request.outputs:
            _write(request, profiles, frame, outputs, notes)
    return profiles


def _placing(dem: Reference, first: Reference, area: Box | None, notes: Notes) -> Placing:
    """What takes a DEM to the CRS of the first, and its z to the unit and the direction of the first's."""
    move, factor = None, unit_ratio(dem.z_unit, first.z_unit)
    if dem.crs and first.crs:
        own, wanted = horizontal(dem.crs), horizontal(first.crs)
        move = None if is_same(own, wanted) else find_operation(own, wanted, area, notes)
    elif dem.crs or first.crs:
        notes.warn("crs_assumed", f"only one of {first.name} and {dem.name} names a CRS; both are taken to share it")
    if factor != 1:
        notes.tell("z_unit_converted", f"the heights of {dem.name} were converted from {dem.z_unit} to {first.z_unit}")
    if bool(dem.depths) != bool(first.depths):
        down, other = (dem, first) if dem.depths else (first, dem)
        if other.depths is None:
            notes.warn("depths_mixed", f"{down.name} holds depths, and {other.name} is taken to do so too")
        else:
            notes.tell("depths_reversed", f"the sign of {dem.name} was reversed, since only {down.name} holds depths")
            factor = -factor
    if dem.heights and first.heights and datum_of(dem.heights) != datum_of(first.heights):
        datums = f"{dem.name} has {height_datum(dem.heights)} and {first.name} {height_datum(first.heights)}"
        notes.warn("datums_differ", f"the height datums differ, and neither is shifted: {datums}")
    return Placing(move, factor)


def _usual_step(dems: list[Dem], placings: list[Placing], frame: DrawingFrame) -> float:
    """The smallest cell, measured in the frame; a round length below that, if it had to be transformed."""
    steps = []
    for dem, placing in zip(dems, placings, strict=True):
        size, box = cell_size(dem.cells), dem.reference.box
        if placing.move or frame.move:
            corner = np.array([[0, 0], [size, 0], [0, size]]) + np.add(box[:2], box[2:]) / 2
            corner = frame.place(np.column_stack(placing.move(*corner.T)) if placing.move else corner)
            size = round_down(float(np.hypot(*(corner[1:] - corner[0]).T).min()))
        steps.append(size)
    return min(steps)


def _paths(request: ProfileRequest, dem: Dem, frame: DrawingFrame, step: float, notes: Notes) -> list[Path]:
    chosen = ShapeSettings(shape_layer=request.shape_layer)
    own = dem.reference.crs.to_wkt() if dem.reference.crs else None
    site = Site(frame.wkt, frame.box, (dem.record and dem.record.source_crs) or own, frame.area)
    lines = named_lines(read_layers(request.line, "line", chosen, notes), request.name_field, site, notes)
    length = sum(float(np.hypot(*np.diff(vertices, axis=0).T).sum()) for _, vertices in lines)
    every, width = request.sections, request.width
    if ((length / every + len(lines)) * (width / step + 3) if every and width else length / step) > MOST_SAMPLES:
        raise RbfgridError(f"that would take more than {MOST_SAMPLES:,} samples; give a larger --step or --sections")
    if every and width:
        return [path for line in lines for path in cross_sections(*line, every, width, step, frame.mirrored)]
    return [long_profile(*line, step) for line in lines]


def _sample(dem: Dem, placing: Placing, x: Floats, y: Floats, notes: Notes) -> tuple[Floats, Floats | None]:
    if placing.move:
        x, y = placing.move(x, y, inverse=True)
    with np.errstate(invalid="ignore"):  # a position that cannot be transformed is infinite, and so outside
        z = dem.cells.at(x, y) * placing.factor
        sigma = np.where(np.isnan(z), np.nan, dem.sigma.at(x, y) * abs(placing.factor)) if dem.sigma else None
    warn_of_undeclared(dem.cells, notes)
    if gaps := np.count_nonzero(np.isnan(z)):
        say = notes.warn if gaps == len(z) else notes.tell
        say("gaps", f"{dem.reference.name} has no height at {gaps:,} of the {len(z):,} samples")
    return z, sigma


def _write(request: ProfileRequest, profiles: Profiles, frame: DrawingFrame, outputs: Outputs, notes: Notes) -> None:
    (path,) = request.outputs
    if request.suffix == ".csv":
        with outputs.staged(path).open("w", encoding="utf-8", newline="") as stream:
            write_table(profiles.columns, stream)
        return
    if empty := sum(not profile.z_range for profile in profiles.profiles):
        notes.warn(
            "profiles_empty", f"{empty:,} of {len(profiles.profiles):,} profiles have no height, and are not drawn"
        )
    if request.suffix in PLOT_SUFFIXES:
        from rbfgrid.report.figures.profile_plots import MOST_PANELS, write_plot

        if request.suffix != ".pdf" and (count := len(profiles.profiles) - empty) > MOST_PANELS:
            raise RbfgridError(
                f"{path}: one picture holds {MOST_PANELS} plots, not {count:,}; a .pdf has pages for all"
            )
        write_plot(outputs.staged(path), profiles)
    else:
        from rbfgrid.report.drawings.profile_dxf import write_profile_dxf

        review_for_cad(frame, path, notes)
        write_profile_dxf(outputs.staged(path), profiles)
