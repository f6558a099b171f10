"""rasterio's GDAL with the PROJ database that it was built for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import rasterio
from rasterio.env import PROJDataFinder, set_proj_data_search_path


@contextmanager
def gdal_env(**options: object) -> Iterator[None]:
    """A `rasterio.Env` in which the PROJ_DATA of another installation has no effect.

    QGIS, conda and PostGIS set that variable for their own PROJ. With a database of another version, GDAL goes on
    without one, and drops units and datums from the CRS that it reads or writes. pyproj and pyogrio ignore it.
    """
    with rasterio.Env(**options):
        if os.environ.keys() & {"PROJ_DATA", "PROJ_LIB"} and (own := PROJDataFinder().search_wheel()):
            set_proj_data_search_path(own)
        yield
