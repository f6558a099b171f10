import struct

import pytest
from exports import shots, write_las
from pyproj import CRS, Transformer
from reading import read

from rbfgrid.geo.crs.systems import label

pytest.importorskip("laspy")


def read_keys(tmp_path, keys, doubles=None, wkt=None):
    entries = [(key, 0, 1, value) for key, value in keys.items()]
    entries += [(key, 34736, 1, place) for place, key in enumerate(doubles or {})]
    directory = b"".join(struct.pack("<4H", *entry) for entry in [(1, 1, 0, len(entries)), *sorted(entries)])
    records = [(34735, directory), *([(2112, wkt)] if wkt else [])]
    if doubles:
        records.append((34736, struct.pack(f"<{len(doubles)}d", *doubles.values())))
    return read(write_las(tmp_path / "p.las", shots(5), records=records))


@pytest.mark.parametrize(
    ("keys", "crs", "z_unit"),
    [
        ({3072: 32111, 3076: 9003}, "EPSG:3424", None),
        ({3072: 3424, 3076: 9001, 4099: 9001}, "EPSG:32111", "m"),
        ({3072: 3424, 3076: 9002}, "EPSG:3424", None),  # the two feet are often confused
        ({3072: 26915, 4096: 5703, 4099: 9003}, "EPSG:26915+6360", "us-ft"),
        ({3072: 26915, 4096: 5103, 4099: 9001}, "EPSG:26915+5703", "m"),
        ({3072: 32639, 4096: 5106, 4099: 9001}, "EPSG:32639+5611", "m"),
        ({3072: 26915, 4096: 32767, 4099: 9002}, "EPSG:26915", "ft"),
        ({1024: 2, 2048: 4269}, "EPSG:4269", None),
    ],
)
def test_unit_and_vertical_keys(tmp_path, keys, crs, z_unit):
    info = read_keys(tmp_path, {1024: 1} | keys).info
    assert (label(CRS(info.crs)), info.vertical.unit) == (crs, z_unit)


@pytest.mark.parametrize(("code", "metres"), [(9001, 1), (9002, 0.3048), (9003, 1200 / 3937)])
def test_a_projection_that_is_spelt_out(tmp_path, capfd, code, metres):
    keys = {1024: 1, 2048: 4326, 3072: 32767, 3074: 32767, 3075: 1, 3076: code}
    found = read_keys(tmp_path, keys, {3080: 16.5, 3081: 0.0, 3082: 500_000 / metres, 3083: 0.0, 3092: 0.9996})
    place = Transformer.from_crs(found.info.crs, 4326, always_xy=True).transform(500_000 / metres, 5_500_000 / metres)
    assert place == pytest.approx((16.5, 49.6525), abs=1e-3) and capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("keys", "wkt"),
    [({1024: 1, 2048: 4269, 3072: 32767}, None), ({1024: 1, 3072: 1234}, None), ({}, b"PROJCS[broken\0")],
)
def test_an_unusable_record_gives_no_crs_and_a_warning(tmp_path, keys, wkt):
    found = read_keys(tmp_path, keys, wkt=wkt)
    assert found.info.crs is None and "--src-crs" in found.said["crs_unusable"]


def test_keys_stand_in_for_broken_wkt(tmp_path):
    assert CRS(read_keys(tmp_path, {1024: 1, 3072: 32633}, wkt=b"''\0").info.crs).to_epsg() == 32633
