import numpy as np
import pytest
import rasterio
from rasterio import Affine

from rbfgrid.core.grid import Grid
from rbfgrid.core.notes import Notes
from rbfgrid.core.round_numbers import round_number
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.extent import choose_grid
from rbfgrid.surfaces.raster_file import read_template


def grid_for(extent=(0, 0, 100, 100), res=None, bounds=None, like=None, points=1000, notes=None):
    return choose_grid(extent, 5.0, res, bounds, like, notes or Notes(), points)


@pytest.mark.parametrize(("value", "rounded"), [(0.043, 0.05), (1.3, 1), (1.5, 2), (800, 1000), (2.2e-5, 2e-5)])
def test_round_numbers(value, rounded):
    assert round_number(value) == rounded


def test_the_extent_grows_to_multiples_of_an_exact_cell_size():
    rng = np.random.default_rng(0)
    for res in (0.01, 0.3, 0.25, 7.0):
        for west, south, width, height in rng.uniform([-1e6, -6e6, 1, 1], [1e6, 6e6, 90, 90], (50, 4)):
            extent = np.array([west, south, west + width, south + height])
            grid = grid_for(tuple(extent), res)
            growth = (grid.bounds - extent) * [-1, -1, 1, 1] / res
            assert grid.res == res
            assert ((growth > -1e-5) & (growth < 1)).all()
            np.testing.assert_allclose(np.divide(grid.bounds, res), np.rint(np.divide(grid.bounds, res)), 0, 1e-5)


@pytest.mark.parametrize("res", [1, 0.1, 0.3, 0.01, 0.001])
@pytest.mark.parametrize("given", [False, True])
def test_no_fence_post_cell(res, given):
    for start in range(0, 600, 3):
        box = tuple(
            round(edge, 3) for edge in np.array([600_000, 9_300_000] * 2) + res * (start + np.r_[0, 0, 1000, 700])
        )
        notes = Notes()
        grid = grid_for(box, res, box if given else None, notes=notes)
        assert (grid.shape, grid.west, grid.north, notes.items) == ((700, 1000), box[0], box[3], [])


def test_bounds_that_are_no_whole_number_of_cells_grow_with_a_note():
    notes = Notes()
    assert grid_for(res=3, bounds=(0.5, 0, 10.5, 10), notes=notes).bounds == (0.5, -2, 12.5, 10)
    assert [note.code for note in notes.items] == ["bounds_grown"]


@pytest.mark.parametrize(("res", "points", "used"), [(None, 800, 0.5), (0.2, 800, 0.2), (None, 10**6, 0.2)])
def test_only_a_default_grid_out_of_proportion_to_its_points_is_coarsened(res, points, used):
    notes = Notes()
    assert choose_grid((0, 0, 2000, 1500), 0.2, res, None, None, notes, points).res == used
    assert [note.code for note in notes.items] == ["res_coarsened"] * (used != 0.2)


def test_a_suggested_cell_size_gives_way_to_bounds():
    assert grid_for(bounds=(0, 0, 42, 98)) == Grid(0, 98, 2, 21, 49)


@pytest.mark.parametrize("bounds", [(10, 0, 0, 10), (0, 5, 10, 5), (0, 0, np.inf, 10), (0, np.nan, 10, 10)])
def test_malformed_bounds(bounds):
    with pytest.raises(UsageError, match="WEST SOUTH EAST NORTH"):
        grid_for(bounds=bounds)


def test_a_grid_that_misses_the_survey():
    with pytest.raises(RbfgridError, match=r"--bounds.*misses the survey"):
        grid_for(bounds=(200, 0, 300, 100))
    with pytest.raises(RbfgridError, match=r"--like.*misses the survey"):
        grid_for(like=Grid(0, 900, 1, 10, 10))


@pytest.mark.parametrize(("res", "points"), [(0.002, 5000), (1e-5, 10**10), (1e-300, 10), (5e-324, 10)])
def test_absurd_grids_are_refused(res, points):
    with pytest.raises(RbfgridError, match=r"--res.*--bounds"):
        grid_for(res=res, points=points)


@pytest.mark.parametrize(("side", "points"), [(10_000, 10), (20_000, 10**8), (200_000, 10**10)])
def test_large_grids_in_proportion_are_allowed(side, points):
    assert grid_for((0, 0, side, side), 1, points=points).shape == (side, side)


def template(folder, transform):
    with rasterio.open(folder / "like.tif", "w", "GTiff", 4, 3, 1, "EPSG:32633", transform, "uint8"):
        return str(folder / "like.tif")


def test_a_template_gives_its_cells_and_crs(tmp_path):
    grid, crs = read_template(template(tmp_path, Affine(2.5, 0, 100.3, 0, -2.5, 900.7)))
    assert grid == Grid(100.3, 900.7, 2.5, 4, 3)
    assert "UTM zone 33N" in crs


@pytest.mark.parametrize(
    ("transform", "fault"),
    [
        (Affine(2, 0.1, 0, 0.1, -2, 9), "rotated"),
        (Affine(2, 0, 0, 0, -3, 9), "cells of 2 by 3"),
        (Affine(2, 0, 0, 0, 2, 9), "mirrored"),
    ],
)
def test_unusable_templates(tmp_path, transform, fault):
    with pytest.raises(RbfgridError, match=fault):
        read_template(template(tmp_path, transform))


def test_a_template_that_is_no_raster(tmp_path):
    with pytest.raises(RbfgridError, match="no such file"):
        read_template(str(tmp_path / "like.tif"))
    (tmp_path / "like.tif").write_text("notes")
    with pytest.raises(RbfgridError, match="needs a raster"):
        read_template(str(tmp_path / "like.tif"))


@pytest.mark.parametrize(("east", "north"), [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_a_grid_can_miss_the_survey_on_any_side(east, north):
    square, way = np.array([0, 0, 100, 100]), np.array([east, north] * 2)
    assert grid_for(bounds=tuple(square + 95 * way)).shape == (20, 20)
    with pytest.raises(RbfgridError, match="misses the survey"):
        grid_for(bounds=tuple(square + 105 * way))
