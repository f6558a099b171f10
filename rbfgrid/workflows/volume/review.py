"""What a reader of a volume must be told: how it was reconciled, what had no data, and what its interval leaves out."""

from collections.abc import Sequence

import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.derive.volume.measure import VolumeIntegrator, VolumeResult
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.formats.drawing import listed
from rbfgrid.read.shapes.regions import Region
from rbfgrid.report.volume.schema import StableSection, VolumeFigures
from rbfgrid.report.wording import counted, length, number
from rbfgrid.surfaces.error_model import WIDTH
from rbfgrid.surfaces.fields import PlacedRaster
from rbfgrid.workflows.volume.scene import ROLES, Scene, fit_unit

_NOTABLE_GAP = 0.005  # of the area; cells along an outline, whose centres lie just outside it, come to less
_RAGGED, _MOST_RAGGED = 0.15, 0.05  # of the distance between outer shots, and of the area
_NOTABLE_SCALE = 1e-5  # a smaller departure from true areas does not show in the figures
_HOW = "give points, or a DEM.tif that fit wrote with --uncertainty and that has DEM.report.json beside it"


def review_scene(scene: Scene, notes: Notes) -> None:
    grid, scale = scene.cells.grid, scene.cells.scale
    for one, surface in zip(scene.inputs, scene.surfaces, strict=True):
        if isinstance(surface, PlacedRaster) and not surface.corner_of(grid):
            notes.tell("resampled", f"{one.name} was resampled bilinearly, to cells of {grid.res:.6g}")
        one.review(notes)
    ratio = scale.true_over_grid
    if scale.factors:
        how_far = f", which in the middle are {ratio:.5g} times those on the map" if ratio else ""
        notes.tell("true_areas", f"areas and volumes are true ones on the ellipsoid{how_far}")
    elif ratio and abs(ratio - 1) > _NOTABLE_SCALE:
        notes.tell(
            "grid_areas",
            f"areas and volumes are measured on the map grid, as in CAD; on the ellipsoid they would be "
            f"{100 * abs(ratio - 1):.2g}% {'larger' if ratio > 1 else 'smaller'}",
        )


def review_nodata(scene: Scene, regions: Sequence[Region], parts: Sequence[VolumeResult], notes: Notes) -> None:
    """Most rasters have empty corners, so without polygons only a mismatch of the two surfaces is warned of.

    The outer shots of two surveys of one site never agree, and may miss each other by a share of their distance apart.
    """
    edges = [surface.extent for one, surface in zip(scene.inputs, scene.surfaces, strict=True) if one.outline]
    ragged = sum(_RAGGED * edge.length**2 / shapely.get_num_coordinates(edge) / edge.area for edge in edges)
    gaps = [
        f"{region.name} ({number(100 * part.nodata_share)}%)"
        for region, part in zip(regions, parts, strict=False)
        if part.nodata_area and (part.sums.holes or part.nodata_share > _NOTABLE_GAP)
    ]
    total, notable = sum(parts[1:], parts[0]), min(_NOTABLE_GAP + ragged, _MOST_RAGGED)
    if gaps:
        notes.warn("nodata", f"these polygons have parts without data, which the volumes leave out: {listed(gaps)}")
    elif len(scene.inputs) > 1 and not regions and (unmatched := total.sums.unmatched_share) > notable:
        is_whole = total.sums.covered > (1 - _NOTABLE_GAP) * scene.surfaces[1].extent.area
        is_design_within = is_whole and scene.inputs[1].origin.kind == "tin"
        say = notes.tell if is_design_within else notes.warn
        say("nodata", f"{unmatched:.1%} of the ground lies in only one surface, and the volumes leave it out")
    elif total.nodata_area:
        whole = "the polygons' area" if regions else "the surface's extent"
        notes.tell("nodata", f"{number(100 * total.nodata_share)}% of {whole} has no data, and is left out")


