"""Write the sample files into a folder, by default this one: `python sample_data/make_samples.py [FOLDER]`."""

import json
import sys
from pathlib import Path

import numpy as np
import shapely
from matplotlib.cbook import get_sample_data
from pyproj import CRS
from scipy.stats import qmc

from rbfgrid.numerics.arrays import Floats

LAKE_EPSG = 32633
LAKE_CENTRE = np.array([412_000.0, 5_830_000.0])


def write_table(path: Path, header: str, columns: list[Floats], formats: str) -> None:
    np.savetxt(path, np.column_stack(columns), formats, header=header, comments="")


def write_jacksboro(folder: Path) -> None:
    """Random cells of an 18 km square of the DEM, and other cells away from its edge as checkpoints."""
    dem = np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))
    rows, columns = (axis.ravel() for axis in np.mgrid[60:260, 100:340])
    # The file's extent is of outer cell edges. Row 0 is the northernmost, although its edge is stored as "ymin".
    longitude = dem["xmin"] + (columns + 0.5) * dem["dx"]
    latitude = dem["ymin"] - (rows + 0.5) * dem["dy"]
    table = [longitude, latitude, dem["elevation"][rows, columns]]
    shuffled = np.random.default_rng(1).permutation(len(rows))
    points, others = shuffled[:8000], shuffled[8000:]
    inner = (np.abs(rows - rows.mean()) < 95) & (np.abs(columns - columns.mean()) < 115)
    for name, chosen in (("jacksboro.csv", points), ("jacksboro_checkpoints.csv", others[inner[others]][:200])):
        write_table(folder / name, "longitude,latitude,elevation", [c[np.sort(chosen)] for c in table], "%.5f,%.5f,%d")


def lake_polygon() -> shapely.Polygon:
    """A lake with bays and one island, about (0, 0)."""
    angle = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    radius = 1 + 0.16 * np.sin(2 * angle + 0.7) + 0.13 * np.cos(3 * angle) + 0.05 * np.sin(5 * angle)
    shore = np.column_stack([380 * radius * np.cos(angle), 250 * radius * np.sin(angle)])
    angle = angle[::-5]
    radius = 45 * (1 + 0.2 * np.sin(2 * angle))
    island = np.column_stack([130 + radius * np.cos(angle), 40 + radius * np.sin(angle)])
    return shapely.Polygon(shore.round(2), [island.round(2)])


def lake_bed(lake: shapely.Polygon, x: Floats, y: Floats) -> Floats:
    """Heights below the water: two basins that shelve to 0 at every shore."""
    basins = (
        5
        + 11 * np.exp(-((x + 130) ** 2 + (y + 30) ** 2) / 130**2)
        + 6 * np.exp(-((x - 270) ** 2 + (y - 60) ** 2) / 80**2)
        + 0.6 * np.sin(x / 37) * np.cos(y / 29)
    )
    return -basins * np.tanh(shapely.distance(shapely.points(x, y), lake.boundary) / 45)


def write_lake(folder: Path) -> None:
    """Soundings every 3 m along wandering lines 25 m apart and three cross lines, with 5 cm of noise."""
    random, lake = np.random.default_rng(2), lake_polygon()
    along = np.arange(-520.0, 520.0, 3.0)

    def wandering(offset: float) -> Floats:
        return offset + 2.5 * np.sin(along / random.uniform(30, 70) + random.uniform(0, 2 * np.pi))

    lines = [(wandering(east), along[:: (-1) ** i]) for i, east in enumerate(range(-500, 500, 25))]
    lines += [(along, wandering(north)) for north in (-130, -20, 120)]
    x, y = np.concatenate(lines, axis=1)
    afloat = shapely.contains_xy(lake.buffer(-8), x, y)
    x, y = x[afloat], y[afloat]
    z = lake_bed(lake, x, y) + random.normal(0, 0.05, len(x))
    table = [x + LAKE_CENTRE[0], y + LAKE_CENTRE[1], z]
    write_table(folder / "lake_soundings.csv", "easting,northing,elevation", table, "%.2f,%.2f,%.2f")
    (folder / "lake_soundings.prj").write_text(CRS.from_epsg(LAKE_EPSG).to_wkt("WKT1_GDAL") + "\n")
    geometry = shapely.geometry.mapping(shapely.transform(lake, lambda corners: (corners + LAKE_CENTRE).round(2)))
    shoreline = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{LAKE_EPSG}"}},
        "features": [{"type": "Feature", "properties": {"name": "simulated lake"}, "geometry": geometry}],
    }
    (folder / "lake_shoreline.geojson").write_text(json.dumps(shoreline) + "\n")


def write_franke(folder: Path) -> None:
    """Franke's test function on a square of side 1000, which nothing can mistake for degrees."""
    places = (1000 * qmc.Halton(2, scramble=False).random(1001)[1:]).round(3).T
    x, y = 9 * places / 1000
    z = (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )
    write_table(folder / "franke.csv", "x,y,z", [*places, 100 * z], "%.3f,%.3f,%.5f")


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for write in (write_jacksboro, write_lake, write_franke):
        write(target)
