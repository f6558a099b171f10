"""The Python interface. Options are those of the commands, with underscores; warnings come as `UserWarning`."""

from rbfgrid.api.commands import compare, contour, make_dem, mesh, profile, stages, volume
from rbfgrid.api.model import Model, fit
from rbfgrid.api.points import PointSet, read_points

__all__ = [
    "Model",
    "PointSet",
    "compare",
    "contour",
    "fit",
    "make_dem",
    "mesh",
    "profile",
    "read_points",
    "stages",
    "volume",
]
