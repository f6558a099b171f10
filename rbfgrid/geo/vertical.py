"""The rules by which sources of heights and of depths are brought to one vertical reference, in every command."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import Direction, VerticalReference, ZTransform
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import METRES, parse_unit, unit_ratio
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import AccuracySettings, ReadSettings

_FAR_BETTER = 0.2  # of the misfit with the other sign; near z = 0, either sign fits about as well
_COAST = 0.2  # of the relief; land that comes this near to height 0 is a coast, and its water is at 0
_HIGHEST_QUAY = 10.0  # metres; a smaller step is ordinary, even between flat surfaces
_FAR_APART = 5  # times the relief
_NEARLY_ALL, _ALL = 0.9, 0.99  # of a file's values; the rest may be dry land, or noise at the shore


@dataclass(frozen=True)
class VerticalSource:
    """What a file's z, times `factor`, means. `values` gives some z before --z-scale, and is called only at need."""

    name: str
    vertical: VerticalReference
    values: Callable[[], Floats]
    xy_unit: str | None = None  # which z is likely to share
    factor: float = 1.0

    def stating(self, parts: VerticalReference) -> "VerticalSource":
        return replace(self, vertical=parts | self.vertical)

    def heights(self, unit: str | None) -> Floats:
        return self.values() * self.factor * self.vertical.sign * unit_ratio(self.vertical.unit, unit)


Sources = Sequence[VerticalSource]
Evidence = Callable[[VerticalSource], Direction | None]  # of the direction of a source that names none
_NOTHING, _DEPTHS = VerticalReference(), VerticalReference("down", water=0.0)


def settle(
    sources: Sources, settings: ReadSettings, notes: Notes, refuses: bool = False
) -> tuple[VerticalReference, list[ZTransform]]:
    """Every rule in turn. If it `refuses`, a doubt of a direction or a datum is an error and no warning."""
    sources = with_units(sources, settings, notes)
    sources = with_directions(sources, settings, notes, (lambda _: None) if refuses else None)
    review_datums(sources, settings, notes, refuses)
    return common_reference(sources, settings, notes)


def named_as_depths(name: str, values: Floats, settings: ReadSettings, notes: Notes) -> VerticalReference:
    """Many programs write depths as negative numbers, and others give dry land a negative depth."""
    if (share := _negative_share(values)) <= 0.5:
        return _DEPTHS
    positive = (settings.direction if share < _ALL else None) or ("up" if share > _NEARLY_ALL else "down")
    say = notes.tell if settings.direction or share >= _ALL else notes.warn
    message = f"{name}: z is called a depth, and {share:.0%} of it is negative. It is taken to count {positive}wards"
    say("depth", message + ("; --depths or --heights settles that" if share < _ALL else ", as a height does"))
    return VerticalReference(positive, water=0.0)


def with_units(sources: Sources, settings: ReadSettings, notes: Notes, may_relabel: bool = False) -> Sources:
    """--z-unit is the unit after --z-scale. It overrules a name only if it can be meant for nothing else."""
    given, units = settings.z_unit and parse_unit(settings.z_unit), [one.vertical.unit for one in sources]
    named, scale = _distinct(units), abs(settings.z_scale)
    if scale != 1:
        if len(named) > 1:
            notes.warn("z_units_differ", f"z is in {' and in '.join(named)}, so --z-scale applies to it in {named[0]}")
        sources = [replace(one, factor=scale * unit_ratio(one.vertical.unit, [*named, None][0])) for one in sources]
        return [replace(one, vertical=replace(one.vertical, unit=given)) for one in sources]
    has_depths = settings.depths or any(one.vertical.is_depth or one.vertical.water is not None for one in sources)
    is_spare = all(units) and not (settings.is_part or (has_depths and settings.water_level is not None))
    if is_spare and len(named) == 1 and unit_ratio(given, named[0]) != 1:
        code, fate = ("z_units_differ", "relabels it") if may_relabel else ("z_unit_kept", "does not apply")
        notes.warn(code, f"{sources[0].name} gives z in {named[0]}, so --z-unit {given} {fate}; --z-scale converts")
        return [one.stating(VerticalReference(unit=given)) for one in sources] if may_relabel else sources
    units = [one.vertical.unit or given or _likely_unit(one, sources, notes) for one in sources]
    return [one.stating(VerticalReference(unit=unit)) for one, unit in zip(sources, units, strict=True)]


