"""Which contours are dashed or bold, what heights they carry, and where cross-sections lie."""

import numpy as np
import pytest
import shapely
from dems import NORTH, WEST, centres, read_layer, write_dem, write_lines

import rbfgrid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X, Y = centres(rows=21, columns=20)
SLOPE = X / 10 + 0.03  # its contours run from north to south, for the 40 m between the outermost centres


def approximate_share(folder, sigma, z=SLOPE):
    dem, errors = write_dem(folder / "dem.tif", z), write_dem(folder / "sigma.tif", sigma)
    return rbfgrid.contour(dem, output=folder / "c.gpkg", interval=1, uncertainty=errors)["approximate_share"]


@pytest.mark.parametrize("doubt", [np.nan, 5.0], ids=["unknown", "large"])
def test_a_contour_is_firm_only_where_sigma_is_known_to_be_small(tmp_path, doubt):
    assert approximate_share(tmp_path, np.where(Y > -12, 0.01, doubt)) == pytest.approx(29 / 40, abs=0.05)
    shapes, fields, _ = read_layer(tmp_path / "c.gpkg")
    in_south = shapely.get_y(shapely.centroid(shapes)) < NORTH - 12
    assert fields["approximate"].astype(bool).tolist() == in_south.tolist()


@pytest.mark.parametrize(("cells", "share"), [(2, 1), (8, 0.6)])
def test_a_firm_stretch_of_a_few_cells_is_dashed_with_the_rest(tmp_path, cells, share):
    sigma = np.where(np.abs(Y + 20) < cells, 0.01, 5.0)
    assert approximate_share(tmp_path, sigma) == pytest.approx(share, abs=0.06)


def test_a_short_contour_on_sure_ground_stays_firm(tmp_path):
    assert approximate_share(tmp_path, np.full((2, 20), 0.01), SLOPE[:2]) == 0


@pytest.mark.parametrize(("interval", "bold"), [(0.25, [1, 2, 3]), (0.2, [1, 2, 3]), (0.5, [2.5])])
def test_bold_contours_lie_at_round_heights(tmp_path, interval, bold):
    rbfgrid.contour(write_dem(tmp_path / "dem.tif", SLOPE), output=tmp_path / "c.gpkg", interval=interval)
    fields = read_layer(tmp_path / "c.gpkg")[1]
    assert sorted(fields["elevation"][fields["major"].astype(bool)]) == bold


def test_a_band_is_one_interval_high(tmp_path):
    rbfgrid.contour(write_dem(tmp_path / "dem.tif", SLOPE), output=tmp_path / "b.gpkg", interval=1, bands=True)
    fields = read_layer(tmp_path / "b.gpkg")[1]
    assert sorted(zip(fields["low"], fields["high"], strict=True)) == [(0, 1), (1, 2), (2, 3), (3, 4)]


def test_contours_in_feet_lie_at_their_height_in_metres_in_kml(tmp_path):
    rbfgrid.contour(write_dem(tmp_path / "dem.tif", SLOPE, unit="ft"), output=tmp_path / "c.kml", interval=1)
    z = shapely.get_z(shapely.get_point(read_layer(tmp_path / "c.kml")[0], 0))
    assert sorted(z) == pytest.approx([0.3048, 0.6096, 0.9144], abs=1e-3)


def sections(folder, vertices, every):
    dem, line = write_dem(folder / "dem.tif", SLOPE), write_lines(folder / "line.geojson", [("axis", vertices)])
    return rbfgrid.profile(dem, line=line, sections=every, width=4, step=2)


def test_a_section_where_the_line_turns_right_back_is_square_to_the_way_there(tmp_path):
    table = sections(tmp_path, [(20, -30), (20, -10), (20, -20)], 20)
    at_turn = table[table["station"] == 20]
    np.testing.assert_allclose(at_turn[["x", "y"]] - [WEST, NORTH], [[18, -10], [20, -10], [22, -10]], atol=1e-3)


def test_a_line_of_a_whole_number_of_steps_has_a_section_at_its_end(tmp_path):
    """In floating point, 33 / 1.1 is just under 30."""
    stations = sections(tmp_path, [(20, -36), (20, -3)], 1.1)["station"].unique()
    np.testing.assert_allclose(stations, 1.1 * np.arange(31), atol=1e-3)
