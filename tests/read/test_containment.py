"""A name is only a name, and an input leads to no other file or address. The server is our own, on loopback."""

import http.server
import json
import os
import sqlite3
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from exports import WRITERS, saved, shots, write_csv, write_layer
from platforms import WINDOWS
from pyproj import CRS
from reading import read

from rbfgrid.core.grid import Grid
from rbfgrid.errors import RbfgridError
from rbfgrid.surfaces.raster_file import open_dem
from rbfgrid.write.geotiff import write_geotiff

XYZ = shots()
FIT = ("fit", "p.csv", "-o", "dem.tif", "--method", "idw", "--overwrite")
LATIN = os.fsdecode(b"h\xf6he") if sys.platform == "linux" else "höhe"


@pytest.fixture(scope="module")
def listener():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_POST = do_GET

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def url(listener, tmp_path, monkeypatch):
    """An address on the server. The test fails if anything asks for it."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write_csv(tmp_path / "p.csv", XYZ)
    listener.asked = []
    yield f"http://127.0.0.1:{listener.server_port}/data"
    assert listener.asked == []


def write_raster(path, west=500_000, value=100.0):
    profile = {"width": 5, "height": 10, "count": 1, "dtype": "float32", "crs": "EPSG:32633", "nodata": -9999}
    transform = rasterio.Affine(10, 0, west, 0, -10, 5_500_100)
    with rasterio.open(path, "w", driver="GTiff", transform=transform, **profile) as raster:
        raster.write(np.full((1, 10, 5), value, np.float32))
    return path


def mosaic(*sources, band=""):
    parts = "".join(
        f'<ComplexSource><SourceFilename relativeToVRT="1">{name}</SourceFilename><SourceBand>1</SourceBand>'
        f'<SrcRect xOff="0" yOff="0" xSize="5" ySize="10"/><DstRect xOff="{5 * n}" yOff="0" xSize="5" ySize="10"/>'
        "</ComplexSource>"
        for n, name in enumerate(sources)
    )
    return (
        '<VRTDataset rasterXSize="10" rasterYSize="10"><SRS>EPSG:32633</SRS>'
        "<GeoTransform>500000, 10, 0, 5500100, 0, -10</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1" {band}>{parts}</VRTRasterBand></VRTDataset>'
    )


def vector_pointers(url):
    def layer(source):
        inner = f'<OGRVRTLayer name="other"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
        return f"<OGRVRTDataSource>{inner}</OGRVRTDataSource>"

    point = '"type": "Point", "coordinates": [1, 2, 3]'
    link = f'{{"type": "link", "properties": {{"href": "{url}", "type": "proj4"}}}}'
    return [
        layer(url),
        layer("other.gpkg"),
        f"<!-- <kml> -->{layer(url)}",
        f"<OGRWFSDataSource><URL>{url}</URL></OGRWFSDataSource>",
        f'{{{point}, "crs": {link}}}',
        f'{{"type": "Feature", "geometry": {{{point}, "\\u0043RS": {link}}}}}',
        f'{{{point}, "crs" /* */ : {link}}}',
        f'{{{point}, "crs": {{"type": "URL", "properties": {{"url": "{url}"}}}}}}',
        json.dumps({"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {url}"}),
        f"<kml><NetworkLink><Link><href>{url}</href></Link></NetworkLink></kml>",
        f'<!DOCTYPE gpx SYSTEM "{url}"><gpx><wpt lat="1" lon="2"/></gpx>',
    ]


@pytest.mark.parametrize("name", ["a.kml", "a.geojson", "a.gdalg.json"])
def test_a_vector_file_leads_nowhere(cli, tmp_path, url, name):
    write_layer(tmp_path / "other.gpkg", XYZ)
    for text in vector_pointers(url):
        saved(tmp_path / name, text)
        assert (cli("info", name).exit_code, cli(*FIT, "--clip", name).exit_code) == (1, 1), text


def test_an_attribute_may_be_called_link_or_quote_a_virtual_layer(tmp_path, url):
    properties = {"type": "link", "crs": "local", "note": vector_pointers(url)[0]}
    point = {"type": "Feature", "properties": properties, "geometry": {"type": "Point", "coordinates": [1, 2, 3]}}
    assert read(tmp_path / "a.geojson", json.dumps(point)).xyz.tolist() == [[1, 2, 3]]


def test_a_crs_in_a_file_names_no_grid_by_its_path(cli, tmp_path, url):
    for grid in (url, "/no/such/grid.gsb"):
        named = f"+proj=utm +zone=33 +ellps=intl +nadgrids={grid}"
        for text in (named, CRS(named).to_wkt(), CRS(named).to_json(), "+init=./other:1"):
            saved(tmp_path / "p.prj", text)
            assert "names another file or an address" in cli("info", "p.csv").stderr
        saved(tmp_path / "a.vrt", mosaic().replace("EPSG:32633", CRS(named).to_wkt()))
        assert "names another file or an address" in cli("assess", "a.vrt", "p.csv", "--src-crs", "EPSG:32633").stderr


def test_a_virtual_table_is_refused(tmp_path, url):
    with closing(sqlite3.connect(write_layer(tmp_path / "a.gpkg", XYZ))) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE far USING VirtualOGR('{url}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [statement])
    with pytest.raises(RbfgridError, match="points to other data"):
        read(tmp_path / "a.gpkg")


def test_a_raster_leads_nowhere(cli, tmp_path, url):
    saved(tmp_path / "inner.vrt", mosaic(f"/vsicurl/{url}"))
    service = f'<GDAL_WMS><Service name="TiledWMS"><ServerUrl>{url}</ServerUrl></Service></GDAL_WMS>'
    saved(tmp_path / "service.tif", service)
    raw = mosaic("p.csv", band='subClass="VRTRawRasterBand"')
    for text in (service, raw, *map(mosaic, [url, f"/vsicurl/{url}", "inner.vrt", "service.tif", "a.tif"])):
        saved(tmp_path / "a.tif", text)
        assert (cli("assess", "a.tif", "p.csv").exit_code, cli(*FIT, "--like", "a.tif").exit_code) == (1, 1), text


def test_nor_does_what_lies_beside_a_raster(cli, tmp_path, url):
    write_raster(tmp_path / "a.tif")
    service = f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>"
    saved(tmp_path / "a.tif.ovr", service)
    assert cli("assess", "a.tif", "p.csv").exit_code == 0
    item = f'<MDI key="OVERVIEW_FILE">/vsicurl/{url}</MDI>'
    for suffix, text in {
        "msk": service,
        "aux.xml": f'<PAMDataset><Metadata domain="OVERVIEWS">{item}</Metadata></PAMDataset>',
    }.items():
        sidecar = saved(tmp_path / f"a.tif.{suffix}", text)
        assert cli("assess", "a.tif", "p.csv").exit_code == 1
        sidecar.unlink()


def test_a_mosaic_of_local_rasters_is_read(tmp_path):
    (tmp_path / "tiles!").mkdir()
    write_raster(tmp_path / "tiles!/a.tif")
    rasterio.shutil.copy(write_raster(tmp_path / "b.tif", 500_050, 7), tmp_path / "b.asc", driver="AAIGrid")
    saved(tmp_path / "inner.vrt", mosaic("b.asc"))
    with open_dem(saved(tmp_path / "m.vrt", mosaic("tiles!/a.tif", "inner.vrt"))) as raster:
        assert raster.read(1)[3].tolist() == [100] * 5 + [7] * 5 and raster.crs.to_epsg() == 32633


@pytest.mark.parametrize(
    ("driver", "suffix"),
    [
        ("AAIGrid", "asc"),
        ("EHdr", "bil"),
        ("ENVI", "dat"),
        ("HFA", "img"),
        ("SAGA", "sdat"),
        ("GS7BG", "grd"),
        ("netCDF", "nc"),
        ("RST", "rst"),
        ("GPKG", "gpkg"),
    ],
)
def test_other_raster_formats_keep_their_place(tmp_path, driver, suffix):
    rasterio.shutil.copy(write_raster(tmp_path / "a.tif"), tmp_path / f"b.v2.{suffix}", driver=driver)
    with open_dem(tmp_path / f"b.v2.{suffix}") as raster:
        assert (raster.bounds.left, raster.read(1)[0, 0], raster.crs.is_projected) == (500_000, 100, True)


@pytest.mark.parametrize("kind", ["gpkg", "shp", "geojson", "parquet", "dxf", "las"])
def test_any_name_is_just_a_name(tmp_path, monkeypatch, url, kind):
    monkeypatch.chdir(tmp_path)
    WRITERS[kind](tmp_path / f"other.{kind}", XYZ[:9])
    (tmp_path / "made").mkdir()
    WRITERS[kind](tmp_path / f"made/p.{kind}", XYZ)
    not_for_windows = () if WINDOWS else ("GPKG:other", "a?b#c;d", url, f"vsicurl/{url}")
    for stem in ("!other", "other.zip!other", LATIN, "a#b;c", *not_for_windows):
        for part in (tmp_path / "made").iterdir():
            (tmp_path / stem).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / (stem + part.suffix)).write_bytes(part.read_bytes())
        assert len(read(f"{stem}.{kind}").points) == len(XYZ), stem


def test_outputs_under_odd_names(cli, tmp_path):
    before = write_layer(tmp_path / "survey.gpkg", XYZ, 32633).read_bytes()
    (tmp_path / LATIN).mkdir()
    outputs = ("-o", f"{LATIN}/{LATIN}.tif", "--residuals", f"{LATIN}/check!survey.gpkg")
    assert cli("fit", "survey.gpkg", "--method", "idw", *outputs).exit_code == 0
    large = tmp_path / LATIN / f"{LATIN}!.tif"  # a raster that does not fit in memory is written by GDAL itself
    cells = np.ones((4, 4), np.float32)
    write_geotiff(
        large, Grid(0, 8, 2, 4, 4), lambda *_: cells, crs=None, tags={}, description="z", scratch=large.parent, memory=1
    )
    with open_dem(large) as raster:
        assert (raster.read(1) == cells).all()
    assert (tmp_path / "survey.gpkg").read_bytes() == before
    assert len(read(tmp_path / LATIN / "check!survey.gpkg", columns="fitted").points) == len(XYZ)
    assert cli("assess", f"{LATIN}/{LATIN}.tif", "survey.gpkg").exit_code == 0
