"""One fixed PROJ operation between two coordinate systems, and how good it is."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Box, Floats
from rbfgrid.numerics.threads import in_ranges
from rbfgrid.system.quiet import silenced

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

_GRAIN = 32_768
_GET_GRID = "download it from https://cdn.proj.org into {}"


def stay_offline() -> None:
    """Results must not depend on what a server holds today, even where PROJ_NETWORK is set."""
    from pyproj import network

    network.set_network_enabled(False)


@lru_cache(maxsize=32)
def _transformer(pipeline: str) -> "Transformer":
    from pyproj import Transformer

    stay_offline()
    return Transformer.from_pipeline(pipeline)


@dataclass(frozen=True)
class Operation:
    """Left to itself PROJ may switch operations from point to point, and tear the surface; a pipeline cannot.

    `accuracy` is in metres, None if unknown. Coordinates that cannot be transformed become infinite.
    """

    pipeline: str
    description: str
    accuracy: float | None
    vertical: bool = False

    def __call__(self, *axes: Floats, inverse: bool = False) -> list[Floats]:
        transform: Any = _transformer(self.pipeline).transform
        flat = [np.array(axis, np.float64).ravel() for axis in axes]

        def run(start: int, stop: int) -> None:
            piece: list[Any] = [axis[start:stop] if stop - start != 1 else float(axis[start]) for axis in flat]
            for axis, moved in zip(flat, transform(*piece, direction="INVERSE" if inverse else "FORWARD"), strict=True):
                axis[start:stop] = moved

        in_ranges(run, len(flat[0]), _GRAIN)
        return [axis.reshape(np.shape(axes[0])) for axis in flat]


def find_operation(source: "CRS", target: "CRS", area: Box | None, notes: Notes, vertical: bool = False) -> Operation:
    """The best operation that can run here for `area`, in degrees. A height shift is never taken as zero."""
    from pyproj import datadir

    available, wanted = _candidates(source, target, area)
    between = f"from {source.name} to {target.name}"
    grids = ", ".join(grid.short_name for grid in wanted.grids if not grid.available) if wanted else ""
    remedy = _GET_GRID.format(datadir.get_user_data_dir())
    if area and grids and (not available or "ballpark" in available[0].description.lower()):
        available = [*_roundabout(source, target, area), *available]
    if vertical:
        available = [one for one in available if not re.search("ballpark vertical", one.description, re.IGNORECASE)]
    if not available:
        cause = f"the grid {grids} is not installed; {remedy}" if grids else "PROJ knows no operation between them here"
        keep = ". To leave the heights as they are, give a --dst-crs with no vertical part" if vertical else ""
        raise RbfgridError(f"cannot transform {'heights ' * vertical}{between}: {cause}{keep}")
    best = available[0]
    exact = not vertical and source.datum == target.datum  # newer PROJ gives a plain projection no accuracy
    accuracy = best.accuracy if best.accuracy >= 0 else 0.0 if exact else None
    if "ballpark" in best.description.lower():
        missing = f". A true shift needs the grid {grids}; {remedy}" if grids else ""
        notes.warn(
            "ballpark_transformation",
            f"no datum shift is applied {between}, so positions may be off by hundreds of metres{missing}",
        )
    elif grids:
        notes.warn(
            "poorer_transformation",
            f"the best transformation {between} needs the grid {grids}, so one "
            f"{f'good to {accuracy:g} m' if accuracy else 'of unknown accuracy'} is used. For the best, {remedy}",
        )
    return Operation(best.definition, best.description, accuracy, vertical)


def _candidates(source: "CRS", target: "CRS", area: Box | None) -> tuple[list["Transformer"], Any]:
    """The operations that can run, the best first, and a better one if its grid is missing."""
    from pyproj.aoi import AreaOfInterest
    from pyproj.exceptions import ProjError
    from pyproj.transformer import TransformerGroup

    stay_offline()
    interest: Any = None
    if area and area[2] - area[0] < 359:
        west, south, east, north = area
        interest = AreaOfInterest(west, south, east - 360 if east > 180 else east, north)
    try:
        with silenced():  # about the missing grid, which the caller puts in its own words
            group = TransformerGroup(source, target, always_xy=True, area_of_interest=interest)
    except (ProjError, IndexError):
        return [], None
    if interest and not (group.transformers or group.unavailable_operations):
        return _candidates(source, target, None)
    return group.transformers, None if group.best_available else next(iter(group.unavailable_operations), None)


def _roundabout(source: "CRS", target: "CRS", area: Box) -> list["Transformer"]:
    """An operation by way of a third datum. PROJ lists none beside a direct one, even if that lacks its grid."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        locate = Transformer.from_crs("EPSG:4326", source.to_2d(), always_xy=True)
        transformer = Transformer.from_crs(source, target, always_xy=True, allow_ballpark=False)
        transformer.transform(*locate.transform((area[0] + area[2]) / 2, (area[1] + area[3]) / 2), errcheck=True)
        return [transformer if transformer.definition.startswith("proj=") else transformer.get_last_used_operation()]
    except ProjError:
        return []