def review_interval(scene: Scene, integrator: VolumeIntegrator, request: VolumeRequest, notes: Notes) -> None:
    if request.base is None:
        return
    lacking = [one for role, one in zip(ROLES, scene.inputs, strict=False) if role not in integrator.errors]
    stable = "--stable with ground that did not change, or " if request.base_files else ""
    if not integrator.knows_error:
        other = "" if isinstance(request.base, str) else f"; or give {stable}--offset-sigma"
        notes.tell("no_interval", f"there is no interval, since nothing says how good the heights are: {_HOW}{other}")
        return
    for one in lacking:
        if one.origin.kind == "tin":
            notes.tell("error_left_out", f"the interval takes {one.name} as exact, as a design is")
        else:
            notes.warn(
                "error_left_out",
                f"the interval leaves out the error of {one.name}, which is right only for a design; {_HOW}",
            )
    if integrator.offset is None and not isinstance(request.base, str):
        notes.tell(
            "offset_left_out",
            "the interval leaves out any offset that a whole survey shares, as from its datum or its gauge; "
            f"give {stable}--offset-sigma",
        )
    for one in scene.inputs:
        if not one.error.sigma:
            continue
        if not ((correlation := one.error.correlation) and correlation["measured"]):
            cause = "the survey is too small or too flat to measure" if correlation else "its report lacks"
            notes.tell(
                "correlation_assumed", f"{one.name}: {cause} the correlation of its errors, so a usual one is assumed"
            )
        if one.error.on_contours:
            notes.warn(
                "interval_on_contours",
                f"{one.name} comes from contours, which miss whole crests and valley floors, "
                "so the interval may be too narrow by half",
            )
        elif one.error.on_lines and integrator.offset is None:
            notes.tell(
                "track_errors_left_out",
                f"{one.name} lies on lines, and the interval cannot see an error that a whole line has",
            )


def review_stable(
    stable: StableSection, total: VolumeFigures, z_factor: float, z_unit: str | None, notes: Notes
) -> None:
    without = (total["net"] or 0) - stable["offset"] * z_factor * total["area"]
    notes.tell(
        "stable_offset",
        f"on stable ground the surface lies {length(abs(stable['offset']), z_unit)} "
        f"{'above' if stable['offset'] >= 0 else 'below'} the base. That widens the interval, and is not taken off; "
        f"without it the net would be {length(without, total['unit'])}",
    )


def review_blunders(scene: Scene, tables: Sequence[tuple[Region, VolumeFigures]], notes: Notes) -> None:
    """A pile with only a few shots on it looks just like blunders, and only the surveyor can tell which it is."""
    for one, transform in zip(scene.inputs, scene.frame.transforms, strict=True):
        if not (one.error.sigma and len(one.error.blunders)):
            continue
        x, y, errors = one.error.blunders.T
        x, y = transform.forward(x, y)
        area = (one.error.spacing * fit_unit(one, transform, scene.frame, scene.cells.scale)) ** 2
        resting = []
        for region, figures in tables:
            inside = shapely.contains_xy(region.shape, x, y)
            own = min(area, figures["area"] / (2 + inside.sum()))  # a cone has a third of its prism's volume
            shift = float(errors[inside].sum()) * scene.frame.z_factor * own
            if figures["net_sigma"] and abs(shift) > WIDTH * figures["net_sigma"]:
                where = f" in {region.name!r}" if region.name else ""
                resting.append(f"{length(abs(shift), figures['unit'])} on {counted(int(inside.sum()), 'point')}{where}")
        if resting:
            notes.warn(
                "blunders_matter",
                f"{one.name}: more than the interval hangs on whether points that stand out from their neighbours are "
                f"real ground: about {listed(resting)}. fit lists the points",
            )


def review_stages(tables: Sequence[tuple[Region, VolumeFigures]], notes: Notes) -> None:
    """A full lake reaches its shoreline, so the top row alone is no cause for a warning."""
    for region, figures in tables:
        if spilling := [row["level"] for row in figures["stages"] if row["reaches_edge"]]:
            wet = sum(row["area"] > 0 for row in figures["stages"])
            where = f" of {region.name!r}" if region.name else ""
            hint = ". If the surface holds depths, give --depths" if len(spilling) == wet > 1 else ""
            (notes.warn if len(spilling) > 1 else notes.tell)(
                "stage_reaches_edge",
                f"from the level {spilling[0]:g} on, the water reaches nodata or the edge{where}, and what lies beyond "
                f"is not counted{hint}",
            )
