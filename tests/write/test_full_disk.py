"""A write that is cut off anywhere fails in a few lines, and leaves the earlier files as they were."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import rasterio
from dems import UTM, centres, hills, write_dem, write_lines
from platforms import not_on_windows
from surveys import scatter, write_csv

from rbfgrid.write import grid_formats, residuals

FIT = f"fit points.csv --src-crs {UTM} --z-unit m --res 5 --method idw --validation none --no-report"
COMMANDS = {
    f"{FIT} -o": "tif nc bag asc grd xyz",
    f"{FIT.replace(f'--src-crs {UTM}', '')} -o": "nc",
    f"{FIT} --res 50 -o small.tif --residuals": "csv gpkg",
    f"{FIT.removesuffix('--no-report')} --res 50 -o small.tif --report": "json",
    "contour dem.tif -o": "shp gpkg geojson dxf kml",
    "contour dem.tif --bands -o": "shp",
    "mesh dem.tif --tolerance 0.5 -o": "xml dxf",
    "profile dem.tif --line line.geojson -o": "csv dxf png svg pdf",
    "volume dem.tif --base 90 --difference": "tif",
    "volume dem.tif --stages 0.1 --report": "csv json",
}
CASES = [f"{start} out.{suffix}" for start, suffixes in COMMANDS.items() for suffix in suffixes.split()]


@pytest.fixture(autouse=True)
def site(tmp_path):
    write_csv(tmp_path / "points.csv", scatter(300))
    write_dem(tmp_path / "dem.tif", hills(*centres(30, 40)), unit="m")
    write_lines(tmp_path / "line.geojson", [("road", [(5, -5), (70, -50)])])


def folder():
    return {path.name: path.is_file() and path.read_bytes() for path in Path().iterdir()}


@not_on_windows("limit on the size of files")
@pytest.mark.parametrize("command", CASES, ids=lambda command: " ".join([command.split()[0], *command.split()[-2:]]))
def test_each_format_at_several_cut_off_points(cli, capfd, command):
    import resource

    words, usual = [*command.split(), "--overwrite", "-q"], resource.getrlimit(resource.RLIMIT_FSIZE)
    assert cli(*words).exit_code == 0
    before = folder()
    size = len(before[command.split()[-1]])
    for limit in (100, size // 2, size - (60 if "--report" in words else 2)):  # a report's timings vary in length
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
        try:
            result = cli(*words)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert (result.exit_code, folder()) == (1, before), limit
        assert "cannot write" in result.stderr and (result.stderr + capfd.readouterr().err).count("\n") < 6
        if command.endswith((".kml", ".xml", ".dxf")):
            assert command.split()[-1] in result.stderr


@pytest.mark.parametrize("suffix", ["nc", "bag"])
def test_a_grid_that_opens_but_lacks_cells_is_refused(cli, monkeypatch, suffix):
    def lose_a_row(draft, *rest, copy=grid_formats.copy_apart):
        with rasterio.open(draft, "r+") as raster:
            raster.write(np.full((1, raster.width), raster.nodata, "f4"), raster.count, ((9, 10), (0, raster.width)))
        copy(draft, *rest)

    monkeypatch.setattr(grid_formats, "copy_apart", lose_a_row)
    result = cli(*FIT.split(), "-o", f"out.{suffix}")
    assert (result.exit_code, "incomplete" in result.stderr, list(Path().glob("out.*"))) == (1, True, [])


@pytest.mark.parametrize("part", [".shp", ".shx", ".dbf", ".cpg"])
def test_a_shapefile_with_a_hole_in_any_part_is_refused(cli, monkeypatch, part):
    def write_with_a_hole(name, *args, write=pyogrio.raw.write, **options):
        write(name, *args, **options)
        content = Path(name).with_suffix(part).read_bytes()
        Path(name).with_suffix(part).write_bytes(content[:-70].ljust(len(content), b"\0"))

    monkeypatch.setattr(pyogrio.raw, "write", write_with_a_hole)
    result = cli("contour", "dem.tif", "-o", "out.shp")
    assert (result.exit_code, list(Path().glob("out.*"))) == (1, [])


@pytest.mark.parametrize(
    "loss",
    [
        "DELETE FROM residuals WHERE fid = 7",
        "DELETE FROM rtree_residuals_geom_rowid WHERE rowid = 7",
        "UPDATE gpkg_contents SET max_x = NULL",
    ],
)
def test_residuals_that_lost_a_step_are_refused(cli, monkeypatch, loss):
    def add_and_lose(writer, *rows, add=residuals.ResidualWriter.add):
        add(writer, *rows)
        with closing(sqlite3.connect(writer.path)) as database, database:
            database.execute(loss)

    monkeypatch.setattr(residuals.ResidualWriter, "add", add_and_lose)
    result = cli(*FIT.split(), "-o", "out.tif", "--residuals", "out.gpkg")
    assert (result.exit_code, "incomplete" in result.stderr, list(Path().glob("out.*"))) == (1, True, [])


def test_the_journal_of_an_earlier_geopackage_goes_with_it(cli):
    for name in ("out.gpkg", "out.gpkg-wal", "out.gpkg-shm"):
        Path(name).write_text("earlier")
    assert cli("contour", "dem.tif", "-o", "out.gpkg", "--overwrite").exit_code == 0
    assert [path.name for path in Path().glob("out.*")] == ["out.gpkg"]
