import base64
import io
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import rasterio
from dems import open_cells
from PIL import Image
from platforms import WINDOWS
from rasterio.transform import Affine
from report_schema import validated
from surveys import scatter, write_csv

from rbfgrid.accuracy.validation.survey_error import Withheld
from rbfgrid.core.points import Points
from rbfgrid.core.vertical import VerticalReference
from rbfgrid.report.figures.ground import Ground, slopes_at
from rbfgrid.report.fit.verdict import weak_places
from rbfgrid.report.html import write_html
from rbfgrid.report.wording import number
from rbfgrid.surfaces.error_model import ErrorModel
from rbfgrid.surfaces.finished import FinishedSurface, Origin

HOSTILE = "<img src=x onerror=alert(1)>\"'&{{7*7}}$\\frac$"
HOSTILE_NAME = "&lt;'{{7}}$_$" if WINDOWS else HOSTILE
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.parts = [], [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.parts.append(data)


def fit(cli, points, *options):
    result = cli("fit", points, "-o", "dem.tif", "--method", "tin", "--report", "r.html", "--report", "-", *options)
    assert result.exit_code == 0, result.stderr
    return validated(result.stdout), Page(Path("r.html").read_text(encoding="utf-8"))


@pytest.fixture
def full_report(cli):
    points = scatter(600, noise=0.05)
    points.z[122] -= 30
    Path("check.csv").write_text(f"id,x,y,z\n{HOSTILE.replace(chr(34), '')},100,100,99\nb,50,60,98\n")
    options = ["--checkpoints", "check.csv", "--z-unit", "m", "--title", f"Quarry {HOSTILE}"]
    return fit(cli, write_csv(HOSTILE_NAME + ".csv", points), *options)


def test_the_page_is_complete_and_keeps_users_text_as_text(full_report):
    report, page = full_report
    assert page.text.index(f"RMSE of {number(report['checkpoints']['rmse'])} m") < page.text.index("The surface")
    assert f"{HOSTILE_NAME}.csv 124" in page.text
    assert HOSTILE.replace('"', "") in page.text
    for words in (report["method"]["explanation"], report["input"]["files"][0]["sha256"], "--checkpoints check.csv"):
        assert words in page.text
    assert len(page.links) == page.tags.count("img") == 6
    assert all(link.startswith("data:image/") for link in page.links)
    assert "script" not in page.tags
    assert page.text.startswith(f"Quarry {HOSTILE}")


def test_parameters_are_left_to_the_json_report(cli):
    report, page = fit(cli, write_csv("points.csv", scatter(60)), "--method", "qi")
    assert "finest_spacing" in report["method"]["parameters"]
    assert [words for words in ("finest_spacing", "finest spacing", "z units") if words in page.text] == []


@pytest.mark.parametrize(("column", "is_water"), [("elevation", False), ("depth", True)])
def test_depths_are_coloured_as_water(cli, column, is_water):
    points = scatter(100)
    table = np.column_stack([points.x, points.y, points.z])
    np.savetxt("points.csv", table, delimiter=",", header=f"x,y,{column}", comments="")
    _, page = fit(cli, "points.csv")
    picture = io.BytesIO(base64.b64decode(page.links[0].partition(",")[2]))
    red, _, blue = np.asarray(Image.open(picture).convert("RGB"), int).T
    assert ((blue > red + 25).mean() > 0.2, "too deep" in page.text) == (is_water, is_water)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_browser_shows_and_prints_it(full_report, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=1000,1200"
    browser = [CHROMIUM, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    browser += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    outputs = ["--screenshot=page.png", "--print-to-pdf=page.pdf"]
    subprocess.run([*browser, *outputs, (tmp_path / "r.html").as_uri()], check=True, capture_output=True, timeout=180)
    pixels = np.asarray(Image.open("page.png").convert("RGB"))
    assert (np.ptp(pixels, axis=2) > 25).mean() > 0.1  # only the map has that much colour
    assert 2 <= len(re.findall(rb"/Type /Page\b", Path("page.pdf").read_bytes())) <= 6


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        (scatter(3), [], "was not measured"),
        (scatter(60, lambda x, y: 0 * x), [], "It is not a checkpoint test"),
        (scatter(60, size=(3000, 20)), ["--res", 100, "--mask", "none", "--nodata", -9999], "withheld"),
        (scatter(60), ["--max-distance", 0.001], "every cell is nodata"),
        (scatter(60, size=(0.1, 0.1)).shifted(9, 60), ["--src-crs", "EPSG:4326", "--dst-crs", "EPSG:4326"], "degree"),
    ],
    ids=["three points", "flat", "one row of cells", "all nodata", "degrees"],
)
def test_odd_surveys_still_get_a_page(cli, points, options, words):
    assert words in fit(cli, write_csv("points.csv", points), *options)[1].text


def test_a_page_needs_no_home_and_makes_no_noise(tmp_path):
    write_csv(tmp_path / "points.csv", scatter(100))
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    words = "-m rbfgrid fit points.csv -o d.tif --method tin --report r.html -q"
    command = [sys.executable, *words.split()]
    result = subprocess.run(command, cwd=tmp_path, env=environment | {"HOME": os.devnull}, capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
    assert (tmp_path / "r.html").exists()


def write_raster(path, cells, transform):
    with rasterio.open(path, "w", "GTiff", *cells.shape[::-1], 1, transform=transform, dtype="float32") as raster:
        raster.write(cells.astype("float32"), 1)
    return Path(path)


def test_the_page_stays_small_for_a_large_and_noisy_survey(full_report):
    report, rng = full_report[0], np.random.default_rng(0)
    report |= {"outliers": report["outliers"][:1] * 10_000, "outlier_count": 500_000}
    report["input"]["files"] *= 5000
    dem = write_raster("noise.tif", rng.random((2400, 2400)), Affine(0.125, 0, 0, 0, -0.125, 300))
    x, y, z = rng.uniform(0, 300, (3, 300_000))
    withheld = Withheld(x[:2000], y[:2000], z[:2000], rng.normal(size=2000), *rng.random((6, 2000)))
    with open_cells(dem) as cells:
        origin, error = Origin(kind="raster", files={}), ErrorModel(sigma=cells)
        surface = FinishedSurface("noise", cells, None, VerticalReference(), origin, error)
        write_html(Path("large.html"), report, surface, Points(x, y, z), withheld)
    assert Path("large.html").stat().st_size < 3e6


def test_slopes_and_light(tmp_path):
    rows, columns = np.indices((20, 20))
    dem = write_raster(tmp_path / "d.tif", 1.2 * columns + 1.6 * rows, Affine(2, 0, 0, 0, -2, 40))
    with open_cells(dem) as cells:
        assert slopes_at(cells, np.array([13.3]), np.array([21.0]), (1, 1), 1.0) == pytest.approx(45, abs=1e-3)
        assert Ground.of(cells).hillshade(1.0) == pytest.approx(1, abs=0.01)  # it faces north-west


def test_weak_places_are_named_only_where_errors_are_larger():
    rng = np.random.default_rng(0)
    x, y, slopes, distance = rng.uniform(0, 90, (4, 2000))
    errors = rng.normal(size=2000)
    assert weak_places(Withheld(x, y, x, errors, distance), slopes, (0, 0, 90, 90), "m") == []
    errors *= np.where((x < 30) & (y > 60), 3, 1) * np.where(slopes > 70, 3, 1)
    steep, region = weak_places(Withheld(x, y, x, errors, distance), slopes, (0, 0, 90, 90), "m")
    assert "steepest" in steep
    assert "north-west" in region
