"""What a reader of a volume must be told: how it was reconciled, what had no data, and what its interval leaves out."""

from collections.abc import Sequence

from rbfgrid.core.notes import Notes
from rbfgrid.derive.volume.measure import Measured, Meter
from rbfgrid.derive.volume.surfaces import Raster
from rbfgrid.geo.crs.plan_scale import SURVEY_GRID
from rbfgrid.options.volume import VolumeRequest
from rbfgrid.read.dem_cells import DemCells
from rbfgrid.read.drawing import listed
from rbfgrid.report.volume_schema import RegionFigures, StableSection, VolumeFigures
from rbfgrid.report.wording import length, number
from rbfgrid.workflows.volume.scene import ROLES, Scene

_NOTABLE_GAP = 0.005  # of the area; cells along an outline, whose centres lie just outside it, come to less
_NOTABLE_SCALE = 1e-5  # a smaller departure from true areas does not show in the figures
_HOW = "give its points, or a DEM that fit wrote with --uncertainty and that has its report beside it"


def review_scene(scene: Scene, notes: Notes) -> None:
    grid, scale = scene.cells.grid, scene.cells.scale
    for one, surface in zip(scene.inputs, scene.surfaces, strict=True):
        name = one.reference.name
        if isinstance(surface, Raster) and not surface.corner_of(grid):
            notes.tell("resampled", f"{name} was resampled bilinearly, to cells of {grid.res:.6g}")
        if isinstance(one.data, DemCells) and one.data.undeclared:
            values = listed(f"{value:g}" for value in sorted(one.data.undeclared))
            notes.warn(
                "nodata_undeclared", f"{name}: cells of {values} were taken for nodata, though it does not say so"
            )
    ratio = scale.true_over_grid
    if scale.factors:
        how_far = f", which in the middle are {ratio:.5g} times those on the map" if ratio else ""
        notes.tell("true_areas", f"areas and volumes are true ones on the ellipsoid{how_far}")
    elif ratio and abs(ratio - 1) > _NOTABLE_SCALE:
        notes.tell(
            "grid_areas",
            f"areas and volumes are in grid coordinates, as in CAD, since those are true to {SURVEY_GRID:.2%}; "
            f"on the ellipsoid they are {ratio:.5f} times as large",
        )


def review_nodata(total: VolumeFigures, regions: Sequence[RegionFigures], measured: Measured, notes: Notes) -> None:
    def lacking(figures: VolumeFigures) -> float:
        return figures["nodata_area"] / (figures["area"] + figures["nodata_area"])

    sums, gaps = measured.sums, [f"{r['name']} ({lacking(r):.1%})" for r in regions if lacking(r) > _NOTABLE_GAP]
    if gaps:
        notes.warn("nodata", f"these polygons have parts without data, which the volumes leave out: {listed(gaps)}")
    elif not regions and sums.unmatched > _NOTABLE_GAP * sums.covered:
        part = sums.unmatched / (sums.unmatched + sums.covered)
        notes.warn("nodata", f"{part:.1%} of the ground has a height in only one surface, and the volumes leave it out")
    elif total["nodata_area"]:
        whole = "the polygons" if regions else "the surface's extent"
        notes.tell("nodata", f"{number(100 * lacking(total))}% of {whole} has no data, and the volumes leave it out")


def review_interval(scene: Scene, meter: Meter, request: VolumeRequest, notes: Notes) -> None:
    if request.base is None:
        return
    lacking = [one for role, one in zip(ROLES, scene.inputs, strict=False) if role not in meter.errors]
    stable = "--stable with ground that did not change, or " if request.base_files else ""
    if not meter.knows_error:
        names = " or ".join(one.reference.name for one in lacking)
        other = "" if isinstance(request.base, str) else f"; or give {stable}--offset-sigma"
        notes.tell("no_interval", f"the volume has no interval, since nothing says how good {names} is: {_HOW}{other}")
        return
    for one in lacking:
        if one.section["kind"] == "tin":
            notes.tell("error_left_out", f"the interval takes {one.reference.name} as exact, as a design is")
        else:
            notes.warn(
                "error_left_out",
                f"the interval leaves out the error of {one.reference.name}, which is right only for a design; {_HOW}",
            )
    if meter.offset is None and not isinstance(request.base, str):
        notes.tell(
            "offset_left_out",
            "the interval leaves out any offset that a whole survey shares, as from its datum or its gauge; "
            f"give {stable}--offset-sigma",
        )
    for one in scene.inputs:
        if one.record and one.record.on_lines and one.sigma and meter.offset is None:
            notes.tell(
                "track_errors_left_out",
                f"{one.reference.name} lies on lines, and the interval cannot see an error that a whole line has",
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


def review_stages(tables: Sequence[tuple[str, VolumeFigures]], notes: Notes) -> None:
    """A full lake reaches its shoreline, so the top row alone is no cause for a warning."""
    for name, figures in tables:
        if spilling := [row["level"] for row in figures["stages"] if row["reaches_edge"]]:
            wet = sum(row["area"] > 0 for row in figures["stages"])
            where = f" of {name!r}" if name else ""
            hint = ". If the surface holds depths, give --depths" if len(spilling) == wet > 1 else ""
            (notes.warn if len(spilling) > 1 else notes.tell)(
                "stage_reaches_edge",
                f"from the level {spilling[0]:g} on, the water reaches nodata or the edge{where}, and what lies beyond "
                f"is not counted{hint}",
            )
