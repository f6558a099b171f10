"""Planning a run in which some CRS is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs import systems
from rbfgrid.geo.crs.operations import find_operation, stay_offline
from rbfgrid.geo.crs.plausibility import check_area, check_degrees, could_be_degrees, warn_of_degrees
from rbfgrid.geo.crs.projection import Projection, Route
from rbfgrid.geo.crs.systems import has_heights, height_datum, horizontal, metres_a_unit, parse_crs, short_name
from rbfgrid.geo.crs.units import METRES, height_unit, unit_of
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.options.settings import ReadSettings

_LOCATED = 4000  # points that are enough to tell where on the globe a projected file lies


@dataclass(frozen=True)
class Located:
    """A file, its CRS, and its sample in degrees. `swapped` is where its centre would be with x and y exchanged."""

    info: SourceInfo
    crs: CRS
    longitude: Floats
    latitude: Floats
    centre: tuple[float, float]
    swapped: tuple[float, float]


def plan_reprojection(
    samples: Sequence[Points],
    sources: Sequence[SourceInfo],
    settings: ReadSettings,
    notes: Notes,
    target: str | None,
    near_longitude: float | None,
) -> Projection | None:
    """None if the only systems named are local ones, which place nothing on the globe."""
    stay_offline()
    wanted = _usable(settings.dst_crs, "--dst-crs") or _usable(target, "the raster")
    systems_found = _source_systems(samples, sources, settings, notes, wanted)
    if not systems_found:
        return None
    files = [_locate(*file, notes) for file in zip(samples, sources, systems_found, strict=True)]
    source = files[0].crs
    box = systems.lonlat_box(
        *(np.concatenate(axis) for axis in zip(*((f.longitude, f.latitude) for f in files), strict=True))
    )
    raster = wanted or _default_raster(files, box, notes)
    plane = systems.fitting_crs(box, horizontal(raster)) if raster.is_geographic else horizontal(raster)
    for file in files:
        if wanted and not _same(horizontal(file.crs), horizontal(wanted)):
            check_area(horizontal(wanted), "--dst-crs", file.centre, file.swapped, file.info, notes)

    from_crs = [unit_of(metres_a_unit(file.crs, 2)) if abs(settings.z_scale) == 1 else None for file in files]
    units = [file.info.z_unit or unit for file, unit in zip(files, from_crs, strict=True)]
    shifts = [_shifts_heights(file, raster, settings, notes) for file in files]
    routes = {}
    for file, unit, shift in zip(files, units, shifts, strict=True):
        routes[file.info.number] = _route(file, plane, raster if shift else None, box, settings.z_unit or unit, notes)
    if any(shifts):
        z_unit = unit_of(metres_a_unit(raster, 2))
    else:
        z_unit = height_unit(settings.z_unit, units, notes) or unit_of(metres_a_unit(raster, 2))
        raster = _fitting_unit(raster, z_unit, notes)
        _warn_of_units(files, plane, z_unit, notes)
    return Projection(
        crs=raster.to_wkt(),
        label=systems.label(raster),
        planar_crs=plane.to_wkt(),
        planar_label=systems.label(plane),
        source_crs=source.to_wkt(),
        source_label=systems.label(source),
        height_datum=height_datum(raster) or height_datum(source),
        z_unit=z_unit,
        xy_unit=_xy_unit(plane),
        xy_metres=_ground_metres(plane, box, notes),
        routes=routes,
        to_degrees=find_operation(plane, horizontal(raster), box, notes) if raster.is_geographic else None,
        central_longitude=_central_longitude(box, files, near_longitude),
    )


def _same(one: CRS, other: CRS) -> bool:
    return bool(one.equals(other, ignore_axis_order=True)) or systems.label(one) == systems.label(other)


def _usable(text: str | None, origin: str) -> CRS | None:
    """A CRS that has a place on the globe. A file may carry a placeholder, but an option must be a real one."""
    crs = parse_crs(text, origin) if text else None
    if crs is None or crs.is_projected or crs.is_geographic:
        return crs
    if crs.is_engineering and not origin.startswith("--"):
        return None
    raise RbfgridError(f"{origin}: {crs.name} is a {crs.type_name}, but a projected or geographic CRS is needed")


def _source_systems(
    samples: Sequence[Points], sources: Sequence[SourceInfo], settings: ReadSettings, notes: Notes, wanted: CRS | None
) -> list[CRS]:
    """Each file's CRS; none at all if nothing says what they are."""
    given = _usable(settings.src_crs, "--src-crs")
    mixed = not all(info.geographic for info in sources)
    found = [_file_crs(points, info, given, mixed, notes) for points, info in zip(samples, sources, strict=True)]
    unknown = [info.name for info, crs in zip(sources, found, strict=True) if crs is None]
    if not unknown:
        return [crs for crs in found if crs]
    known = next(filter(None, found), None)
    if known is None and settings.dst_crs:
        raise RbfgridError(
            f"--dst-crs needs to know what to transform from, but {unknown[0]} names no CRS. Give --src-crs; "
            "alone, it labels the DEM without moving the points"
        )
    assumed = known or wanted
    if assumed is None:
        return []
    if assumed.is_geographic and not all(
        could_be_degrees(p.x, p.y) for p, crs in zip(samples, found, strict=True) if not crs
    ):
        raise RbfgridError(f"{unknown[0]} names no CRS, and does not hold degrees like the rest; give --src-crs")
    notes.warn(
        "crs_assumed",
        f"no CRS is known for {', '.join(unknown[:5])}, so that of the {'other input' if known else 'raster'} is "
        f"assumed, {short_name(assumed)}; --src-crs says otherwise",
    )
    return [crs or assumed for crs in found]


