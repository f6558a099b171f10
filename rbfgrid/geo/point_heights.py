"""Settling what z means in each file of points, and in the DEM that is made from them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.core.vertical import Direction, VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.projection import Route
from rbfgrid.geo.crs.units import parse_unit, unit_ratio
from rbfgrid.geo.vertical import (
    VerticalSource,
    datum_conflict,
    direction_of_depths,
    direction_reversed,
    direction_unknown,
    fits_reversed,
    with_given_direction,
    z_transforms,
)
from rbfgrid.options.settings import ReadSettings

_NEAREST_SHARE, _FEWEST_PAIRS = 0.1, 5  # of a file's points, which stand for the place where it meets another


@dataclass(frozen=True)
class PointFile:
    """A file, a `sample` of its points, and the vertical part of its CRS. `route` places its points in plan."""

    info: SourceInfo
    sample: Points
    of_crs: VerticalReference = VerticalReference()
    route: Route = Route("")

    @property
    def is_shifted(self) -> bool:
        """Whether PROJ moves its heights to another datum."""
        return bool(self.route.operation and self.route.operation.vertical)


def settle_files(files: Sequence[PointFile], settings: ReadSettings, notes: Notes) -> list[VerticalSource]:
    """Each file's z as it leaves the reader. Headings and formats come first, then the options, and then the CRS."""
    are_contrasted = {"up", "down"} <= {file.info.vertical.positive for file in files}
    sources = []
    for file, unit in zip(files, _units(files, settings, notes), strict=True):
        own = VerticalReference(_direction(file, settings.z_scale, are_contrasted), unit, file.info.vertical.datum)
        sources.append(VerticalSource(file.info.name, own, file.sample.z.view))
    settled = []
    for one, file in zip(with_given_direction(sources, settings, notes), files, strict=True):
        vertical = VerticalReference(datum=file.of_crs.datum) | one.vertical | replace(file.of_crs, unit=None)
        settled.append((replace(one, vertical=vertical), file))
    stated = [(one, file) for one, file in settled if one.vertical.positive]
    if not any(one.vertical.is_depth for one, _ in stated):
        return [one for one, _ in settled]
    return [
        replace(one, vertical=replace(one.vertical, positive=one.vertical.positive or _infer(one, file, stated, notes)))
        for one, file in settled
    ]


def route_heights(
    files: Sequence[PointFile], raster: VerticalReference, settings: ReadSettings, notes: Notes
) -> tuple[VerticalReference, dict[int, Route]]:
    """The DEM's vertical reference, and routes by file number that lead z there. `raster` is that of the DEM's CRS.

    Heights beside depths make heights. The unit is that of --z-unit, or else of the first file that has one. Where
    PROJ shifts the heights of a file, they are only brought to what the file's own CRS expects.
    """
    own = settle_files(files, settings, notes)
    sources = [replace(one, vertical=raster) if file.is_shifted else one for one, file in zip(own, files, strict=True)]
    wanted = raster if any(file.is_shifted for file in files) else replace(raster, unit=None)
    units = [settings.z_unit and parse_unit(settings.z_unit), *(one.vertical.unit for one in sources)]
    dem = wanted | VerticalReference(unit=next(filter(None, units), None))
    heights = [one for one in sources if one.vertical.positive == "up"]
    for one in heights or sources:
        dem |= one.vertical
    if conflict := datum_conflict(sources, settings.water_level):
        notes.warn(
            "datums_differ", f"{conflict[0]}, and neither is shifted; a --dst-crs with a vertical part does that"
        )
    for file, one in zip(files, sources, strict=True):
        _tell_of_depths(file, one.vertical, dem, settings, notes)
    routes = {}
    for file, one, z in zip(files, own, z_transforms(sources, dem, settings.water_level, notes), strict=True):
        z = z_transforms([one], file.of_crs, settings.water_level, notes)[0] if file.is_shifted else z
        sigma_factor = abs(z.factor) * unit_ratio(file.of_crs.unit if file.is_shifted else None, dem.unit)
        routes[file.info.number] = replace(file.route, z=z, sigma_factor=sigma_factor)
    return dem | raster, routes


