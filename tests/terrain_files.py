"""Small rasters, LandXML surfaces and polygons whose volumes are known."""

import json

import numpy as np
import rasterio
import shapely
from scipy.spatial import Delaunay

ORIGIN = (500_000.0, 5_000_000.0)
UTM = "EPSG:32633"


def cone(x, y):
    """It stands at 50, 50, and holds `CONE`."""
    return np.maximum(8 - 0.5 * np.hypot(x - 50, y - 50), 0)


CONE = np.pi * 16**2 * 8 / 3


def write_raster(path, height, size=(100, 100), res=1.0, origin=ORIGIN, crs=UTM, unit=None, turn=0, **profile):
    """`height(x, y)` on cells from `origin` northwards and eastwards, with x and y counted from there."""
    across, down = np.broadcast_to(res, 2)
    shape = round(size[1] / down), round(size[0] / across)
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    local = np.array([[cos, -sin], [sin, cos]]) @ [[across, 0, 0], [0, -down, size[1]]]
    column, row = np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    x, y = (a * column + b * row + c for a, b, c in local)
    transform = rasterio.Affine(*(local + np.outer(origin, [0, 0, 1])).ravel())
    profile = {"dtype": "float32", "crs": crs, "transform": transform} | profile
    with rasterio.open(path, "w", "GTiff", shape[1], shape[0], 1, **profile) as raster:
        raster.write(np.broadcast_to(height(x, y), shape).astype(profile["dtype"]), 1)
        if unit:
            raster.set_band_unit(1, unit)
    return path


def write_polygons(path, shapes, origin=ORIGIN, crs=UTM, field="name"):
    """`shapes` by their names."""
    placed = {name: shapely.affinity.translate(shape, *origin) for name, shape in shapes.items()}
    features = [
        {"type": "Feature", "properties": {field: n}, "geometry": s.__geo_interface__} for n, s in placed.items()
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | named))
    return path


def triangles(height, count=30, seed=0, side=100):
    """The corners of faces that fill a square."""
    inner = np.random.default_rng(seed).uniform(0, side, (count, 2))
    xy = np.vstack([inner, [(0, 0), (side, 0), (side, side), (0, side)]])
    return np.column_stack([xy, np.broadcast_to(height(*xy.T), len(xy))])[Delaunay(xy).simplices]


def write_landxml(path, surfaces, origin=ORIGIN, units='<Metric linearUnit="meter"/>', hidden=()):
    """`surfaces` are the corners of their faces, by name. The faces at `hidden` are invisible."""
    parts = []
    for name, corners in surfaces.items():
        places = (corners.reshape(-1, 3) + np.array([*origin, 0])).tolist()
        points = "".join(f'<P id="{at}">{y} {x} {z}</P>' for at, (x, y, z) in enumerate(places))
        faces = "".join(
            f'<F i="{int(at in hidden)}">{3 * at} {3 * at + 1} {3 * at + 2}</F>' for at in range(len(corners))
        )
        parts.append(
            f'<Surface name="{name}"><Definition><Pnts>{points}</Pnts><Faces>{faces}</Faces></Definition></Surface>'
        )
    path.write_text(f"<LandXML><Units>{units}</Units><Surfaces>{''.join(parts)}</Surfaces></LandXML>")
    return path


def codes(report, kind="warnings"):
    return [remark["code"] for remark in report[kind]]