def _file_crs(points: Points, info: SourceInfo, given: CRS | None, mixed: bool, notes: Notes) -> CRS | None:
    own = _usable(info.crs, info.name)
    crs = given or own
    in_degrees = info.geographic and could_be_degrees(points.x, points.y)
    keeps_own = in_degrees and given and not given.is_geographic  # --src-crs is then meant for the other files
    if given and own and not keeps_own and not _same(horizontal(given), horizontal(own)):
        notes.warn("crs_overridden", f"{info.name} says that it is in {short_name(own)}, but --src-crs overrides that")
    if not info.geographic or (crs and crs.is_geographic):
        return crs
    if crs and not in_degrees:
        notes.tell("not_degrees", f"{info.name}: its longitude and latitude are read as easting and northing")
        return crs
    if given and not mixed:
        raise RbfgridError(
            f"{info.name} holds longitude and latitude, but --src-crs names the projected {short_name(given)}. "
            "To have the DEM in that CRS, give it as --dst-crs"
        )
    if own and own.geodetic_crs:
        return systems.with_heights_of(horizontal(own).geodetic_crs or own.geodetic_crs, own)
    notes.tell("wgs84_assumed", "longitude and latitude are taken as WGS 84; --src-crs names another datum")
    return CRS(systems.WGS84)


