"""Draw the manual's pictures again from the samples. That of the report needs Chromium."""

import os
import subprocess
import tempfile
from pathlib import Path

import ezdxf
import matplotlib.pyplot as plt
import numpy as np
import rasterio
from ezdxf.addons.drawing import Frontend, RenderContext
from ezdxf.addons.drawing.config import BackgroundPolicy, Configuration
from ezdxf.addons.drawing.matplotlib import MatplotlibBackend
from matplotlib.colors import LightSource
from PIL import Image

import rbfgrid

ROOT = Path(__file__).resolve().parent.parent
FIT = "rbfgrid fit sample_data/jacksboro.csv -o dem.tif --z-unit m --uncertainty sigma.tif --report dem.html"
CHECKPOINTS = "--checkpoints sample_data/jacksboro_checkpoints.csv"
BROWSER = (
    "chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --window-size=1000,1000 --screenshot=report.png"
)


def draw_result(folder: Path) -> None:
    points = rbfgrid.read_points(ROOT / "sample_data/jacksboro.csv")
    with rasterio.open(folder / "dem.tif") as dem, rasterio.open(folder / "sigma.tif") as uncertainty:
        z, sigma, (west, south, east, north), res = dem.read(1), uncertainty.read(1), dem.bounds, dem.res[0]
    figure, axes = plt.subplots(1, 3, figsize=(12, 4.1), layout="constrained")
    extent, colours = (west, east, south, north), plt.get_cmap("gist_earth")
    heights = {"vmin": points.z.min() - 300, "vmax": points.z.max()}
    shaded = LightSource().shade(np.ma.masked_invalid(z), colours, dx=res, dy=res, blend_mode="soft", **heights)
    axes[0].scatter(points.x, points.y, c=points.z, s=2, cmap=colours, linewidths=0, **heights)
    axes[1].imshow(shaded, extent=extent)
    figure.colorbar(axes[2].imshow(sigma, extent=extent, cmap="magma_r", vmin=0), shrink=0.85)
    for axis, title in zip(axes, (f"{len(points.z):,} points", "dem.tif", "sigma.tif, metres"), strict=True):
        axis.set(title=title, xlim=extent[:2], ylim=extent[2:], aspect=1)
        axis.set_axis_off()
    figure.savefig(folder / "result.png", dpi=85)


def draw_levelling(folder: Path) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(11, 3.5), layout="constrained")
    for axis, action in zip(axes, ("raw", "auto"), strict=True):
        path = folder / f"{action}.tif"
        rbfgrid.make_dem(ROOT / "sample_data/lake_log.nmea", output=path, z_scale=-1, tracks=action, res=1)
        with rasterio.open(path) as dem:
            z = dem.read(1, masked=True)
        axis.imshow(LightSource().hillshade(z, vert_exag=6), cmap="gray")
        axis.set_title(f"--tracks {action}")
        axis.set_axis_off()
    figure.savefig(folder / "levelling.png", dpi=85)


def draw_contours(folder: Path) -> None:
    dem = folder / "lake.tif"
    sigma = folder / "lake_sigma.tif"
    rbfgrid.make_dem(ROOT / "sample_data/lake_soundings.csv", output=dem, z_unit="m", uncertainty=sigma)
    figure, axes = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
    for axis, options in zip(axes, ({"uncertainty": sigma}, {"bands": True}), strict=True):
        rbfgrid.contour(dem, output=folder / "lake.dxf", interval=1, label_height=7, overwrite=True, **options)
        drawing, look = ezdxf.readfile(folder / "lake.dxf"), Configuration(background_policy=BackgroundPolicy.WHITE)
        backend = MatplotlibBackend(axis, adjust_figure=False)
        Frontend(RenderContext(drawing), backend, look).draw_layout(drawing.modelspace())
    figure.savefig(folder / "contours.png", dpi=110)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "sample_data").symlink_to(ROOT / "sample_data")
        subprocess.run([*FIT.split(), *CHECKPOINTS.split()], cwd=folder, check=True)
        draw_result(folder)
        draw_levelling(folder)
        draw_contours(folder)
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        page = [f"--user-data-dir={folder / 'profile'}", (folder / "dem.html").as_uri()]
        subprocess.run([*BROWSER.split(), *as_root, *page], cwd=folder, check=True, capture_output=True)
        for picture in ("result.png", "levelling.png", "contours.png", "report.png"):
            Image.open(folder / picture).convert("RGB").save(ROOT / "docs/images" / picture, optimize=True)


if __name__ == "__main__":
    main()
