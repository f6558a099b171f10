"""What the commands `contour`, `profile` and `mesh` share."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from rbfgrid.cli.catalogue import CATALOGUE, Entry
from rbfgrid.cli.options import F, given_settings, options, own_options, settings_from
from rbfgrid.options.drawings import SURFACE_SETTINGS, DrawingRequest

R = TypeVar("R", bound=DrawingRequest)

_DEM = {
    "z_scale": Entry(float, "FACTOR", "Multiply the DEM's values; -1 turns depths into heights."),
    "z_unit": Entry(str, "UNIT", "Unit of z after scaling, such as m, ft or us-ft, if the DEM names none."),
    "missing": Entry([str], "VALUE", "A further value that means nodata. Repeatable."),
    "src_crs": Entry(str, "CRS", "CRS of a DEM that names none."),
    "dst_crs": Entry(str, "CRS", "CRS of the output. Default: that of the DEM, where the format allows it."),
}
_ENTRIES = {name: entry for entries in CATALOGUE.values() for name, entry in entries.items()} | _DEM


def dem_options(*shared: str) -> Callable[[F], F]:
    """How the DEM is read, and the `shared` options of the catalogue."""
    entries = {name: _ENTRIES[name] for name in SURFACE_SETTINGS}
    return lambda function: own_options("Surface", entries)(options("overwrite", "quiet", *shared)(function))


def request_from(kind: type[R], surfaces: tuple[tuple[str, ...], ...], values: Mapping[str, Any]) -> R:
    """The checked request. Its outputs are checked too, which refuses before the slow imports."""
    from rbfgrid.write.outputs import Outputs

    given = {field.name: values[field.name] for field in fields(kind) if values.get(field.name) is not None}
    shared = {name: values[name] for name in (*SURFACE_SETTINGS, "threads") if name in values}
    request = kind(surfaces=surfaces, settings=settings_from(shared), given=given_settings(shared), **given)
    request.check()
    Outputs(request.outputs, request.inputs, request.overwrite)
    return request
