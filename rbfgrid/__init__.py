"""Scattered survey points to a GeoTIFF elevation model, with an honest error report.

The names in `__all__` are the public interface, and stay in later releases; the modules are not. Each name is imported
on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rbfgrid.errors import RbfgridError
from rbfgrid.version import __version__

if TYPE_CHECKING:
    from rbfgrid.api import Model, PointSet, compare, contour, fit, make_dem, mesh, profile, read_points, stages, volume
    from rbfgrid.geo.shapes.outline import Outline
    from rbfgrid.pde.solver import Solution, solve_poisson

__all__ = [
    "Model",
    "Outline",
    "PointSet",
    "RbfgridError",
    "Solution",
    "__version__",
    "compare",
    "contour",
    "fit",
    "make_dem",
    "mesh",
    "profile",
    "read_points",
    "solve_poisson",
    "stages",
    "volume",
]

_HOMES = {"Outline": "geo.shapes.outline", "Solution": "pde.solver", "solve_poisson": "pde.solver"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'rbfgrid' has no attribute {name!r}")
    return getattr(import_module(f"rbfgrid.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
