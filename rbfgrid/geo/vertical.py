"""The rules by which sources of heights and of depths are brought to one vertical reference."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.core.vertical import Direction, VerticalReference, ZTransform
from rbfgrid.errors import RbfgridError
from rbfgrid.geo.crs.units import METRES, unit_ratio
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.settings import ReadSettings

_FAR_BETTER = 0.2  # of the misfit with the other sign; near z = 0, either sign fits about as well
# Land that comes within this share of the relief of height 0 is a coast, and its water is at 0.
_COAST = 0.2
_HIGHEST_QUAY = 10.0  # metres; land that lies wholly above this and above the relief is inland


@dataclass(frozen=True)
class VerticalSource:
    """A file and what its z means. `values` gives some of its z, and is called only where they decide something."""

    name: str
    vertical: VerticalReference
    values: Callable[[], Floats]


def direction_of_depths(values: Floats) -> Direction:
    """Many programs write depths as negative numbers, and those count upwards."""
    return "up" if len(values) and np.median(values) < 0 else "down"


def direction_reversed(positive: Direction | None, values: Callable[[], Floats]) -> Direction | None:
    """The direction after a negative --z-scale, which has given the `values`.

    Heights that become positive are now depths. If they become negative, they were depths that had the wrong name.
    """
    if positive == "up":
        return "down" if direction_of_depths(values()) == "down" else None
    return positive and "up"


def with_given_direction(
    sources: Sequence[VerticalSource], settings: ReadSettings, notes: Notes
) -> list[VerticalSource]:
    """--depths and --heights speak for the sources that do not. If all claim to be heights, --depths overrules them."""
    given: Direction | None = "down" if settings.depths else "up" if settings.heights else None
    stated, names = {one.vertical.positive for one in sources}, " and ".join(one.name for one in sources[:3])
    if given == "down" and stated == {"up"}:
        notes.warn("direction_overridden", f"{names}: z is called a height, but --depths overrides that")
        return [replace(one, vertical=replace(one.vertical, positive=given)) for one in sources]
    if given == "up" and stated == {"down"}:
        notes.warn("direction_kept", f"{names}: z is called a depth, so --heights does not apply; see --z-scale -1")
    return [replace(one, vertical=one.vertical | VerticalReference(given)) for one in sources]


def direction_unknown(depths: VerticalSource, silent: VerticalSource) -> str:
    return (
        f"{depths.name} holds depths, but nothing says whether {silent.name} does. If it does, give --depths; "
        "if it holds heights, give --heights"
    )


def fits_reversed(one: Floats, other: Floats) -> bool:
    """Whether two measurements of the same places agree far better with the sign of one reversed."""
    return bool(np.median(np.abs(one + other)) < _FAR_BETTER * np.median(np.abs(one - other)))


def z_transform(own: VerticalReference, target: VerticalReference, water_level: float | None = None) -> ZTransform:
    """Height and depth add up to the water level, which is in the unit of `target`. What is not stated is kept."""
    factor = unit_ratio(own.unit, target.unit)
    if own.positive and target.positive and own.positive != target.positive:
        return ZTransform(-factor, water_level or 0.0)
    return ZTransform(factor)


def z_transforms(
    sources: Sequence[VerticalSource], target: VerticalReference, water_level: float | None, notes: Notes
) -> list[ZTransform]:
    """What takes each source to `target`, with a note of every conversion."""
    transforms = [z_transform(one.vertical, target, water_level) for one in sources]
    for one, transform in zip(sources, transforms, strict=True):
        if abs(transform.factor) != 1:
            units = f"from {one.vertical.unit} to {target.unit}"
            notes.tell("z_unit_converted", f"the heights of {one.name} were converted {units}")
        if transform.factor < 0:
            before, after = ("heights", "depths") if target.is_depth else ("depths", "heights")
            level = f"with the water at a height of {transform.offset:g}"
            notes.tell("depths_reversed", f"the {before} of {one.name} were turned into {after}, {level}")
    if water_level is None:
        _check_water_level(sources, target, notes)
    return transforms


def _check_water_level(sources: Sequence[VerticalSource], target: VerticalReference, notes: Notes) -> None:
    """Depths count from height 0 at the coast, but not on a lake. A datum that both name settles it."""
    ups, downs = ([one for one in sources if one.vertical.positive == side] for side in ("up", "down"))
    datums = {one.vertical.datum for one in (*ups, *downs)}
    if not (ups and downs) or (len(datums) == 1 and None not in datums):
        return
    heights, depths = (
        np.concatenate([one.values() * unit_ratio(one.vertical.unit, target.unit) for one in side])
        for side in (ups, downs)
    )
    if not (len(heights) and len(depths)):
        return
    low, high = np.percentile(heights, [1, 99])
    relief = high - low + np.percentile(np.abs(depths), 99)
    doubt = (
        f"the heights of {ups[0].name} begin at {low:.6g}, so the depths of {downs[0].name} may not count from a "
        "height of 0. Give the height of the water as --water-level, even if it is 0"
    )
    if low > max(relief, _HIGHEST_QUAY / METRES[target.unit or "m"]):
        raise RbfgridError(doubt)
    if low > _COAST * relief:
        notes.warn("water_level_assumed", doubt)


def datum_conflict(sources: Sequence[VerticalSource], water_level: float | None) -> tuple[str, bool] | None:
    """How two datums differ, and whether that is certain, since a file may have its own spelling of one.

    A water level ties depths to heights, whatever their datums.
    """
    known = [one for one in sources if one.vertical.datum]
    for first, other in ((known[0], other) for other in known[1:]):
        is_tied = water_level is not None and first.vertical.is_depth != other.vertical.is_depth
        if first.vertical.datum != other.vertical.datum and not is_tied:
            from rbfgrid.geo.crs.axes import is_registered

            both = " and ".join(f"{one.name} has {one.vertical.datum}" for one in (first, other))
            return f"the height datums differ: {both}", all(is_registered(one.vertical.datum) for one in (first, other))
    return None
