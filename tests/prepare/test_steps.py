"""A new step is a class and a line in the list. These add some, and watch the rest of a fit follow."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
import shapely
from drawings import UTM, read_cells, write_geojson
from report_schema import validated
from scipy.spatial import KDTree
from surveys import hills, scatter, write_csv

from rbfgrid.core.points import Points
from rbfgrid.engine import filtering, scan, survey, tiles
from rbfgrid.prepare.base import Filter, Outcome, TileStep
from rbfgrid.prepare.steps import STEPS


class ToyFilter(Filter):
    @classmethod
    def plan(cls, survey):
        return cls()

    def report(self, count, where, notes):
        notes.tell(self.key, f"{count} went ({where})")


class TooHigh(ToyFilter):
    key = "too_high"

    def keeps(self, points):
        return points.z < 500


class AboveNeighbours(ToyFilter):
    """A ground filter in small: a point goes if it stands well above the lowest within the margin."""

    key, margin = "above_neighbours", 8.0

    def keeps(self, points):
        xy = np.column_stack([points.x, points.y])
        return points.z < [points.z[near].min() + 10 for near in KDTree(xy).query_ball_point(xy, self.margin)]


@dataclass(frozen=True)
class Excluded(ToyFilter):
    key = "excluded"
    area: object

    @classmethod
    def plan(cls, survey):
        return cls(survey.read_area("area.geojson", "exclude"))

    def keeps(self, points):
        return ~self.area.covers(points.x, points.y)


class Raised(TileStep):
    @classmethod
    def plan(cls, survey, earlier):
        return cls()

    def apply(self, points):
        return Outcome(replace(points, z=points.z + 7))


@pytest.fixture
def add_steps():
    listed = STEPS.copy()
    yield lambda *steps: STEPS.__setitem__(slice(2, 2), steps)
    STEPS[:] = listed


@pytest.fixture
def fit(cli):
    def run(points, *options):
        write_csv("points.csv", points, UTM)
        result = cli("fit", "points.csv", "-o", "dem.tif", "--overwrite", "--method", "tin", "--report", "-", *options)
        assert result.exit_code == 0, result.stderr
        return read_cells("dem.tif", UTM), validated(result.stdout)

    return run


def forest(ground, count):
    """`ground`, and then so many points of crowns above its western half."""
    crowns = scatter(count, size=(150, 200), seed=1)
    return Points.join([ground, replace(crowns, z=crowns.z + 30)])


def test_the_filters_are_listed_first_and_have_keys_of_their_own():
    filters = [step for step in STEPS if issubclass(step, Filter)]
    assert STEPS[: len(filters)] == filters
    assert len({step.key for step in filters}) == len(filters)


def test_the_cell_size_the_mask_and_the_count_follow_a_new_filter(cli, fit, add_steps):
    ground = scatter(1500)
    in_middle = np.hypot(ground.x - 150, ground.y - 100) < 60
    roof = scatter(200_000, seed=1)
    roof = roof[np.hypot(roof.x - 150, roof.y - 100) < 60]
    points = Points.join([ground[~in_middle], replace(roof, z=roof.z + 1000)])
    (x, y, unfiltered), before = fit(points)
    assert np.isfinite(unfiltered[np.hypot(x - 150, y - 100) < 30]).all()
    (_, _, expected), alone = fit(ground[~in_middle])

    add_steps(TooHigh)
    (x, y, cells), report = fit(points)
    assert report["grid"]["res"] == alone["grid"]["res"] > before["grid"]["res"]
    assert np.isnan(cells[np.hypot(x - 150, y - 100) < 30]).all()
    np.testing.assert_array_equal(cells, expected)
    assert report["input"]["filtered"] == {"too_high": len(roof)}
    assert report["input"]["points_used"] == len(points) - len(roof)
    (note,) = [note["message"] for note in report["notes"] if note["code"] == "too_high"]
    assert note.startswith(f"{len(roof)} went (points.csv line {len(points) - len(roof) + 2}, ")
    info = json.loads(cli("info", "points.csv", "--json").stdout)
    assert (info["suggested_res"], info["filtered"]) == (report["grid"]["res"], report["input"]["filtered"])


def test_a_filter_with_a_margin_sees_every_neighbour_however_the_work_is_divided(fit, add_steps, monkeypatch):
    ground = scatter(6000)
    points = forest(ground, 5000)
    (_, _, expected), alone = fit(ground)
    add_steps(AboveNeighbours)
    (_, _, cells), report = fit(points)
    assert (report["input"]["filtered"], report["grid"]["res"]) == ({"above_neighbours": 5000}, alone["grid"]["res"])
    np.testing.assert_array_equal(cells, expected)

    for module in (tiles, survey):
        monkeypatch.setattr(module, "TILE_POINTS", 1000)
    monkeypatch.setattr(scan, "SAMPLE_POINTS", 3000)
    (_, _, tiled), report = fit(points, "--threads", 1)
    assert report["grid"]["tiles"] > 4
    assert (report["input"]["filtered"], report["input"]["points_used"]) == ({"above_neighbours": 5000}, 6000)
    monkeypatch.setattr(filtering, "POINT_BYTES", 10**12)  # everything goes through scratch files
    np.testing.assert_array_equal(fit(points, "--threads", 3, "--residuals", "rows.csv")[0][2], tiled)
    shuffled = points[np.random.default_rng(0).permutation(len(points))]
    np.testing.assert_array_equal(fit(shuffled)[0][2], tiled)


def test_a_filter_with_a_margin_gives_the_same_cells_on_dask(fit, add_steps, monkeypatch):
    pytest.importorskip("distributed")
    for module in (tiles, survey):
        monkeypatch.setattr(module, "TILE_POINTS", 1500)
    add_steps(AboveNeighbours)
    points = forest(scatter(4000), 1000)
    (_, _, cells), report = fit(points, "--scheduler", "local", "--threads", 1)
    assert report["input"]["filtered"] == {"above_neighbours": 1000}
    np.testing.assert_array_equal(cells, fit(points)[0][2])


def test_each_point_is_counted_by_the_first_filter_that_removes_it(fit, add_steps, tmp_path):
    points = forest(scatter(3000), 400)
    points.x[0], points.z[-1] = 90_000, 900
    write_geojson(tmp_path / "area.geojson", shapely.box(UTM[0] + 100, UTM[1] + 50, UTM[0] + 200, UTM[1] + 150))
    inside = int(((abs(points.x - 150) < 50) & (abs(points.y - 100) < 50))[:3000].sum())
    add_steps(TooHigh, AboveNeighbours, Excluded)
    counts = fit(points)[1]["input"]
    assert counts["filtered"] == {"far_points": 1, "too_high": 1, "above_neighbours": 399, "excluded": inside}
    assert counts["points_used"] == counts["points_read"] - sum(counts["filtered"].values())


@pytest.mark.parametrize("margin", [0, 5])
def test_a_filter_that_leaves_nothing_says_so_before_the_refusal(cli, add_steps, monkeypatch, margin):
    monkeypatch.setattr(TooHigh, "margin", margin)
    add_steps(TooHigh, AboveNeighbours)
    write_csv("points.csv", scatter(100, lambda x, y: 900 + x))
    result = cli("fit", "points.csv", "-o", "dem.tif")
    assert (result.exit_code, "100 went" in result.stderr, "too few points" in result.stderr) == (1, True, True)


def test_a_new_tile_step_reaches_the_cells_and_the_validation(fit, add_steps):
    add_steps(Raised)
    (x, y, cells), report = fit(scatter(2000))
    assert np.nanmedian(cells - hills(x, y)) == pytest.approx(7, abs=0.02)
    assert abs(report["validation"]["bias"]) < 0.02