def _likely_unit(one: VerticalSource, sources: Sources, notes: Notes) -> str | None:
    """That of the sources whose x and y are like its own, and else that of its x and y."""
    units = _distinct(other.vertical.unit for other in sources if unit_ratio(other.xy_unit, one.xy_unit) == 1)
    if not (unit := units[0] if len(units) == 1 else one.xy_unit) and units:
        raise RbfgridError(f"z is in {' and in '.join(units)}, and {one.name} names no unit; give its own as --z-unit")
    if unit:
        rivals = _distinct([one.xy_unit or "m", *(other.vertical.unit or other.xy_unit for other in sources)])
        say = notes.tell if len(rivals) == 1 else notes.warn
        say("z_unit_assumed", f"{one.name} names no unit of height, so {unit} is assumed; --z-unit names another")
    return unit


def with_directions(sources: Sources, settings: ReadSettings, notes: Notes, evidence: Evidence | None) -> Sources:
    """--depths and --heights speak for the sources that do not. A doubt that outlasts `evidence` is refused."""
    given, stated = settings.direction, {one.vertical.positive for one in sources}
    depths = next((one.name for one in sources if one.vertical.is_depth), None)
    if given and not (settings.is_part or stated & {given, None}):
        if depths:
            notes.warn("direction_kept", f"{depths}: z is called a depth, so --heights does not apply")
        elif all(one.vertical.water is None for one in sources):
            notes.warn("direction_overridden", f"{sources[0].name}: z is called a height, but --depths overrides that")
            return [one.stating(_DEPTHS) for one in sources]

    def likely(one: VerticalSource) -> Direction:
        if not depths or _negative_share(one.values()) > _NEARLY_ALL:
            notes.tell("direction_assumed", f"{one.name} is taken to hold heights; if not, give --depths")
            return "up"
        found = evidence(one) if evidence else "up" if "up" in stated or settings.water_level is not None else "down"
        doubt = f"{depths} holds depths, but nothing says whether {one.name} does; give --depths or --heights"
        if not found:
            raise RbfgridError(doubt)
        notes.warn("direction_inferred" if evidence else "depths_mixed", f"{doubt}. It is taken to count {found}wards")
        return found

    ways = [one.vertical.positive or given or (likely(one) if any(stated) else None) for one in sources]
    parts = [VerticalReference(way, water=0.0 if way == "down" else None) for way in ways]
    return [one.stating(part) for one, part in zip(sources, parts, strict=True)]


def common_reference(
    sources: Sources, settings: ReadSettings, notes: Notes, wanted: VerticalReference = _NOTHING
) -> tuple[VerticalReference, list[ZTransform]]:
    """One reference, and the way there from each source. What is not `wanted` follows the first, or the water level.

    A negative --z-scale turns the whole over, unless depths have been made heights already, which is what it is for.
    """
    own, water = [one.vertical for one in sources], _water(sources, wanted, settings, notes)
    land = [one for one in own if one.water != 0]
    has_depths = any(one.water is not None for one in own)
    is_upright = water.positive or (land and has_depths and settings.z_scale < 0)
    target = wanted | VerticalReference("up" if is_upright else None)
    is_settled = target.positive and has_depths
    for parts in (*land, water) if water.water else own:
        target |= parts
    level, transforms = (water.water or 0.0) * unit_ratio(water.unit, target.unit), []
    target = replace(target, water=level if has_depths else None)
    for one, its in zip(sources, own, strict=True):
        sign, ratio = its.sign * target.sign if its.positive else 1.0, unit_ratio(its.unit, target.unit)
        offset = level if its.water == 0 else 0.0
        transforms.append(ZTransform(sign * ratio * one.factor, offset))
        if ratio != 1:
            notes.tell("z_unit_converted", f"the heights of {one.name} were converted from {its.unit} to {target.unit}")
        if sign < 0 or offset:
            change = f"{one.name} was turned into {'depths' if target.is_depth else 'heights'}, with the water at"
            notes.tell("depths_reversed", f"{change} a height of {water.water or 0:g} {water.unit or ''}".strip())
    if settings.water_level is None:
        _check_water_level(sources, target, notes)
    if settings.z_scale > 0 or is_settled or all(z.factor < 0 for z in transforms):
        return target, transforms
    # Heights that become positive are now depths. If they become negative, they were depths under the wrong name.
    is_depth = target.positive == "up" and _negative_share(-sources[0].values()) <= 0.5
    positive = wanted.positive or ("up" if target.is_depth else "down" if is_depth else None)
    return replace(target, positive=positive), [ZTransform(-z.factor) for z in transforms]


