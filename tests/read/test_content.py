"""Columns that are told apart by their numbers."""

import re

import numpy as np
import pytest
from exports import shots
from reading import read

from rbfgrid.errors import RbfgridError

SITE = shots(90, origin=(1000, 5000))
NUMBERS = {
    "restart": np.arange(90) % 30 + 1,
    "each twice": np.arange(90) // 2 + 1,
    "each three times, in tens": np.arange(90) // 3 * 10,
    "one job number": np.full(90, 7),
    "codes": np.random.default_rng(0).choice([10, 11, 40, 73], 90),
    "seconds": 36000.25 + 0.5 * np.arange(90),
    "Unix time": 1714557600.5 + np.arange(90),
}


@pytest.mark.parametrize("first", NUMBERS)
def test_a_leading_number_is_not_taken_for_x(tmp_path, first):
    text = "".join(f"{n},{y:.3f},{x:.3f},{z:.3f}\n" for n, (x, y, z) in zip(NUMBERS[first], SITE, strict=True))
    with pytest.raises(RbfgridError) as refusal:
        read(tmp_path / "p.csv", text)
    assert re.findall(r"--columns (\S+) \(", str(refusal.value)) == ["pnezd", "penzd"]


@pytest.mark.parametrize("more", ["{n}", "{n} 0.02", "255 128 7", "{z}"])
@pytest.mark.parametrize("origin", [(0, 0), (1000, 5000), (500_000, 5_500_000)])
def test_further_columns_do_not_unsettle_x_y_z(tmp_path, more, origin):
    xyz = shots(90, origin=origin)
    found = read(tmp_path / "p", "".join(f"{x} {y} {z} {more.format(n=n, z=z)}\n" for n, (x, y, z) in enumerate(xyz)))
    assert (found.xyz == xyz).all() and not found.said


def test_a_point_number_is_not_taken_for_a_missing_z(tmp_path):
    with pytest.raises(RbfgridError, match="no column of heights"):
        read(tmp_path / "p.csv", "Point,N,E\n" + "".join(f"{n},{y},{x}\n" for n, (x, y, _) in enumerate(SITE)))


def test_a_latitude_beyond_90_is_not_offered(tmp_path):
    rows = (f"10:00:00 {35 + y / 1e5:.7f} {139 + x / 1e5:.7f} {z}\n" for x, y, z in shots(60, origin=(0, 0)))
    with pytest.raises(RbfgridError) as refusal:
        read(tmp_path / "p.txt", "".join(rows))
    assert re.findall(r"--columns (\S+)", str(refusal.value)) == ["pnezd"]


@pytest.mark.parametrize(
    ("heading", "row", "place"),
    [
        ("lat,lon,depth", "4939.1{n}00,900.0{n}00,5.{n}", (9, 49.6517)),
        ("lat,lon,depth", "-3351.1{n}00,15112.0{n}00,5.{n}", (151.2, -33.8517)),
        ("", "3351.1{n},S,07030.0{n},W,5.{n}", (-70.5, -33.8517)),
        ("", "0030.1{n},N,00015.0{n},W,5.{n}", (-0.25, 0.5017)),
    ],
)
def test_degrees_and_minutes_run_together(tmp_path, heading, row, place):
    found = read(tmp_path / "p.csv", "\n".join([heading, *(row.format(n=n) for n in range(5))]))
    assert found.xyz[0, :2] == pytest.approx(place, abs=1e-4) and found.info.geographic


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("x,y,z", "1030.1{n}00,5020.2{n}00,5"),
        ("", "5020.1{n}1N,1030.2{n}1E,5"),
        ("lat,lon,z", "5070.1{n}11,1030.2{n}11,5"),
    ],
)
def test_a_site_grid_is_not_taken_for_minutes(tmp_path, heading, row):
    found = read(tmp_path / "p.csv", "\n".join([heading, *(row.format(n=n) for n in range(5))]))
    assert found.points.x[0] > 1000


@pytest.mark.parametrize("z", [np.r_[0, 0, 0, np.linspace(-0.3, -8, 30)], np.arange(33) % 4, np.r_[0, 0, -3.5:4:31j]])
def test_zeros_among_low_heights_pass_without_remark(tmp_path, z):
    rows = (f"{x},{y},{height}\n" for (x, y, _), height in zip(shots(33), z, strict=True))
    assert "zero_heights" not in read(tmp_path / "p.csv", "x,y,z\n" + "".join(rows)).said
