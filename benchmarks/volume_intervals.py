"""Measure how often the interval of a volume holds the true one.

Ground whose height is known everywhere is surveyed in several layouts, and gridded with an uncertainty raster. The
volumes of discs of three sizes are then set against their true ones. Each cell of the table gives the share of errors
within 1.96 sigma, and the factor on the intervals with which they would hold just 95 %. Further words are options of
the fit, such as method=tin.
"""

import argparse
import json
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import shapely
from harness import print_table, say, work_folder
from matplotlib.cbook import get_sample_data
from scipy.ndimage import map_coordinates
from synthetic import true_height

import rbfgrid
from rbfgrid.numerics.arrays import Floats

Random = np.random.Generator
SIDE, RES = 1000.0, 5.0
DIAMETERS = (30, 100, 300)  # scattered points lie about 20 apart, so these hold about 2, 20 and 200 of them


@cache
def sample_dem(name: str, key: str) -> Floats:
    return np.load(get_sample_data(name, asfileobj=False))[key].astype(np.float64)


def piles(x: Floats, y: Floats) -> Floats:
    """Cones with sharp toes and crests, on a sloping yard."""
    cones = np.random.default_rng(0).uniform([0, 0, 15], [SIDE, SIDE, 50], (25, 3))
    return 0.01 * x + np.max([np.maximum(top - 0.6 * np.hypot(x - a, y - b), 0) for a, b, top in cones], axis=0)


TERRAINS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "ridges (real)": lambda x, y: (
        map_coordinates(sample_dem("jacksboro_fault_dem.npz", "elevation"), [y / 8 + 200, x / 8 + 260]) / 10
    ),
    "coast (real)": lambda x, y: map_coordinates(sample_dem("topobathy.npz", "topo"), [y / 12 + 3, x / 12 + 20]) / 50,
    "fractal": true_height,
    "piles": piles,
    "level pad": lambda x, y: 20 + 0.01 * x,
}


def scattered(random: Random) -> Floats:
    return random.uniform(0, SIDE, (2500, 2))


def on_a_grid(random: Random) -> Floats:
    nodes = np.stack(np.meshgrid(*[np.arange(0, SIDE + 1, 20.0)] * 2), -1).reshape(-1, 2)
    return nodes + random.uniform(-10, 10, 2) + random.normal(0, 1, nodes.shape)


def on_lines(random: Random) -> Floats:
    along, across = (axis.ravel() for axis in np.meshgrid(np.arange(-SIDE, SIDE, 4), np.arange(-SIDE, SIDE, 35)))
    places = (along + 1j * (across + 3 * np.sin(along / 50 + across))) * np.exp(1j * random.uniform(0, np.pi))
    places = np.column_stack([places.real, places.imag]) + SIDE / 2
    return places[((places > 0) & (places < SIDE)).all(axis=1)]


def on_tracks(random: Random) -> Floats:
    """A boat that wanders, and turns back at the edges."""
    heading = np.cumsum(random.normal(0, 0.08, 8000))
    path = np.cumsum(5 * np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
    return np.abs(path % (2 * SIDE) - SIDE)


def clustered(random: Random) -> Floats:
    clusters = np.repeat(random.uniform(0, SIDE, (12, 2)), 200, axis=0) + random.normal(0, 50, (2400, 2))
    return np.vstack([clusters.clip(0, SIDE), random.uniform(0, SIDE, (600, 2))])


# Each layout, with the noise of its heights.
LAYOUTS: dict[str, tuple[Callable[[Random], Floats], float]] = {
    "scattered": (scattered, 0.02),
    "scattered, noisy": (scattered, 1.5),
    "clustered": (clustered, 0.02),
    "grid": (on_a_grid, 0.02),
    "parallel lines": (on_lines, 0.1),
    "wandering tracks": (on_tracks, 0.1),
}


def discs(diameter: float) -> list[shapely.Polygon]:
    centres = np.linspace(50 + diameter / 2, SIDE - 50 - diameter / 2, min(int((SIDE - 100) / diameter), 8))
    return [shapely.Point(x, y).buffer(diameter / 2) for x in centres for y in centres]


@cache
def true_volumes(terrain: str) -> Floats:
    volumes = []
    for disc in (disc for diameter in DIAMETERS for disc in discs(diameter)):
        # Equal areas along a sunflower's spiral, which give the mean height far better than any survey here.
        turn = np.arange(max(int(disc.area / 2), 4000)) + 0.5
        offsets = np.sqrt(turn / len(turn) * disc.area / np.pi) * np.exp(1j * np.pi * (3 - 5**0.5) * turn)
        volumes.append(
            disc.area * TERRAINS[terrain](disc.centroid.x + offsets.real, disc.centroid.y + offsets.imag).mean()
        )
    return np.array(volumes)


def scores(terrain: str, layout: str, random: Random, folder: Path, options: dict[str, str]) -> Floats:
    """Error over sigma for each disc, in one survey."""
    place, noise = LAYOUTS[layout]
    x, y = place(random).T
    table = np.column_stack([x, y, TERRAINS[terrain](x, y) + random.normal(0, noise, len(x))])
    np.savetxt(folder / "points.csv", table, "%.3f", ",", header="x,y,z", comments="")
    grid = {"res": RES, "bounds": (0, 0, SIDE, SIDE), "mask": "none"}
    report = rbfgrid.volume(folder / "points.csv", base=0, clip=folder / "discs.geojson", **grid, **options)
    net, sigma = np.array([(region["net"], region["net_sigma"]) for region in report["regions"]]).T
    return (net - true_volumes(terrain)) / sigma


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--surveys", type=int, default=2, help="of each terrain in each layout (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=LAYOUTS, help="default: all")
    parser.add_argument("options", nargs="*", metavar="NAME=VALUE")
    args = parser.parse_args()
    options, random = dict(word.split("=", 1) for word in args.options), np.random.default_rng(args.seed)
    shapes = [disc for diameter in DIAMETERS for disc in discs(diameter)]
    sizes = np.repeat(DIAMETERS, [len(discs(diameter)) for diameter in DIAMETERS])
    found = defaultdict(list)
    with work_folder(None) as folder, warnings.catch_warnings(action="ignore"):
        features = [{"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__} for shape in shapes]
        (folder / "discs.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        for layout in args.layouts:
            for terrain in TERRAINS:
                say(f"{layout}, {terrain}")
                trials = [scores(terrain, layout, random, folder, options) for _ in range(args.surveys)]
                for group in (layout, terrain, "all"):
                    found[group] += trials

    def cell(group: str, diameter: float) -> str:
        errors = np.abs(found[group])[:, sizes == diameter]
        return f"{100 * np.mean(errors < 1.96):.0f} %, {np.quantile(errors, 0.95) / 1.96:.2f}"

    rows = [[group, *(cell(group, diameter) for diameter in DIAMETERS)] for group in (*args.layouts, *TERRAINS, "all")]
    print_table(["surveys", *(f"discs {diameter} m wide" for diameter in DIAMETERS)], rows)


if __name__ == "__main__":
    main()
