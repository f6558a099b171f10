"""Time `rbfgrid contour` on 4,000 x 4,000 cells against gdal_contour, and measure how far their lines lie apart.

Both write 3-D lines to a GeoPackage, in turn, from a compressed and tiled raster with a corner of nodata. The distance
is that from each of some of our vertices to GDAL's nearest line of the same level, and the other way round. GDAL's
lines run on for half a cell beyond the outermost centres, so its vertices there are left out.

sections:
  rough       the fractal terrain of the other benchmarks, with detail down to four cells
  smooth      rolling ground
"""

import shutil
import sys
from pathlib import Path
from statistics import median

import numpy as np
import pyogrio
import rasterio
import shapely
from harness import RBFGRID, Target, machine, make_parser, measure, print_table, print_targets, work_folder
from synthetic import CRS, SOUTH, WEST, true_height

SIDE, LEVELS, COMPARED = 4000, 40, 2000


def write_dem(path: Path, side: int, ground: str) -> float:
    """Returns an interval that gives about `LEVELS` levels."""
    y, x = np.indices((side, side))
    z = true_height(WEST + x, SOUTH + y) if ground == "rough" else 200 + 20 * np.sin(x / 300) * np.cos(y / 450)
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32", "nodata": -9999, "crs": CRS}
    transform = rasterio.Affine(1, 0, WEST, 0, -1, SOUTH + side)
    with rasterio.open(path, "w", driver="COG", transform=transform, compress="deflate", predictor=3, **profile) as dem:
        dem.write(np.where(x + y < side / 3, -9999, z).astype(np.float32), 1)
    return float(f"{np.ptp(z) / LEVELS:.1g}")


def distances(path: Path, other: Path, side: int) -> np.ndarray:
    """In cells, from a sample of the vertices in `path` to the lines of their level in `other`."""
    vertices, lines = (shapely.from_wkb(pyogrio.raw.read(file)[2]) for file in (path, other))
    xyz, heights = shapely.get_coordinates(vertices, include_z=True), shapely.get_z(shapely.get_point(lines, 0))
    x, y = xyz[:, 0] - WEST, SOUTH + side - xyz[:, 1]
    xyz = xyz[(np.minimum(x, y) > 1) & (np.maximum(x, y) < side - 1) & (x + y > side / 3 + 3)]
    xyz = np.random.default_rng(0).choice(xyz, COMPARED)
    found = []
    for level in np.unique(xyz[:, 2]):
        tree, points = shapely.STRtree(lines[np.isclose(heights, level)]), shapely.points(xyz[xyz[:, 2] == level])
        found += tree.query_nearest(points, return_distance=True, all_matches=False)[1].tolist()
    return np.array(found)


def main() -> None:
    args = make_parser(__doc__, ("rough", "smooth"), repeats=5).parse_args()
    if not shutil.which("gdal_contour"):
        sys.exit("gdal_contour is not installed")
    side, rows, targets = round(SIDE * args.scale**0.5), [], []
    print(f"{side:,} x {side:,} cells; the median of {args.repeats} runs; {machine()}.")
    with work_folder(args.data) as data:
        for ground in args.sections:
            interval = write_dem(dem := data / f"{ground}.tif", side, ground)
            ours, theirs = data / "ours.gpkg", data / "gdal.gpkg"
            commands = {
                "rbfgrid contour": [RBFGRID, "contour", dem, "-o", ours, "--interval", interval],
                "gdal_contour": ["gdal_contour", "-q", "-3d", "-a", "elevation", "-i", interval, dem, theirs],
            }
            rounds = []
            for _ in range(args.repeats):
                for file in (ours, theirs):
                    file.unlink(missing_ok=True)
                rounds.append([measure(command, data) for command in commands.values()])
            ratio = median(own.seconds / peer.seconds for own, peer in rounds)
            apart = np.concatenate([distances(ours, theirs, side), distances(theirs, ours, side)])
            for name, costs, file in zip(commands, zip(*rounds, strict=True), (ours, theirs), strict=True):
                seconds, peak = median(cost.seconds for cost in costs), max(cost.mebibytes for cost in costs)
                rows.append([ground, name, seconds, peak, file.stat().st_size / 2**20])
            targets += [
                Target(f"{ground}: time / gdal_contour", ratio, 1),
                Target(f"{ground}: cells between the lines, 99th percentile", float(np.percentile(apart, 99)), 0.25),
            ]
    print_table(["ground", "command", "seconds", "peak MiB", "file MiB"], rows)
    print_targets(targets)


if __name__ == "__main__":
    main()
