"""`assess` on a level DEM, where every error is known by construction."""

import json

import numpy as np
import pytest
import rasterio
from surveys import write_csv

from rbfgrid.core.points import Points


@pytest.fixture
def assess(cli):
    def run(level, errors, *options, unit="m", header="x,y,z"):
        transform = rasterio.Affine(10, 0, 1000, 0, -10, 2100)
        with rasterio.open("dem.tif", "w", "GTiff", 10, 10, 1, transform=transform, dtype="float64") as dem:
            dem.write(np.full((1, 10, 10), float(level)))
            dem.units = (unit,)
        along = np.linspace(10, 90, len(errors))
        write_csv("check.csv", Points(1000 + along, 2000 + along, level - np.array(errors)), header=header)
        result = cli("assess", "dem.tif", "check.csv", "--json", *options)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)["checkpoints"]

    return run


def test_the_standards_take_a_dem_in_feet_as_feet(assess):
    # At 100 ft, or 30.48 m, the limit of order 1a is 0.638 m, which is 2.09 ft.
    figures = assess(-100, [2, -2, 2.2, -2.2], "--accuracy-class", 70, "--iho-order", "1a", unit="ft")
    assert figures["asprs"]["rmse_v_cm"] == pytest.approx(30.48 * np.sqrt(4.42))
    assert figures["iho"]["share_within"] == 0.5


def test_a_column_of_depths_lies_under_water(assess):
    iho = assess(20, [0.5, -0.5, 0.5, 0.6], "--iho-order", "1a", header="x,y,depth")["iho"]
    assert (iho["n"], iho["above_water"], iho["share_within"]) == (4, 0, 0.75)


def test_the_largest_errors_are_listed_whatever_their_sign(assess):
    largest = assess(50, [1, -4, 3, -2])["largest"]
    assert [(row["line"], row["error"]) for row in largest] == [(3, -4), (4, 3), (5, -2), (2, 1)]
