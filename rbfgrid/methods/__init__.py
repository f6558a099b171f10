"""The gridding methods, by name. Each is imported only when it is used."""

from dataclasses import fields
from importlib import import_module

from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Method
from rbfgrid.methods.stored import from_stored
from rbfgrid.methods.tuned import check_tuned
from rbfgrid.options.checks import flag
from rbfgrid.options.settings import METHOD_OPTIONS, MethodSettings

_CLASSES = {
    "auto": "auto.method.Auto",
    "qi": "qi.QuasiInterpolation",
    "rbf": "rbf.RadialBasis",
    "idw": "idw.InverseDistance",
    "multilevel": "multilevel.Multilevel",
    "mls": "mls.MovingLeastSquares",
    "kriging": "kriging.Kriging",
    "tin": "tin.TinInterpolation",
    "natural": "natural.NaturalNeighbour",
}


def method_class(name: str) -> type[Method]:
    if name not in _CLASSES:
        raise UsageError(f"unknown method {name!r}; --method takes {', '.join(_CLASSES)}")
    module, _, kind = _CLASSES[name].rpartition(".")
    found: type[Method] = getattr(import_module(f"{__name__}.{module}"), kind)
    return found


def options_of(name: str) -> list[str]:
    """The options that a method uses, by their names in `Settings`."""
    return [field.name for field in fields(method_class(name)) if field.name in METHOD_OPTIONS]


def make_method(settings: MethodSettings) -> Method:
    """The method that `settings` asks for. An option that it would not use is an error."""
    name = settings.method
    given = {key: value for key in METHOD_OPTIONS if (value := getattr(settings, key)) is not None}
    for option in given:
        if option not in options_of(name):
            users = " or ".join(other for other in _CLASSES if option in options_of(other))
            raise UsageError(f"--method {name} does not use {flag(option)}; it goes with --method {users}")
    try:
        check_tuned(method_class(name), settings.tuned or {})
    except ValueError as error:
        raise UsageError(
            f"the tuned settings do not suit --method {name}: {error}; delete the tuned entry to tune afresh"
        ) from error
    return from_stored(method_class(name), {**(settings.tuned or {}), **given})