def _tell_of_depths(
    file: PointFile, own: VerticalReference, dem: VerticalReference, settings: ReadSettings, notes: Notes
) -> None:
    name = f"{file.info.name}: {file.info.columns.get('z', 'z')!r}"
    if own.is_depth and not dem.is_depth and file.of_crs.positive == "up" and settings.water_level is None:
        notes.warn(
            "depth_as_height",
            f"{name} is a depth, but its CRS counts upwards, so it is taken to lie below a height of 0 there; "
            "--water-level gives the true height of the water",
        )
    if file.info.vertical.is_depth and settings.z_scale > 0 and not (file.info.gauged or file.of_crs.is_depth):
        if not own.is_depth:
            notes.tell("depth", f"{name} is mostly negative, so it is a height already, and not positive down")
        elif dem.is_depth:
            notes.tell("depth", f"{name} is a depth, positive down; --z-scale -1 makes it a height")


def _direction(file: PointFile, z_scale: float, are_contrasted: bool) -> Direction | None:
    """Headings that tell heights from depths between the files are believed over a CRS that is given for them all."""
    stated, of_crs = file.info.vertical.positive, file.of_crs.positive
    if file.info.gauged:
        return "up"
    if of_crs and not are_contrasted and (of_crs == "down" or z_scale < 0):
        return None
    if stated == "down":
        return direction_of_depths(file.sample.z)
    if z_scale > 0:
        return stated
    return "down" if stated and are_contrasted else direction_reversed(stated, file.sample.z.view)


def _units(files: Sequence[PointFile], settings: ReadSettings, notes: Notes) -> list[str | None]:
    """--z-unit speaks for the files that name no unit, and overrules them only if they all name the same one."""
    given = parse_unit(settings.z_unit) if settings.z_unit else None
    stated = [(file.info.vertical | file.of_crs).unit if abs(settings.z_scale) == 1 else None for file in files]
    named = [unit for unit in stated if unit]
    do_agree = all(unit_ratio(unit, named[0]) == 1 for unit in named)
    if given and do_agree and None not in stated:
        if unit_ratio(given, named[0]) != 1:
            notes.warn(
                "z_units_differ",
                f"heights are said to be in {given} and in {named[0]}. All are taken as {given}, and none is "
                "converted: --z-unit only names the unit, and --z-scale converts",
            )
        return [given] * len(files)
    if named and None in stated and not given:
        silent = files[stated.index(None)].info.name
        if not do_agree:
            units = " and in ".join(dict.fromkeys(named))
            raise RbfgridError(f"there are heights in {units}, and {silent} names no unit; give its own as --z-unit")
        say = notes.tell if named[0] == "m" else notes.warn
        say("z_unit_assumed", f"{silent} names no unit of height, so {named[0]} is assumed; --z-unit names another")
    return [unit or given for unit in stated]


def _infer(
    silent: VerticalSource, file: PointFile, stated: Sequence[tuple[VerticalSource, PointFile]], notes: Notes
) -> Direction:
    """The direction of a file that lies beside depths, from its signs or from where it meets the other files."""
    from scipy.spatial import KDTree

    if direction_of_depths(file.sample.z) == "up":
        return "up"
    own, others = file.route.apply(file.sample), [other.route.apply(other.sample) for _, other in stated]
    heights = np.concatenate(
        [one.values() * one.vertical.sign * unit_ratio(one.vertical.unit, silent.vertical.unit) for one, _ in stated]
    )
    tree = KDTree(np.concatenate([np.column_stack([points.x, points.y]) for points in others]))
    distances, nearest = tree.query(np.column_stack([own.x, own.y]))
    pairs = np.argsort(distances, kind="stable")[: max(int(_NEAREST_SHARE * len(own)), _FEWEST_PAIRS)]
    z, beside = file.sample.z[pairs], heights[nearest[pairs]]
    is_depth = fits_reversed(z, beside)
    if not (is_depth or fits_reversed(z, -beside)):
        raise RbfgridError(direction_unknown(next(one for one, _ in stated if one.vertical.is_depth), silent))
    kind = "depths" if is_depth else "heights"
    notes.warn(
        "direction_inferred",
        f"{silent.name} is taken to hold {kind}, since it then meets the other files; --{kind} confirms that",
    )
    return "down" if is_depth else "up"
