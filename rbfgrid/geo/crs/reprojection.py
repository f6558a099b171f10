"""Planning a run in which some CRS is known."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyproj import CRS, Proj

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs import systems
from rbfgrid.geo.crs.axes import counts_depth, directions, is_reversed, vertical_of
from rbfgrid.geo.crs.locating import Located, as_read, check_area, locate, source_systems, usable_crs
from rbfgrid.geo.crs.operations import find_operation
from rbfgrid.geo.crs.projection import Projection, Route
from rbfgrid.geo.crs.systems import (
    has_heights,
    height_datum,
    horizontal,
    is_rotated,
    is_same,
    metres_a_unit,
    short_name,
)
from rbfgrid.geo.crs.units import METRES, unit_of, unit_ratio
from rbfgrid.geo.point_heights import PointFile, route_heights
from rbfgrid.numerics.arrays import Box
from rbfgrid.options.settings import ReadSettings


def plan_reprojection(
    inputs: Sequence[PointFile],
    settings: ReadSettings,
    notes: Notes,
    target: str | None,
    near_longitude: float | None,
    area: Box | None,
) -> Projection | None:
    """None if the only systems named are local ones, which place nothing on the globe."""
    wanted = usable_crs(settings.dst_crs, "--dst-crs") or usable_crs(target, "the raster")
    if wanted and is_rotated(wanted):
        raise RbfgridError(f"{wanted.name!r} has a rotated pole, which a GeoTIFF cannot hold; give another --dst-crs")
    systems_found = source_systems(inputs, settings, notes, wanted)
    if not systems_found:
        return None
    files = [
        locate(one.sample, one.info, as_read(crs, one.sample, one.info, settings.z_scale, notes), notes)
        for one, crs in zip(inputs, systems_found, strict=True)
    ]
    source = files[0].crs
    box = systems.lonlat_box(np.concatenate([f.longitude for f in files]), np.concatenate([f.latitude for f in files]))
    raster = wanted or _default_raster(files, box, notes)
    plane = systems.fitting_crs(box, horizontal(raster)) if raster.is_geographic else horizontal(raster)
    for file in files:
        if wanted and not is_same(horizontal(file.crs), horizontal(wanted)):
            check_area(horizontal(wanted), "--dst-crs", file, notes)

    shifts, area = [_shifts_heights(file, raster, settings, notes) for file in files], area or box
    routed = [
        replace(one, of_crs=vertical_of(file.crs), route=_route(file, plane, raster if shift else None, area, notes))
        for one, file, shift in zip(inputs, files, shifts, strict=True)
    ]
    vertical, routes = route_heights(routed, vertical_of(raster), settings, notes)
    if not any(shifts):
        raster = _fitting_heights(raster, vertical, notes)
        _warn_of_units(files, plane, vertical.unit, settings.z_scale, notes)
    if is_reversed(raster):
        notes.tell(
            "axis_directions",
            "the DEM's x points {} and its y {}, as its CRS demands, so only a program that reads the CRS shows it "
            "north up".format(*directions(raster)),
        )
    return Projection(
        crs=raster.to_wkt(),
        label=systems.label(raster),
        planar_crs=plane.to_wkt(),
        planar_label=systems.label(plane),
        source_crs=source.to_wkt(),
        source_label=systems.label(source),
        height_datum=height_datum(raster) or (height_datum(source) if vertical.datum else None),
        vertical=vertical,
        xy_unit=_xy_unit(plane),
        xy_metres=_ground_metres(plane, box, notes),
        routes=routes,
        to_degrees=find_operation(plane, horizontal(raster), box, notes) if raster.is_geographic else None,
        central_longitude=_central_longitude(box, files, near_longitude),
        area=area,
        directions=directions(plane),
    )


def _default_raster(files: Sequence[Located], box: Box, notes: Notes) -> CRS:
    """The first projected CRS among the files, else one that suits the place."""
    raster = next((file.crs for file in files if not file.crs.is_geographic), None)
    if raster is None:
        degrees = horizontal(files[0].crs)
        plane = systems.fitting_crs(box, CRS(systems.WGS84) if is_rotated(degrees) else degrees)
        raster = systems.with_heights_of(plane, files[0].crs)
    if not all(is_same(horizontal(file.crs), horizontal(raster)) for file in files):
        notes.tell("crs_chosen", f"the DEM is in {short_name(raster)}; --dst-crs chooses another CRS")
    return raster


def _shifts_heights(file: Located, raster: CRS, settings: ReadSettings, notes: Notes) -> bool:
    if not has_heights(raster):
        return False
    if has_heights(file.crs):
        return height_datum(file.crs) != height_datum(raster) or counts_depth(file.crs) != counts_depth(raster)
    if settings.dst_crs:
        raise RbfgridError(
            f"--dst-crs asks for {height_datum(raster)}, but nothing says what the heights of {file.info.name} are "
            "measured from. Add that to --src-crs (EPSG:4979 for GNSS ellipsoidal heights, or a pair such as "
            "EPSG:4326+5773), or give a --dst-crs with no vertical part"
        )
    say = notes.warn if counts_depth(raster) and not file.info.vertical.is_depth else notes.tell
    say("heights_assumed", f"{file.info.name}: its heights are taken to be {height_datum(raster)} as they stand")
    return False


def _route(file: Located, plane: CRS, heights: CRS | None, box: Box, notes: Notes) -> Route:
    """`heights` is the CRS whose vertical datum the points are to be moved to, if they are."""
    place, source = f"{file.info.name}: {file.info.record}", horizontal(file.crs)
    degrees = source.is_geographic and source.axis_info[0].unit_name.lower() == "degree"
    if heights is None:
        return Route(place, None if is_same(source, plane) else find_operation(source, plane, box, notes), degrees)
    target = systems.with_heights_of(plane, heights) if heights.is_compound else plane.to_3d()
    return Route(place, find_operation(file.crs, target, box, notes, vertical=True), degrees)


def _fitting_heights(raster: CRS, vertical: VerticalReference, notes: Notes) -> CRS:
    """The raster's CRS, less a vertical part that would state another unit or direction than the heights have."""
    stated = vertical_of(raster)
    if stated.positive in (None, vertical.positive) and unit_ratio(stated.unit, vertical.unit) == 1:
        return raster
    notes.warn(
        "vertical_crs_dropped",
        f"z counts {vertical.positive}wards in {vertical.unit}, but {height_datum(raster)} counts "
        f"{stated.positive}wards in {stated.unit}, so the DEM's CRS leaves it out",
    )
    return horizontal(raster)