def _water(sources: Sources, wanted: VerticalReference, settings: ReadSettings, notes: Notes) -> VerticalReference:
    """The level and its unit, if it makes heights here. Depths alone leave it to another source, or to --iho-order."""
    level, accuracy = settings.water_level, settings if isinstance(settings, AccuracySettings) else AccuracySettings()
    land, is_taken = [one for one in sources if one.vertical.water is None], settings.is_part or accuracy.iho_order
    is_idle = len(land) == len(sources) or wanted.is_depth
    if level is not None and is_idle and not (is_taken or accuracy.checkpoints):
        notes.warn("option_ignored", "--water-level has no effect, since no depths count from it; see --depths")
    heights = [one for one in sources if one.vertical.water] or land  # its unit stays once it has been applied
    if level is None or is_idle or (is_taken and not (heights or wanted.datum)):
        return _NOTHING
    units = [parse_unit(settings.z_unit)] if settings.z_unit else _distinct(o.vertical.unit for o in heights or sources)
    if level and len(units) > 1:
        raise RbfgridError(f"z is in {' and in '.join(units)}; give the unit of --water-level {level:g} as --z-unit")
    return VerticalReference("up", [*units, None][0], water=level)


def _check_water_level(sources: Sources, target: VerticalReference, notes: Notes) -> None:
    """Depths count from height 0 at the coast, but not on a lake. A datum that both name settles it."""
    land, sea = ([one for one in sources if (one.vertical.water is None) == is_dry] for is_dry in (True, False))
    if not (land and sea) or {one.vertical.datum for one in sources} == {target.datum or ""}:
        return
    heights, bed = (np.concatenate([one.heights(target.unit) for one in side]) for side in (land, sea))
    if not (len(heights) and len(bed)):
        return
    (low, high), (deepest, top) = np.percentile(heights, [1, 99]), np.percentile(bed, [1, 99])
    gap, relief = low - max(top, 0), high - low + max(-deepest, 0)
    doubt = f"nearly all of {land[0].name} lies above {low:.4g}, but the depths of {sea[0].name} count from 0"
    doubt += ". Give the height of the water as --water-level, even if it is 0"
    if gap > max(relief, _HIGHEST_QUAY / METRES[target.unit or "m"]):
        raise RbfgridError(doubt)
    if gap > _COAST * relief:
        notes.warn("water_level_assumed", doubt)


def fits_reversed(one: Floats, other: Floats) -> bool:
    """Whether two measurements of the same places agree far better with the sign of one reversed."""
    return bool(np.median(np.abs(one + other)) < _FAR_BETTER * np.median(np.abs(one - other)))


def review_agreement(names: str, one: Floats, other: Floats, unit: str | None, code: str, notes: Notes) -> None:
    """Warn if the settled z of the same places look like a misreading. `code` is that of a reversed sign."""
    apart, advice = abs(float(np.median(one - other))), "see --depths, --heights, --water-level and --z-unit"
    if fits_reversed(one, other) or (len(one) > 5 and fits_reversed(one - np.median(one), other - np.median(other))):
        notes.warn(code, f"{names} fit far better with one turned over, as if only one held depths; {advice}")
    elif apart > max(_FAR_APART * np.ptp([one, other], axis=1).max(), _HIGHEST_QUAY / METRES[unit or "m"]):
        notes.warn("heights_apart", f"{names} lie {apart:.4g} apart, which is many times their relief; {advice}")


def review_datums(sources: Sources, settings: ReadSettings, notes: Notes, refuses: bool = False) -> None:
    """A water level ties depths to heights, whatever their datums. A file may have its own spelling of a datum."""
    known = [(one.name, one.vertical) for one in sources if one.vertical.datum]
    for (name, one), (other_name, other) in combinations(known, 2):
        if one.datum != other.datum and (settings.water_level is None or (one.water == 0) == (other.water == 0)):
            from rbfgrid.geo.crs.axes import is_registered

            message = f"the height datums differ: {name} has {one.datum} and {other_name} has {other.datum}. To shift "
            message += "one, give fit a --dst-crs such as EPSG:32633+5773; --water-level ties depths to heights"
            if refuses and is_registered(one.datum) and is_registered(other.datum):
                raise RbfgridError(message)
            notes.warn("datums_differ", message)
            return
    if 0 < len(known) < len(sources) and settings.water_level is None:
        notes.tell("datum_assumed", f"all are taken to share the height datum of {known[0][0]}, {known[0][1].datum}")


def _negative_share(values: Floats) -> float:
    return int(np.count_nonzero(values < 0)) / (int(np.count_nonzero(values)) or 1)


def _distinct(units: Iterable[str | None]) -> list[str]:
    """In an order of their own, and with the two feet as one."""
    named = sorted(set(filter(None, units)), key=list(METRES).index)
    return [unit for at, unit in enumerate(named) if not at or unit_ratio(unit, named[at - 1]) != 1]
