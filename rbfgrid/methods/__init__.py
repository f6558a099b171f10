"""The gridding methods, by name. Each is imported only when it is used."""

from importlib import import_module

from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Method
from rbfgrid.methods.stored import check_tuned, from_stored
from rbfgrid.options.checks import flag
from rbfgrid.options.methods import METHOD_OPTIONS
from rbfgrid.options.settings import MethodSettings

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


def make_method(settings: MethodSettings) -> Method:
    """The method that `settings` asks for. An option that it would not use is an error."""
    name = settings.method
    given = {key: value for key in METHOD_OPTIONS if (value := getattr(settings, key)) is not None}
    for option in given:
        if name not in METHOD_OPTIONS[option].methods:
            users = " or ".join(METHOD_OPTIONS[option].methods)
            raise UsageError(f"--method {name} does not use {flag(option)}; it goes with --method {users}")
    try:
        check_tuned(method_class(name), settings.tuned or {})
    except ValueError as error:
        raise UsageError(
            f"the tuned settings do not suit --method {name}: {error}; delete the tuned entry to tune afresh"
        ) from error
    return from_stored(method_class(name), {**(settings.tuned or {}), **given})
