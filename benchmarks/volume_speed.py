"""Time `rbfgrid volume` on two rasters of 10,000 x 10,000 cells, against gdal_calc.py subtracting them.

Both tools run in turn on the same files, which the system has cached by then. gdal_calc.py writes its result without
compression, which is its default and its quickest way. The rasters need about 3 GB of disk; --data says where.

sections:
  deflate     tiled and compressed, as fit writes them
  plain       in strips without compression, as GDAL writes them by default
"""

import shutil
import sys
from pathlib import Path
from statistics import median

import numpy as np
import rasterio
from harness import RBFGRID, Target, machine, make_parser, measure, print_table, print_targets, say, work_folder
from rasterio.windows import Window

SIDE, ROWS_AT_ONCE = 10_000, 512
MEMORY_LIMIT = 600e6 / 2**20  # MiB
LAYOUTS = {
    "deflate": {
        "tiled": True,
        "blockxsize": 512,
        "blockysize": 512,
        "compress": "deflate",
        "predictor": 3,
        "zlevel": 1,
    },
    "plain": {},
}


def write_raster(path: Path, side: int, seed: int, layout: str) -> None:
    """Rolling ground with 2 cm of noise, and a corner of nodata."""
    random, x = np.random.default_rng(seed), np.arange(side)
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32", "nodata": -9999, "crs": "EPSG:32633"}
    transform = rasterio.Affine(0.5, 0, 400_000, 0, -0.5, 5_000_000)
    with rasterio.open(path, "w", driver="GTiff", transform=transform, **profile, **LAYOUTS[layout]) as raster:
        for top in range(0, side, ROWS_AT_ONCE):
            y = np.arange(top, min(top + ROWS_AT_ONCE, side))[:, None]
            z = 200 + 20 * np.sin(x / 700 + seed / 10) * np.cos(y / 900) + random.normal(0, 0.02, (len(y), side))
            raster.write(
                np.where(x + y < side / 3, -9999, z).astype(np.float32), 1, window=Window(0, top, side, len(y))
            )


def main() -> None:
    args = make_parser(__doc__, tuple(LAYOUTS), repeats=3).parse_args()
    if not (peer := shutil.which("gdal_calc.py")):
        sys.exit("gdal_calc.py is not installed")
    side, rows, targets = round(SIDE * args.scale**0.5), [], []
    print(f"Two rasters of {side:,} x {side:,} cells; the median of {args.repeats} runs; {machine()}.")
    with work_folder(args.data) as data:
        for layout in args.sections:
            after, before = files = [data / f"{name}-{layout}-{side}.tif" for name in ("after", "before")]
            for seed, file in enumerate(files):
                if not file.exists():
                    say(f"writing {file.name}")
                    write_raster(file, side, seed, layout)
            ours = [RBFGRID, "volume", after, "--base", before]
            commands = {
                "gdal_calc.py": [
                    peer,
                    "-A",
                    after,
                    "-B",
                    before,
                    "--calc=A-B",
                    "--outfile=peer.tif",
                    "--overwrite",
                    "--quiet",
                ],
                "rbfgrid volume": ours,
                "rbfgrid volume --difference": [*ours, "--difference", "change.tif", "--overwrite"],
            }
            rounds = [{name: measure(line, data) for name, line in commands.items()} for _ in range(args.repeats)]
            seconds = {name: median(costs[name].seconds for costs in rounds) for name in commands}
            peaks = {name: max(costs[name].mebibytes for costs in rounds) for name in commands}
            rows += [
                [layout, name, seconds[name], seconds[name] / seconds["gdal_calc.py"], peaks[name]] for name in commands
            ]
            targets += [
                Target(f"{layout}: time / gdal_calc.py", seconds["rbfgrid volume"] / seconds["gdal_calc.py"], 1),
                Target(
                    f"{layout}: peak memory / 600 MB", max(peaks[name] for name in list(peaks)[1:]) / MEMORY_LIMIT, 1
                ),
            ]
    print_table(["rasters", "command", "seconds", "time / gdal_calc.py", "peak MiB"], rows)
    print_targets(targets)


if __name__ == "__main__":
    main()
