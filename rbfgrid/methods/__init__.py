"""The gridding methods, by name. Each is imported only when it is used."""

from dataclasses import fields
from importlib import import_module
from typing import Any

from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Method
from rbfgrid.methods.tuned import check_tuned
from rbfgrid.settings import Settings

_CLASSES = {
    "auto": "Auto",
    "qi": "QuasiInterpolation",
    "rbf": "RadialBasis",
    "idw": "InverseDistance",
    "multilevel": "Multilevel",
    "mls": "MovingLeastSquares",
    "kriging": "Kriging",
    "tin": "Tin",
    "natural": "NaturalNeighbour",
}
OPTIONS = (
    "kernel",
    "exponent",
    "epsilon",
    "shape_rule",
    "smoothing",
    "tolerance",
    "degree",
    "knot_spacing",
    "power",
    "neighbors",
    "weight",
)


def method_class(name: str) -> type[Method]:
    if name not in _CLASSES:
        raise UsageError(f"unknown method {name!r}; --method takes {', '.join(_CLASSES)}")
    found: type[Method] = getattr(import_module(f"{__name__}.{name}"), _CLASSES[name])
    return found


def options_of(name: str) -> list[str]:
    """The options that a method uses, by their names in `Settings`."""
    return [field.name for field in fields(method_class(name)) if field.name in OPTIONS]


def make_method(settings: Settings) -> Method:
    """The method that `settings` asks for. An option that it would not use is an error."""
    name = settings.method
    given: dict[str, Any] = {key: value for key in OPTIONS if (value := getattr(settings, key)) is not None}
    for option in given:
        if option not in options_of(name):
            users = " or ".join(other for other in _CLASSES if option in options_of(other))
            raise UsageError(
                f"--method {name} does not use --{option.replace('_', '-')}; it goes with --method {users}"
            )
    try:
        check_tuned(method_class(name), settings.tuned or {})
    except ValueError as error:
        raise UsageError(
            f"the tuned settings do not suit --method {name}: {error}; delete the tuned entry to tune afresh"
        ) from error
    return method_class(name)(**{**(settings.tuned or {}), **given})
