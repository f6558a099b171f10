"""A program of its own that copies a GeoTIFF to netCDF or BAG, as the JSON on standard input says.

Both formats are HDF5. After a failed write, that library prints pages of its own and keeps the file open, so that the
same process would read back cells that never reached the disk.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import rasterio
import rasterio.shutil

from rbfgrid.geo.crs.gdal_env import gdal_env


def copy_apart(draft: Path, file: Path, driver: str, options: dict[str, str]) -> None:
    order = json.dumps([str(draft), str(file), driver, options]).encode()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-m", __name__]
    run = subprocess.run(command, input=order, capture_output=True, env=environment, check=False)
    if run.returncode or b"HDF5-DIAG" in run.stderr:  # reading such a file back would print those pages here
        raise OSError(run.stdout.decode(errors="replace"))


def _copy(draft: str, file: str, driver: str, options: dict[str, str]) -> None:
    """rasterio's own copy puts the options in capitals, which would spoil a BAG's codes and its WKT."""
    with gdal_env(GDAL_PAM_ENABLED=False, GDAL_CACHEMAX=2**26), rasterio.open(draft) as source:
        if driver != "BAG":
            rasterio.shutil.copy(source, file, driver=driver, **options)
            return
        with rasterio.open(file, "w", **source.meta | {"driver": driver} | options) as target:
            for _, window in target.block_windows(1):
                target.write(source.read(window=window), window=window)


if __name__ == "__main__":
    try:
        _copy(*json.load(sys.stdin))
    except Exception as error:
        print(ascii(str(error.__cause__ or error))[1:-1], flush=True)
        sys.exit(1)