def _locate(points: Points, info: SourceInfo, crs: CRS, notes: Notes) -> Located:
    plane = horizontal(crs)
    x, y = float(np.median(points.x)), float(np.median(points.y))
    if crs.is_geographic:
        if plane.axis_info[0].unit_name.lower() not in ("grad", "grads", "gon"):
            check_degrees(points, info)
        turn = math.degrees(plane.axis_info[0].unit_conversion_factor)
        longitude, latitude = points.x * turn, np.clip(points.y * turn, -90, 90)
        centre, swapped = (x * turn, y * turn), (y * turn, x * turn)
    else:
        inverse = Transformer.from_crs(plane, _in_degrees(plane), always_xy=True).transform
        some = np.argsort(points.x)[:: len(points) // _LOCATED + 1]  # the same points in any order of rows
        longitude, latitude = map(np.array, inverse(points.x[some].tolist(), points.y[some].tolist()))
        centre, swapped = inverse(x, y), inverse(y, x)
    if crs.is_geographic or not warn_of_degrees(points, info, short_name(crs), notes):
        check_area(plane, "--src-crs", centre, swapped, info, notes)
    finite = np.isfinite(longitude + latitude)
    return Located(
        info, crs, np.append(longitude[finite], centre[0]), np.append(latitude[finite], centre[1]), centre, swapped
    )


def _in_degrees(plane: CRS) -> CRS:
    """A geographic CRS to locate points in: the CRS's own if that counts degrees from Greenwich, which is quickest."""
    own = plane.geodetic_crs
    usual = own and own.prime_meridian and not own.prime_meridian.longitude and own.axis_info[0].unit_name != "grad"
    return own if own and usual else CRS(systems.WGS84)


def _default_raster(files: Sequence[Located], box: Box, notes: Notes) -> CRS:
    """The first projected CRS among the files, else one that suits the place."""
    raster = next((file.crs for file in files if not file.crs.is_geographic), None)
    if raster is None:
        raster = systems.with_heights_of(systems.fitting_crs(box, horizontal(files[0].crs)), files[0].crs)
    if not all(_same(horizontal(file.crs), horizontal(raster)) for file in files):
        notes.tell("crs_chosen", f"the DEM is in {short_name(raster)}; --dst-crs chooses another CRS")
    return raster


def _shifts_heights(file: Located, raster: CRS, settings: ReadSettings, notes: Notes) -> bool:
    if not has_heights(raster):
        return False
    if has_heights(file.crs):
        return height_datum(file.crs) != height_datum(raster)
    if settings.dst_crs:
        raise RbfgridError(
            f"--dst-crs asks for {height_datum(raster)}, but nothing says what the heights of {file.info.name} are "
            "measured from. Add that to --src-crs (EPSG:4979 for GNSS ellipsoidal heights, or a pair such as "
            "EPSG:4326+5773), or give a --dst-crs with no vertical part"
        )
    notes.tell("heights_assumed", f"{file.info.name}: its heights are taken to be {height_datum(raster)} as they stand")
    return False


def _route(file: Located, plane: CRS, heights: CRS | None, box: Box, z_unit: str | None, notes: Notes) -> Route:
    """`heights` is the CRS whose vertical datum the points are to be moved to, if they are."""
    place, source = f"{file.info.name}: {file.info.record}", horizontal(file.crs)
    degrees = source.is_geographic and source.axis_info[0].unit_name.lower() == "degree"
    if heights is None:
        return Route(place, None if _same(source, plane) else find_operation(source, plane, box, notes), degrees)
    target = systems.with_heights_of(plane, heights) if heights.is_compound else plane.to_3d()
    operation = find_operation(file.crs, target, box, notes, vertical=True)
    expected = metres_a_unit(file.crs, 2) or 1.0
    held = METRES.get(height_unit(z_unit, [], notes) or "", expected)
    return Route(place, operation, degrees, held / expected, held / (metres_a_unit(target, 2) or 1.0))


def _fitting_unit(raster: CRS, z_unit: str | None, notes: Notes) -> CRS:
    """The raster's CRS, less a vertical part that would state another unit than the heights have."""
    stated = metres_a_unit(raster, 2)
    if stated is None or z_unit is None or math.isclose(stated, METRES[z_unit], rel_tol=1e-3):
        return raster
    notes.warn(
        "vertical_crs_dropped",
        f"the heights are in {z_unit}, but {height_datum(raster)} is in {unit_of(stated)}, "
        "so the DEM's CRS leaves it out",
    )
    return horizontal(raster)


def _xy_unit(crs: CRS) -> str:
    return "degrees" if crs.is_geographic else unit_of(metres_a_unit(crs)) or str(crs.axis_info[0].unit_name)


def _warn_of_units(files: Sequence[Located], plane: CRS, z_unit: str | None, notes: Notes) -> None:
    after = metres_a_unit(plane) or 1.0
    for file in files:
        before = METRES.get(z_unit or "") or metres_a_unit(file.crs) or 1.0  # heights beside degrees are metres, mostly
        if _xy_unit(file.crs) != _xy_unit(plane) and not math.isclose(before, after, rel_tol=1e-3):
            unit = _xy_unit(plane)
            held = f"It stays in {z_unit}" if z_unit else f"If it is in {unit_of(before)}, say so with --z-unit"
            notes.warn(
                "z_unit_unchanged",
                f"x and y change from {_xy_unit(file.crs)} to {unit}, but z is not converted. {held}; "
                f"--z-scale {before / after:.10g} --z-unit {unit} converts it",
            )


def _ground_metres(plane: CRS, box: Box, notes: Notes) -> float | None:
    """Mercator keeps angles, so a fit in it is sound, but its metres are too short by the cosine of the latitude."""
    length = metres_a_unit(plane)
    if not systems.is_mercator(plane) or length is None:
        return length
    from pyproj import Proj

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
