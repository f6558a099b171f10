"""Small DEMs, and the reading of what is drawn from them."""

import json
from contextlib import ExitStack, contextmanager

import numpy as np
import pyogrio.raw
import rasterio
import shapely

from rbfgrid.core.notes import Notes
from rbfgrid.surfaces.raster_file import read_raster

WEST, NORTH, UTM = 500_000, 5_000_000, "EPSG:32633"
NORTH_UP = rasterio.Affine(2, 0, WEST, 0, -2, NORTH)


def write_dem(path, z, transform=NORTH_UP, crs=UTM, unit=None, nodata=np.nan):
    profile = {"width": z.shape[1], "height": z.shape[0], "count": 1, "dtype": "float32", "nodata": nodata}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **profile) as raster:
        raster.write(z.astype(np.float32), 1)
        if unit:
            raster.set_band_unit(1, unit)
    return path


def centres(rows=60, columns=80):
    """Metres east and north of the corner of `NORTH_UP`."""
    return np.meshgrid(1 + 2.0 * np.arange(columns), -1 - 2.0 * np.arange(rows))


def hills(x, y):
    return 100 + 5 * np.sin(x / 23) * np.cos(y / 17) + x / 40


def ragged(seed):
    """Rough heights with plateaus at whole numbers, and with holes, islands and lone cells."""
    random = np.random.default_rng(seed)
    rows, columns = random.integers(8, 40, 2)
    z = hills(*(4 * axis for axis in centres(rows, columns))) + random.normal(
        0, random.choice([0, 0.3, 3]), (rows, columns)
    )
    z = np.round(z) if seed % 2 else z
    z[random.random(z.shape) < random.choice([0, 0.05, 0.3])] = np.nan
    return z.astype(np.float32)


def surface_area(z):
    """In cells: whole squares between four centres, and half of those with three."""
    known = np.isfinite(z).astype(int)
    corners = known[1:, 1:] + known[:-1, 1:] + known[1:, :-1] + known[:-1, :-1]
    return (corners == 4).sum() + (corners == 3).sum() / 2


def read_layer(path):
    meta, _, shapes, columns = pyogrio.raw.read(path)
    return shapely.from_wkb(shapes), dict(zip(meta["fields"], columns, strict=True)), meta["crs"]


def write_lines(path, lines, crs=UTM, origin=(WEST, NORTH)):
    """`lines` are pairs of a name and vertices, which count from `origin`."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "LineString", "coordinates": np.add(vertices, origin).tolist()},
        }
        for name, vertices in lines
    ]
    system = {"type": "name", "properties": {"name": crs}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": system, "features": features}))
    return path


@contextmanager
def open_cells(path):
    with ExitStack() as stack:
        yield read_raster(str(path), stack, Notes()).cells
