"""Surveys of a fractal terrain whose true height is known everywhere."""

import json
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv
import rasterio
from harness import rmse, say
from rasterio.windows import Window
from scipy.ndimage import map_coordinates, spline_filter

from rbfgrid.core.grid import Grid
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.threads import stream

CRS = "EPSG:32633"
WEST, SOUTH = 500_000, 5_400_000
PERIOD = 2000  # metres after which the terrain repeats
SPACING = 2.0  # metres, on average
NOISE = 0.05
LINE_GAP = 20.0
CLUSTERS, CLUSTERED_SHARE = 50, 0.9
PINGS_A_SECOND, TIDE, TIDE_SECONDS = 5, 1.0, 44_700
CHUNK = 1_000_000


@cache
def _spline() -> Floats:
    """Random phases, with amplitudes that fall as 1 / k^2 down to a 4 m wavelength; 60 m standard deviation."""
    k = np.hypot(np.fft.fftfreq(PERIOD)[:, None], np.fft.rfftfreq(PERIOD))
    k[(k == 0) | (k > 1 / 4)] = np.inf
    heights = np.fft.irfft2(np.exp(2j * np.pi * np.random.default_rng(0).random(k.shape)) / k**2)
    return spline_filter(300 + 60 * heights / heights.std(), mode="grid-wrap")


def true_height(x: Floats, y: Floats) -> Floats:
    return map_coordinates(_spline(), [(y - SOUTH) % PERIOD, (x - WEST) % PERIOD], mode="grid-wrap", prefilter=False)


@dataclass(frozen=True)
class Survey:
    """`count` noisy points on a square, laid out at "random", along "lines", in "clusters" or on "tracks".

    Tracks cross, are sounded under a tide, and have a column of Unix times.
    """

    layout: str
    count: int
    spacing: float = SPACING

    @property
    def grid(self) -> Grid:
        side = round(self.spacing * math.sqrt(self.count))
        return Grid(WEST, SOUTH + side, 1, side, side)

    def write(self, folder: Path) -> Path:
        """Write points.csv in this survey's own folder within `folder`, unless it is there, and give that folder."""
        home = folder / f"{self.layout}-{self.count}"
        if not (home / "points.csv").exists():
            say(f"generating {home.name}")
            home.mkdir(parents=True, exist_ok=True)
            _spline()  # once, before the threads ask for it
            with (home / "points.part").open("wb") as file:
                file.write(b"x,y,z,time\n" if self.layout == "tracks" else b"x,y,z\n")
                file.writelines(stream(self._text, range(0, self.count, CHUNK)))
            (home / "points.part").rename(home / "points.csv")
        return home

    def write_breaklines(self, folder: Path) -> None:
        """Write lines.geojson beside the points: a segment of 4 m for each 100 points, in winding lines of 20."""
        random, side = np.random.default_rng(4), self.grid.width
        headings = random.uniform(0, 2 * np.pi, (max(self.count // 2000, 1), 1))
        headings = headings + random.normal(0, 0.15, (len(headings), 21)).cumsum(axis=1)
        starts = random.uniform(0.05 * side, 0.95 * side, (len(headings), 2)) @ [1, 1j] + complex(WEST, SOUTH)
        places = starts[:, None] + 4 * np.exp(1j * headings).cumsum(axis=1)
        lines = np.stack([places.real, places.imag, true_height(places.real, places.imag)], axis=2).round(3)
        crs = {"type": "name", "properties": {"name": CRS}}
        shapes = {"type": "MultiLineString", "crs": crs, "coordinates": lines.tolist()}
        (self.write(folder) / "lines.geojson").write_text(json.dumps(shapes))

    def _text(self, first: int) -> bytes:
        random = np.random.default_rng([1, first])
        numbers = np.arange(first, min(first + CHUNK, self.count))
        east, north = self._places(numbers, random)
        x, y = (WEST + east).round(3), (SOUTH + north).round(3)
        columns = {"x": x, "y": y, "z": true_height(x, y) + random.normal(0, NOISE, len(x))}
        if self.layout == "tracks":
            columns["time"] = 1_780_000_000 + numbers / PINGS_A_SECOND
            columns["z"] += TIDE * np.sin(2 * np.pi * columns["time"] / TIDE_SECONDS)
        columns["z"] = columns["z"].round(3)
        text = pyarrow.BufferOutputStream()
        pyarrow.csv.write_csv(pyarrow.table(columns), text, pyarrow.csv.WriteOptions(include_header=False))
        return text.getvalue().to_pybytes()

    def _places(self, numbers: np.ndarray, random: np.random.Generator) -> Floats:
        """The offsets east and north of the points with these numbers."""
        side = self.grid.width
        if self.layout == "lines":  # each wanders by a metre
            count = math.ceil(side / LINE_GAP)
            line, along = np.divmod(numbers * count / self.count, 1)
            return np.array([(line + 0.5) * side / count + np.sin(along * side / 40 + line), along * side])
        if self.layout == "tracks":  # to and fro northwards, and then as much eastwards
            count = math.ceil(side / LINE_GAP)
            line, along = np.divmod(numbers * 2 * count / self.count, 1)
            along = np.where(line % 2, 1 - along, along) * side
            across = (line % count + 0.5) * side / count + np.sin(along / 40 + line)
            return np.where(line < count, [across, along], [along, across])
        places = random.uniform(0, side, (2, len(numbers)))
        if self.layout == "clusters":
            centres = np.random.default_rng(2).uniform(0, side, (2, CLUSTERS))
            gathered = centres[:, numbers % CLUSTERS] + random.normal(0, side / 100, places.shape)
            places = np.where(random.random(len(numbers)) < CLUSTERED_SHARE, gathered % side, places)
        return places


def raster_error(path: Path) -> tuple[float, float]:
    """A raster's RMSE against the truth, and its share of cells with a value, in up to 2000 x 2000 central cells."""
    with rasterio.open(path) as raster:
        height, width = (min(side, PERIOD) for side in raster.shape)
        row, column = (raster.height - height) // 2, (raster.width - width) // 2
        cells = raster.read(1, window=Window(column, row, width, height), masked=True).filled(np.nan)
        place = raster.transform
    rows, columns = np.indices(cells.shape) + 0.5
    truth = true_height(place.c + (column + columns) * place.a, place.f + (row + rows) * place.e)
    return rmse(cells - truth), float(np.isfinite(cells).mean())
