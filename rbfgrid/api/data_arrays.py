"""A raster as an xarray DataArray, with its CRS where the CF conventions put it."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS

from rbfgrid.errors import RbfgridError


def load_xarray() -> Any:
    try:
        import xarray
    except ImportError as error:
        raise RbfgridError("to_xarray needs xarray; install rbfgrid[xarray]") from error
    return xarray


def read_data_array(path: Path) -> Any:
    with rasterio.open(path) as raster:
        cells, place = raster.read(1, masked=True).filled(np.nan), raster.transform
        crs, name, unit = raster.crs and CRS(raster.crs.to_wkt()), raster.descriptions[0], raster.units[0]
    axes = {axis["axis"]: axis for axis in crs.to_2d().cs_to_cf()} if crs else {}
    coordinates: dict[str, Any] = {
        "y": ("y", place.f + (np.arange(cells.shape[0]) + 0.5) * place.e, axes.get("Y", {})),
        "x": ("x", place.c + (np.arange(cells.shape[1]) + 0.5) * place.a, axes.get("X", {})),
    }
    if crs:
        mapping = {"crs_wkt": crs.to_wkt(), "GeoTransform": " ".join(map(repr, place.to_gdal()))}
        coordinates["spatial_ref"] = ((), 0, mapping)
    array = load_xarray().DataArray(cells, coordinates, ("y", "x"), name, {"units": unit} if unit else {})
    if crs:
        array.encoding["grid_mapping"] = "spatial_ref"
    return array