def _xy_unit(crs: CRS) -> str:
    return "degrees" if crs.is_geographic else unit_of(metres_a_unit(crs)) or str(crs.axis_info[0].unit_name)


def _warn_of_units(files: Sequence[Located], plane: CRS, z_unit: str | None, scale: float, notes: Notes) -> None:
    after = metres_a_unit(plane) or 1.0
    for file in files:
        before = METRES.get(z_unit or "") or metres_a_unit(file.crs) or 1.0  # heights beside degrees are metres, mostly
        if _xy_unit(file.crs) != _xy_unit(plane) and not math.isclose(before, after, rel_tol=1e-3):
            unit = _xy_unit(plane)
            held = f"It stays in {z_unit}" if z_unit else f"If it is in {unit_of(before)}, say so with --z-unit"
            notes.warn(
                "z_unit_unchanged",
                f"x and y change from {_xy_unit(file.crs)} to {unit}, but z is not converted. {held}; "
                f"--z-scale {scale * before / after:.10g} --z-unit {unit} converts it",
            )


def _ground_metres(plane: CRS, box: Box, notes: Notes) -> float | None:
    """Mercator keeps angles, so a fit in it is sound, but its metres are too short by the cosine of the latitude."""
    length = metres_a_unit(plane)
    if not systems.is_mercator(plane) or length is None:
        return length
    stretch = float(Proj(plane).get_factors(box[0], (box[1] + box[3]) / 2).parallel_scale)
    if abs(stretch - 1) > 0.02:
        notes.warn(
            "distorted_crs",
            f"{plane.name} stretches distances by {stretch:.2f} here, and cell sizes and distances are in its units. "
            "A local --dst-crs, such as the UTM zone, gives true ones",
        )
    return length / stretch


def _central_longitude(box: Box, files: Sequence[Located], near: float | None) -> float:
    """The middle of the survey, from 0 to 360 if its files count so and it does not straddle Greenwich."""
    centre = (box[0] + box[2]) / 2
    if box[2] - box[0] > 300:
        centre = 180.0 if files[0].longitude.max() > 181 else 0.0
    if near is None and box[2] < 0 and files[0].centre[0] > 180:
        return centre + 360
    return centre if near is None else centre + 360 * round((near - centre) / 360)
