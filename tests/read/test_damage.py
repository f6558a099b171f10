"""Half-copied and garbled files."""

import contextlib
import gzip

import numpy as np
import pytest
from exports import FILES, WRITERS, saved, shots, write_csv, write_layer
from reading import read

from rbfgrid.errors import RbfgridError

ALL = WRITERS | {
    "csv": write_csv,
    "gz": lambda path, xyz: saved(path, gzip.compress(write_csv(path, xyz).read_bytes())),
}
DAMAGED = r"damaged|cut short|incomplete"


@pytest.mark.parametrize("kind", ALL)
def test_a_half_copied_file_is_called_damaged(tmp_path, kind):
    path = ALL[kind](tmp_path / f"p.{kind}", shots(200))
    content = path.read_bytes()
    for share in (0.55, 0.9):
        end = int(share * len(content))
        end = content.index(b"\n", end) + 15 if kind in ("csv", "gsi", "geojsonl") else end
        for copy in (content[:end], content[:end].ljust(len(content), b"\0")):
            with pytest.raises(RbfgridError, match=DAMAGED):
                read(path, copy)


@pytest.mark.parametrize("part", [".shx", ".dbf"])
def test_so_is_a_shapefile_with_a_half_copied_part(tmp_path, part):
    path = write_layer(tmp_path / "p.shp", shots(200))
    content = path.with_suffix(part).read_bytes()
    for copy in (content[:500], content[:500].ljust(len(content), b"\0")):
        path.with_suffix(part).write_bytes(copy)
        with pytest.raises(RbfgridError, match=DAMAGED):
            read(path)


def test_a_geojson_feature_that_gdal_passes_over_is_warned_of(tmp_path):
    path = write_layer(tmp_path / "p.geojson", shots(12), 32633)
    assert "features_unread" not in read(path).said
    found = read(path, path.read_text().replace('"Feature"', '"FEATURE"', 1))
    assert "12 geometries, but only 11" in found.said["features_unread"]


def test_text_that_stops_within_its_last_height(tmp_path):
    content = write_csv(tmp_path / "p.csv", shots(30)).read_bytes()
    for lost in range(2, 10):
        with pytest.raises(RbfgridError, match="stops in the middle of a row"):
            read(tmp_path / "p.csv", content[:-lost])


def test_so_is_one_that_has_lost_its_description_too(tmp_path):
    content = (FILES / "pid_fourjobs.csv").read_bytes().rstrip()
    assert len(read(tmp_path / "p.csv", content.removesuffix(b",TOPO"), columns="pnezd").points) == 120
    with pytest.raises(RbfgridError, match="stops in the middle of a row"):
        read(tmp_path / "p.csv", content.removesuffix(b",TOPO")[:-5], columns="pnezd")


def test_a_last_height_without_trailing_zeros_is_whole(tmp_path):
    rows = "".join(f"{x},{y},12.{11 + 2 * n}\n" for n, (x, y, _) in enumerate(shots(20)))
    assert read(tmp_path / "p.csv", rows + "500001.125,5500002.125,12.5").points.z[-1] == 12.5


def test_a_half_copied_dem(cli, tmp_path):
    content = (FILES / "ftcrs.tif").read_bytes()
    for copy in (content[:20_000], content[:20_000].ljust(len(content), b"\0")):
        assert "damaged" in cli("assess", saved(tmp_path / "dem.tif", copy), FILES / "utm_chk.csv").stderr


@pytest.mark.parametrize("end", [b"", b"\0", b"\n30", b"\nTotal: 30", b"\n# end", b"\n\x1a"])
def test_text_may_end_without_a_line_break(tmp_path, end):
    content = write_csv(tmp_path / "p.csv", shots(30)).read_bytes()
    assert len(read(tmp_path / "p.csv", content[:-1] + end).points) == 30


@pytest.mark.parametrize("kind", ["xml", "gsi", "gpx", "kml", "dxf", "xls", "ods", "las", "laz"])
def test_garbled_bytes_give_finite_points_or_a_refusal(tmp_path, kind):
    path, rng = WRITERS[kind](tmp_path / f"p.{kind}", shots(12)), np.random.default_rng(1)
    content = path.read_bytes()
    for _ in range(4 if kind == "xls" else 15):
        garbled = np.frombuffer(content, np.uint8).copy()
        garbled[rng.integers(len(content), size=3)] = rng.integers(256, size=3)
        with contextlib.suppress(RbfgridError):
            assert np.isfinite(read(path, garbled.tobytes()).xyz).all()
