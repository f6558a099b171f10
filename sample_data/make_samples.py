"""Write the sample files into a folder, by default this one: `python sample_data/make_samples.py [FOLDER]`."""

import json
import sys
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import shapely
from matplotlib.cbook import get_sample_data
from pyproj import CRS, Transformer
from scipy.stats import qmc

from rbfgrid.numerics.arrays import Floats

EPSG = 32633  # of the lake, the yard and the topo
LAKE_CENTRE = np.array([412_000.0, 5_830_000.0])
LOG_START = datetime(2026, 5, 14, 6, tzinfo=UTC)
YARD_CORNER = np.array([414_300.0, 5_831_200.0])
TOPO_START = complex(415_200, 5_830_400)


def write_table(path: Path, header: str, columns: list[Floats], formats: str) -> None:
    np.savetxt(path, np.column_stack(columns), formats, header=header, comments="")


def write_prj(path: Path) -> None:
    path.write_text(CRS.from_epsg(EPSG).to_wkt("WKT1_GDAL") + "\n")


def write_polygons(path: Path, polygons: dict[str, shapely.Polygon], origin: Floats) -> None:
    features = []
    for name, polygon in polygons.items():
        geometry = shapely.geometry.mapping(shapely.transform(polygon, lambda corners: (corners + origin).round(2)))
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}) + "\n")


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
        write_table(
            folder / name, "longitude,latitude,elevation (m)", [c[np.sort(chosen)] for c in table], "%.5f,%.5f,%d"
        )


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
    write_prj(folder / "lake_soundings.prj")
    write_polygons(folder / "lake_shoreline.geojson", {"simulated lake": lake}, LAKE_CENTRE)


def yard_floor(x: Floats, y: Floats) -> Floats:
    """A yard that drains to the south-west, with a few centimetres of unevenness."""
    return 52 + 0.012 * x + 0.02 * y + 0.03 * np.sin(x / 9) * np.cos(y / 7)


def yard_piles(x: Floats, y: Floats) -> Floats:
    """Heights above the floor: a cone of 2,144.7 m3, and a ridge with round ends of 1,135.8 m3."""
    gravel = 8 - 0.5 * np.hypot(x - 28, y - 30)
    sand = 4.8 - 0.6 * np.hypot(x - 72, y - np.clip(y, 19.4, 40.6))
    return np.maximum(np.maximum(gravel, sand), 0)


def write_yard(folder: Path) -> None:
    """The yard when it was empty and with two piles, each with 2 cm of noise, and a polygon around each pile."""
    random = np.random.default_rng(3)
    for name, count, piles in (("yard_empty", 600, 0), ("yard", 2000, 1)):
        x, y = random.uniform(0, [100, 60], (count, 2)).T
        z = yard_floor(x, y) + piles * yard_piles(x, y) + random.normal(0, 0.02, count)
        table = [x + YARD_CORNER[0], y + YARD_CORNER[1], z]
        write_table(folder / f"{name}.csv", "easting,northing,elevation", table, "%.2f,%.2f,%.3f")
        write_prj(folder / f"{name}.prj")
    gravel, sand = shapely.Point(28, 30), shapely.LineString([(72, 19.4), (72, 40.6)])
    toes = {"gravel": gravel.buffer(19, 6), "sand": sand.buffer(11, 6)}
    write_polygons(folder / "yard_piles.geojson", toes, YARD_CORNER)


def lake_level(seconds: Floats) -> Floats:
    """The height of the water, so long after `LOG_START`. The lake is drawn down overnight, and sways a little."""
    return 412.0 - 0.4 * seconds / 86_400 + 0.05 * np.sin(seconds / 1700)


def write_lake_log(folder: Path) -> None:
    """Two mornings in a boat at 2 m/s, with a fix every 3 s that lags the sounder by 1 s, and the gauge at the dam."""
    random, lake, sentences = np.random.default_rng(3), lake_polygon(), []
    to_degrees = Transformer.from_crs(EPSG, 4326, always_xy=True)
    for day, (gap, turn) in enumerate([(40, 1j), (60, 1)]):
        corners = [
            turn * complex(along * (-1) ** i, across)
            for i, across in enumerate(range(-480, 500, gap))
            for along in (-500, 500)
        ]
        route = shapely.LineString([(corner.real, corner.imag) for corner in corners]).intersection(lake.buffer(-8))
        clock = 86_400.0 * day
        for leg in shapely.get_parts(route):
            steps = np.arange(0, leg.length - 5, 6.0)
            fixes = to_degrees.transform(*(shapely.get_coordinates(leg.interpolate(steps)) + LAKE_CENTRE).T)
            bed = 412.0 + lake_bed(lake, *shapely.get_coordinates(leg.interpolate(steps + 3 + 2)).T)
            seconds = clock + steps / 2
            depths = lake_level(seconds + 1.5) - 0.3 - bed + random.normal(0, 0.03, len(steps))
            for second, longitude, latitude, depth in zip(seconds, *fixes, depths, strict=True):
                moment = LOG_START + timedelta(seconds=second)
                north, east = (40 * int(angle) + 60 * angle for angle in (latitude, longitude))  # as ddmm.mm
                sentences += [
                    f"GPRMC,{moment:%H%M%S},A,{north:.4f},N,{east:010.4f},E,3.9,,{moment:%d%m%y},,",
                    f"SDDPT,{depth:.2f},",
                ]
            del sentences[len(sentences) - bool(len(steps)) :]  # the sounder is switched off before the turn
            clock += leg.length // 2 + 45
    lines = (f"${body}*{reduce(xor, body.encode()):02X}\n" for body in sentences)
    (folder / "lake_log.nmea").write_text("".join(lines))
    seconds = np.arange(-7200.0, 30 * 3600, 600)
    readings = (
        f"{LOG_START + timedelta(seconds=s, hours=2):%Y-%m-%d %H:%M},{level:.2f}\n"
        for s, level in zip(seconds, lake_level(seconds), strict=True)
    )
    (folder / "lake_gauge.txt").write_text("time,level\n" + "".join(readings))


