"""Simulated boat tracks and river sections, and a way to grid them and read the DEM."""

import json
import warnings
from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np
import rasterio
import shapely
from scipy.ndimage import map_coordinates

import rbfgrid
from rbfgrid.core.points import LINE_BITS, Points
from rbfgrid.core.source import SourceInfo
from rbfgrid.prepare.tracks.path import Ordering, Slots, Tracks

NOISE = 0.03
START = 1_777_881_600  # 2026-05-04T08:00:00Z


def bed(x, y):
    return -8 + 3 * np.sin(x / 47) * np.cos(y / 39) + np.sin((x + 2 * y) / 29)


@dataclass
class Outings:
    """Soundings a second and two metres apart, on three days, each along lines in another direction."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    seconds: np.ndarray
    day: np.ndarray


def outings(side=240, seed=0):
    paths = []
    for gap, angle in ((17, 0), (23, 90), (31, 35)):
        corners = [(u, v * (-1) ** i) for i, u in enumerate(np.arange(0, side, gap)) for v in (-side / 2, side / 2)]
        line = shapely.LineString(corners)
        places = shapely.get_coordinates(line.interpolate(np.arange(0, line.length, 2))) @ [1, 1j] - side / 2
        places += 1.5 * (np.sin(places.imag / 23) + 1j * np.sin(places.real / 23))
        paths.append(places * np.exp(1j * np.radians(angle)) + side / 2 * (1 + 1j))
    places, day = np.concatenate(paths), np.repeat([0, 1, 2], list(map(len, paths)))
    seconds = 86_400 * day + np.concatenate([np.arange(len(path)) for path in paths])
    z = bed(places.real, places.imag) + np.random.default_rng(seed).normal(0, NOISE, len(places))
    return Outings(places.real, places.imag, z, seconds, day)


def tracks_of(x, y, z, time=None, file=None):
    """The points as read from one file, or from those numbered `file`, and their tracks."""
    file = np.zeros(len(x), int) if file is None else file
    points = Points(x, y, z, source=(file << LINE_BITS) + np.arange(len(x)), time=time)
    sources = [SourceInfo("log", points=1, untimed=int(time is None)) for _ in range(file.max() + 1)]
    ordering = Ordering.of(points, sources)
    return points, Tracks.of(Slots.of(points, ordering), ordering, gap=3.0)


class River:
    """A channel 30 m wide and 3 m deep that winds for `length`."""

    def __init__(self, length=1200, swing=120):
        x = np.arange(0.0, length)
        self.line = shapely.LineString(np.c_[x, swing * np.sin(x / 220)])

    def at(self, stations, offsets):
        """Rows of x, y and the true z."""
        here, ahead = (shapely.get_coordinates(self.line.interpolate(stations + d)) @ [1, 1j] for d in (0, 0.01))
        places = here + 1j * offsets * (ahead - here) / np.abs(ahead - here)
        depth = 3 * np.clip(1 - (offsets / 15) ** 2, 0, None) * (1 + offsets / 40 * np.sin(stations / 230))
        return np.c_[places.real, places.imag, 100 - depth]

    def sections(self, every, step=1.0, ragged=0.0, seed=0):
        random, rows = np.random.default_rng(seed), []
        for station in np.arange(5, self.line.length - 1, every):
            offsets = np.arange(-22 - random.uniform(0, ragged), 22.1 + random.uniform(0, ragged), step)
            rows.append(self.at(np.full(len(offsets), station), offsets))
        rows = np.vstack(rows)
        return rows + [0, 0, 0.02] * random.normal(size=rows.shape)

    def checks(self, last):
        random = np.random.default_rng(1)
        return self.at(random.uniform(40, last, 1000), random.uniform(-18, 18, 1000))


def write_table(path, columns, header="x,y,z"):
    np.savetxt(path, np.column_stack(columns), "%.3f", ",", header=header, comments="")
    return path


def write_shape(path, shape):
    path.write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}))
    return path


def grid(folder, *files, **options):
    """The report of folder/dem.tif."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return rbfgrid.make_dem(*files, output=folder / "dem.tif", overwrite=True, **options)


def heights(path, x, y):
    with rasterio.open(path) as raster:
        cells, (west, _, _, north), res = raster.read(1).astype(float), raster.bounds, raster.res[0]
    return map_coordinates(cells, [(north - y) / res - 0.5, (x - west) / res - 0.5], order=1, mode="nearest")


def codes(report):
    return {remark["code"] for remark in (*report["warnings"], *report["notes"])}


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"
