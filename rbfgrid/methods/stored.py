"""A method's settings as they stand in reports, GeoTIFF tags and settings files.

A released key keeps its spelling there, even where the field has since been given a better name.
"""

from collections.abc import Mapping
from dataclasses import Field, fields
from typing import Any, TypeVar

T = TypeVar("T")
Parameters = dict[str, Any]  # JSON values, whose keys differ from method to method

_RELEASED_KEYS = {"anisotropic": "steered", "pilot": "probe"}


def stored_fields(kind: Any) -> dict[str, Field[Any]]:
    """The fields of a dataclass that are stored, by their keys."""
    return {_RELEASED_KEYS.get(field.name, field.name): field for field in fields(kind) if field.compare}


def as_stored(settings: object) -> Parameters:
    return {key: getattr(settings, field.name) for key, field in stored_fields(settings).items()}


def from_stored(kind: type[T], parameters: Mapping[str, Any]) -> T:
    known = stored_fields(kind)
    return kind(**{known[key].name: value for key, value in parameters.items()})
