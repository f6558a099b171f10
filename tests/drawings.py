"""Vector files for tests, and the cells of a raster."""

import json
import warnings

import numpy as np
import pyogrio.raw
import rasterio
import shapely

UTM = (500_000.0, 5_300_000.0)  # a place in EPSG:32633


def disc(radius=100.0, centre=(0.0, 0.0)):
    return shapely.Point(centre).buffer(radius, quad_segs=64)


def bowl(x, y):
    """10 deep, and 0 at a radius of 100."""
    return (x * x + y * y) / 1000 - 10


def write_geojson(path, *shapes, **attributes):
    """Without a crs member, as most tools write it."""
    features = [
        {
            "type": "Feature",
            "properties": {name: values[i] for name, values in attributes.items()},
            "geometry": shapely.geometry.mapping(shape),
        }
        for i, shape in enumerate(shapes)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def write_vector(path, *shapes, crs=None, layer=None):
    """In the format of the suffix. A second call adds a layer to a GeoPackage."""
    kind = shapes[0].geom_type + " Z" * shapes[0].has_z
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about the missing CRS
        pyogrio.raw.write(path, shapely.to_wkb(shapes), [], [], layer=layer, geometry_type=kind, crs=crs)
    return str(path)


def read_cells(path, origin=(0, 0)):
    """x, y and the value of every cell, each as a matrix."""
    with rasterio.open(path) as raster:
        row, column = np.indices(raster.shape)
        x, y = raster.bounds.left + (column + 0.5) * raster.res[0], raster.bounds.top - (row + 0.5) * raster.res[1]
        return x - origin[0], y - origin[1], raster.read(1).astype(float)