def write_river(folder: Path) -> None:
    """Cross-sections every 120 m over a winding channel, 30 m wide and 3 m deep, with 2 cm of noise."""
    x = np.arange(0.0, 1500, 10)
    line = shapely.LineString(np.column_stack([x, 110 * np.sin(x / 200)]).round(2))
    stations, offsets = (axis.ravel() for axis in np.mgrid[5 : line.length : 120, -21:22:1.5])
    back, ahead = (shapely.get_coordinates(line.interpolate(stations + step)) @ [1, 1j] for step in (-5, 5))
    places = (back + ahead) / 2 + 1j * offsets * (ahead - back) / np.abs(ahead - back)
    depths = 3 * np.clip(1 - (offsets / 15) ** 2, 0, None) * (1 + offsets / 35 * np.sin(stations / 215))
    z = 96 - 0.001 * stations - depths + np.random.default_rng(4).normal(0, 0.02, len(depths))
    write_table(folder / "river_sections.csv", "x,y,z", [places.real + 1000, places.imag + 5000, z], "%.2f,%.2f,%.2f")
    geometry = shapely.geometry.mapping(
        shapely.transform(line, lambda corners: (corners + np.array([1000, 5000])).round(2))
    )
    (folder / "river_centreline.geojson").write_text(json.dumps(geometry) + "\n")


def topo_ground(station: Floats, offset: Floats) -> Floats:
    """A cambered road with a ditch on its right. On its left a wall holds up a field, in which a level pad lies."""
    offsets = [-31, -9, -7.5, -6.5, -3.5, 0, 3.5, 8, 8.2, 40]
    across = np.interp(offset, offsets, [0, 0.3, -0.6, 0.2, 0.5, 0.6, 0.5, 0.6, 2, 3])
    beyond_pad = np.maximum(np.abs(station - 60) - 12, np.abs(offset - 24) - 6)
    field = 80 + 0.02 * station + across
    return field + np.interp(beyond_pad, [0, 3], [1, 0]) * (85 - field)


def write_topo(folder: Path) -> None:
    """The road is shot in sections, to and fro; then come the wall, the pad and the fields. The noise is 1 cm."""
    random, shots = np.random.default_rng(5), []
    section = [(-9, "TOP1"), (-7.5, "DITCH"), (-6.5, "TOP2"), (-3.5, "EP1"), (0, "CL"), (3.5, "EP2")]
    for station in range(0, 121, 10):
        mark = {0: " B", 120: " E"}.get(station, "")
        shots += [(station, offset, code + mark) for offset, code in section[:: -1 if station % 20 else 1]]
    for offset, code in ((8, "TOEWALL"), (8.2, "TOPWALL")):
        shots += [(station, offset, code) for station in range(0, 121, 10)]
    for grown, code in ((0, "PAD"), (3, "TOE")):
        corners = [(-1, -1, " B"), (0, -1, ""), (1, -1, ""), (1, 1, ""), (0, 1, ""), (-1, 1, " CLS")]
        shots += [(60 + (12 + grown) * along, 24 + (6 + grown) * up, code + mark) for along, up, mark in corners]
    for offset in (-30, -20, 13, 26, 39):
        spots = np.clip(np.arange(0, 121, 12) + random.uniform(-2, 2, 11), 0, 120)
        shots += [(station, offset + random.uniform(-1, 1), "GND") for station in spots]
    shots += [(station, -14 + random.uniform(-2, 2), "TREE OAK") for station in (14, 37, 71, 103)]
    station, offset = np.array([shot[:2] for shot in shots], float).T
    places = TOPO_START + np.exp(0.35j) * (400j + (offset - 400) * 1j * np.exp(1j * station / 400))  # a bend of 400 m
    z = topo_ground(station, offset) + random.normal(0, 0.01, len(shots))
    rows = zip(range(101, 101 + len(shots)), places, z, shots, strict=True)
    lines = (f"{number},{at.imag:.3f},{at.real:.3f},{height:.3f},{shot[2]}\n" for number, at, height, shot in rows)
    (folder / "topo.csv").write_text("".join(lines))
    write_prj(folder / "topo.prj")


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
    for write in (write_jacksboro, write_lake, write_lake_log, write_river, write_yard, write_topo, write_franke):
        write(target)
