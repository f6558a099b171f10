"""Points as arrays."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike

from rbfgrid.api.arguments import as_input, warning_notes
from rbfgrid.api.signatures import File, with_options
from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.core.source import HeldFile
from rbfgrid.core.vertical import Direction
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.crs.planning import plan_projection
from rbfgrid.geo.crs.projection import Projection
from rbfgrid.numerics.arrays import Floats
from rbfgrid.options.call import Call, taking
from rbfgrid.options.settings import CodeSettings, ReadSettings, names_of
from rbfgrid.read import open_source
from rbfgrid.read.text.numbers import parse_number

if TYPE_CHECKING:
    from pandas import DataFrame
    from pyproj import CRS

    from rbfgrid.api import keywords

_READING = taking(ReadSettings, without=["band", *names_of(CodeSettings)])


@dataclass(frozen=True, eq=False)
class PointSet:
    """Measurements. `sigma` is each one's standard deviation, and `crs` a pyproj.CRS or its text.

    `positive` is "down" for depths and "up" for heights. A point that is masked in any of the arrays is left out.
    """

    x: Floats
    y: Floats
    z: Floats
    sigma: Floats | None = None
    crs: "str | CRS | None" = None
    z_unit: str | None = None
    positive: Direction | None = None


@with_options(_READING)
def read_points(*files: "File | DataFrame", **options: "Unpack[keywords.ReadPoints]") -> PointSet:
    """Read point files or DataFrames into arrays. Longitude and latitude come back projected.

    >>> points = rbfgrid.read_points("sample_data/jacksboro.csv")
    >>> points.crs
    'EPSG:32616'
    """
    if not files:
        raise UsageError("read_points needs at least one file")
    settings = Call(_READING, options).settings
    points, projection = read_inputs(list(map(as_input, files)), settings, warning_notes())
    points = projection.apply(points)
    (x, y), vertical = projection.from_planar(points.x, points.y), projection.vertical
    return PointSet(x, y, points.z, points.sigma, projection.label, vertical.unit, vertical.positive)


def read_inputs(inputs: list[str | HeldFile], settings: ReadSettings, notes: Notes) -> tuple[Points, Projection]:
    """The points in their own coordinates, and the way from there to the raster's."""
    sources = [open_source(one, number, settings, notes) for number, one in enumerate(inputs)]
    points = Points.join([chunk for source in sources for chunk in source.chunks()])
    return points, plan_projection(points, [source.info for source in sources], settings, notes)


def as_floats(values: ArrayLike) -> Floats:
    """A copy, with NaN for what is masked."""
    return np.ma.array(values, np.float64, copy=True).filled(np.nan)


def checked_points(points: PointSet, missing: tuple[str, ...], notes: Notes) -> Points:
    """A copy of the points that are neither masked nor `missing`, so that the caller may go on to change the arrays."""
    if points.positive not in ("up", "down", None):
        raise UsageError(f"positive must be 'up' or 'down', not {points.positive!r}")
    given = [points.x, points.y, points.z, *([] if points.sigma is None else [points.sigma])]
    try:
        x, y, z, *sigma = map(as_floats, given)
        checked = Points(x, y, z, sigma[0] if sigma else None, np.arange(1, len(x) + 1))
    except (TypeError, ValueError) as error:
        raise UsageError(f"the points are not usable: {error}") from error
    unwanted = np.any([np.ma.getmaskarray(np.ma.asarray(column)) for column in given], axis=0)
    unwanted |= np.isin(z, [value for word in missing if (value := parse_number(word)) is not None])
    for name, column in checked.columns().items():
        if (bad := ~unwanted & (~np.isfinite(column) | ((column < 0) & (name == "sigma")))).any():
            raise RbfgridError(f"{name}[{bad.argmax()}] is {column[bad.argmax()]}; leave such points out, or mask them")
    if unwanted.all():
        raise RbfgridError("too few points: " + ("all are masked or missing" if len(x) else "none were given"))
    if unwanted.any():
        notes.warn("rows_skipped", f"{unwanted.sum():,} masked or missing point(s) were left out")
    return checked[~unwanted]
