"""`profile`, step by step."""

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.progress import Progress
from rbfgrid.core.round_numbers import round_down
from rbfgrid.derive.profile import Path, Profile, breaks_on, cross_sections, long_profile
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import unit_ratio
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.drawings import PLOT_SUFFIXES, ProfileRequest
from rbfgrid.read.shapes.geometry import Site
from rbfgrid.read.shapes.layers import read_layers
from rbfgrid.read.shapes.regions import named_lines
from rbfgrid.report.drawings.profiles import Profiles, write_profile_dxf, write_table
from rbfgrid.surfaces.fields import Tin
from rbfgrid.surfaces.finished import FinishedSurface
from rbfgrid.surfaces.frame import FrameTransform, SurfaceFrame, drawing_frame
from rbfgrid.workflows.drawing import open_drawing, review_for_cad
from rbfgrid.write.outputs import Outputs

MOST_SAMPLES, MOST_SECTIONS = 20_000_000, 200_000
_MOST_DRAWN = {".dxf": (1_000_000, 5000)} | dict.fromkeys(PLOT_SUFFIXES, (5_000_000, 2000))  # samples and sections


def run_profile(request: ProfileRequest, notes: Notes) -> Profiles:
    with open_drawing(request, notes, Progress()) as (dems, outputs):
        frame = drawing_frame(dems, request.settings, "planar", "the profile", notes)
        placed = list(zip(dems, frame.transforms, strict=True))
        step = request.step or min(_cell_size(*one) for one in placed)
        paths = _paths(request, dems, frame, step, notes)

        xy = np.concatenate([path.xy for path in paths])
        samples = [_sample(*one, xy, notes) for one in placed]
        if all(np.isnan(z).all() for z, _ in samples):
            raise RbfgridError(
                f"--line {request.line} meets no cell with a value in {', '.join(request.surface_files)}"
            )
        ends = np.cumsum([0, *(len(path.xy) for path in paths)])
        found = [
            Profile(path, [z[a:b] for z, _ in samples], [None if sigma is None else sigma[a:b] for _, sigma in samples])
            for path, a, b in zip(paths, ends, ends[1:], strict=False)
        ]
        vertical, names = frame.vertical, [dem.name for dem in dems]
        z_factor = unit_ratio(vertical.unit, frame.xy_unit)
        profiles = Profiles(
            found, names, frame.xy_unit, vertical.unit, z_factor, vertical.is_depth, request.exaggeration
        )
        if request.outputs:
            _write(request, profiles, frame, outputs, notes)
    return profiles


def _cell_size(dem: FinishedSurface, transform: FrameTransform) -> float:
    """In the frame; a round length below that, if the cells had to be transformed or are faces."""
    size, box = dem.ground.spacing if isinstance(dem.ground, Tin) else dem.ground.res, dem.ground.bounds
    if not transform.operation and dem.origin.kind != "tin":
        return size
    corner = np.array([[0, 0], [size, 0], [0, size]]) + np.add(box[:2], box[2:]) / 2
    x, y = transform.forward(*corner.T)
    return round_down(float(np.hypot(x[1:] - x[0], y[1:] - y[0]).min()))


def _paths(
    request: ProfileRequest, dems: list[FinishedSurface], frame: SurfaceFrame, step: float, notes: Notes
) -> list[Path]:
    def breaks(vertices: Floats) -> Floats:
        tins = ((dem.ground, to) for dem, to in zip(dems, frame.transforms, strict=True) if isinstance(dem.ground, Tin))
        return np.concatenate([[], *(breaks_on(tin, np.column_stack(to.inverse(*vertices.T))) for tin, to in tins)])

    own = dems[0].crs.to_wkt() if dems[0].crs else None
    site = Site(frame.wkt, frame.box, dems[0].origin.source_crs or own, frame.area)
    layers = read_layers(request.line, "line", request.settings, notes)
    lines = named_lines(layers, request.name_field, site, frame.xy_unit, notes)
    length = sum(float(np.ptp(line.stations)) for line in lines)
    every, width = request.sections, request.width
    sections = length / every + len(lines) if every else 0
    counts = sections * (width / step + 3) if width else length / step, sections
    limits = _MOST_DRAWN.get(request.suffix, (MOST_SAMPLES, MOST_SECTIONS))
    for count, most, what in zip(counts, limits, ("samples", "sections"), strict=True):
        if count > most:
            raise RbfgridError(f"that would take more than {most:,} {what}; give a larger --step or --sections")
    if every and width:
        return [path for line in lines for path in cross_sections(line, every, width, step, frame.mirrored, breaks)]
    return [long_profile(line, step, breaks) for line in lines]


def _sample(dem: FinishedSurface, transform: FrameTransform, xy: Floats, notes: Notes) -> tuple[Floats, Floats | None]:
    x, y = transform.inverse(*xy.T)
    z, cells = dem.ground.at(x, y), dem.error.sigma
    sigma = np.where(np.isnan(z), np.nan, cells.at(x, y)) if cells else None
    dem.review(notes)
    if gaps := np.count_nonzero(np.isnan(z)):
        say = notes.warn if gaps == len(z) else notes.tell
        say("gaps", f"{dem.name} has no height at {gaps:,} of the {len(z):,} samples")
    return z, sigma


def _write(request: ProfileRequest, profiles: Profiles, frame: SurfaceFrame, outputs: Outputs, notes: Notes) -> None:
    (path,) = request.outputs
    if request.suffix == ".csv":
        with outputs.staged(path).open("w", encoding="utf-8", newline="") as stream:
            write_table(profiles.columns, stream)
        return
    profiles.check_exaggeration()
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
        review_for_cad(frame, path, notes)
        write_profile_dxf(outputs.staged(path), profiles)
