"""A method's settings as they stand in reports, GeoTIFF tags and settings files, and the check of edited ones.

A released key keeps its spelling there, even where the field has since been given a better name.
"""

import math
from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from itertools import pairwise
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

from rbfgrid.options.methods import KERNELS

T = TypeVar("T")
Parameters = dict[str, Any]  # JSON values, whose keys differ from method to method

_RELEASED_KEYS = {"anisotropic": "steered", "pilot": "probe"}
_SIGNED = ("azimuth", "exponent", "degree", "tail_degree")
_POSITIVE = ("epsilon", "finest_spacing", "power", "range", "sill", "smoothness", "stretch", "tolerance", "unit_sigma")
_POSITIVE_LENGTHS = ("hull_margin", "tension_cell", "tension_length")
_TENSION_LISTS = ("tension_gaps", "tension_shares")
_BETWEEN = {
    "neighbors": (1, math.inf),
    "overlap": (1, 10),
    "patch_points": (8, 1000),
    "support_points": (1, 1000),
    "tail_degree": (-1, 3),
    **dict.fromkeys(("finest_share", "natural", "pool", "tin"), (0, 1)),
}


def stored_fields(kind: Any) -> dict[str, Field[Any]]:
    """The fields of a dataclass that are stored, by their keys."""
    return {_RELEASED_KEYS.get(field.name, field.name): field for field in fields(kind) if field.compare}


def as_stored(settings: object) -> Parameters:
    return {key: getattr(settings, field.name) for key, field in stored_fields(settings).items()}


def from_stored(kind: type[T], parameters: Mapping[str, Any]) -> T:
    known = stored_fields(kind)
    return kind(**{known[key].name: value for key, value in parameters.items()})


def check_tuned(kind: type, values: Mapping[str, Any]) -> None:
    """Raise `ValueError` unless `values` could be the fields of the dataclass `kind`."""
    known = stored_fields(kind)
    for name, field in known.items():
        if field.default is MISSING and name not in values:
            raise ValueError(f"{name!r} is missing")
    for name, value in values.items():
        if name not in known:
            raise ValueError(f"{name!r} is not one of its settings")
        if not (_has_type(value, known[name].type) and _in_range(name, value)):
            raise ValueError(f"{name!r} cannot be {repr(value)[:60]}")
        if isinstance(value, list | dict) and name not in _TENSION_LISTS:
            _check_members(value if isinstance(value, list) else [value])
    _check_tension(*(values.get(name) or [] for name in _TENSION_LISTS))


def _check_tension(gaps: list[Any], shares: list[Any]) -> None:
    if len(gaps) != len(shares) or not all(type(value) in (int, float) for value in (*gaps, *shares)):
        raise ValueError("'tension_gaps' and 'tension_shares' must be lists of numbers, of one length")
    do_rise = all(low < high < 1e100 for low, high in pairwise([0, *gaps]))
    if not (do_rise and all(0 <= share <= 1 for share in shares)):
        raise ValueError("'tension_gaps' must rise from above 0, and 'tension_shares' must lie between 0 and 1")


def _has_type(value: Any, annotation: Any) -> bool:
    kinds = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    return type(value) in [get_origin(kind) or kind for kind in kinds] or (type(value) is int and float in kinds)


def _in_range(name: str, value: Any) -> bool:
    if not isinstance(value, int | float):
        return bool(value) or value is None
    low, high = _BETWEEN.get(name, (-math.inf if name in _SIGNED else 0, math.inf))
    return low <= value <= high and abs(value) < 1e100 and (value > 0 or name not in (*_POSITIVE, *_POSITIVE_LENGTHS))


def _check_members(members: list[Any]) -> None:
    """The other nested settings are the kernels of a blend."""
    from rbfgrid.methods.auto.tuning import Member

    for member in members:
        if not isinstance(member, dict):
            raise ValueError(f"{repr(member)[:60]} does not describe a kernel")
        check_tuned(Member, member)
        if member["kernel"] not in (*KERNELS, "matern"):
            raise ValueError(f"{member['kernel']!r} is not a kernel")
