"""Breaklines as strings of shots."""

import numpy as np
import pytest
import shapely
from surveys import scatter

from rbfgrid.core.notes import Notes
from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.constraints import Shapes
from rbfgrid.geo.shapes.lines import segments_of
from rbfgrid.geo.shapes.strings import Strings

STATIONS = np.arange(0, 121, 10.0)


def strings(*lines):
    return Strings.of(segments_of([shapely.LineString(line) for line in lines]), 1e-3)


def along_x(z, y=0.0):
    return np.column_stack([STATIONS, 0 * STATIONS + y, z + 0 * STATIONS])


def in_order(found, values):
    return values[np.argsort(found.vertices[:, 0])]


@pytest.mark.parametrize("end", [10, 0, 0.0004], ids=["crossing", "ending on it", "ending within a millimetre"])
def test_lines_that_meet_share_a_vertex_halfway_between_their_heights(end):
    found = strings([(-5, 0, 1), (15, 0, 1)], [(0, -10, 3), (0, end, 3)])
    (clash,) = found.clashes
    assert (*found.vertices[clash], found.spread[clash]) == pytest.approx((0, 0, 2, 2), abs=1e-3)
    assert len(found.edges) == (4 if end == 10 else 3)


def test_a_line_that_is_given_twice_or_in_pieces_is_one_string():
    line = along_x(5.0)
    found = strings(*(line[start : start + 2][::-1] for start in (3, 0, 2, 1, 4, 5)), line[:3])
    assert (len(found.vertices), len(found.edges), found.passed.sum(), len(found.clashes)) == (7, 6, 5, 0)


def test_a_string_runs_straight_past_the_shots_that_are_missing():
    z = np.random.default_rng(0).normal(size=13)
    found, kept = strings(along_x(z)), [1, 2, 6, 7, 11]
    heights = found.heights_from(Points(*along_x(z + 1)[kept].T))
    known = np.r_[z[0], z[kept] + 1, z[-1]]  # the ends keep the heights that the line gave them
    np.testing.assert_allclose(in_order(found, heights), np.interp(STATIONS, STATIONS[[0, *kept, 12]], known))


def test_a_ring_keeps_its_heights_when_all_its_shots_are_missing():
    found = strings([(0, 0, 1), (9, 0, 2), (9, 9, 3), (0, 0, 1)])
    np.testing.assert_allclose(found.heights_from(scatter(5).shifted(50, 50)), found.vertices[:, 2])


@pytest.mark.parametrize("place", [0, 1, 6, 11, 12])
def test_a_blunder_departs_from_its_string_and_its_neighbours_do_not(place):
    found = strings(along_x(0.02 * STATIONS - 3 * (np.arange(13) == place)))
    errors = in_order(found, found.departures(found.vertices[:, 2])[0])
    assert errors[place] == pytest.approx(3, abs=0.21)
    np.testing.assert_allclose(np.delete(errors, place), 0, atol=1e-9)


@pytest.mark.parametrize("heights", [-0.3 * abs(STATIONS - 60), 2.0 * (STATIONS > 55)], ids=["crest", "step"])
def test_a_break_of_grade_is_no_departure(heights):
    found = strings(along_x(heights))
    np.testing.assert_allclose(found.departures(found.vertices[:, 2])[0], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("other", "clearance"),
    [(along_x(2.0, 0.3), 0.3), (along_x(0.01, 0.3), 5), (along_x(2.0, 9), 5), ([(55, -9, 2), (56, 9, 2)], 5)],
    ids=["a wall", "level with it", "far off", "across it"],
)
def test_the_clearance_is_that_of_strings_side_by_side_at_different_heights(other, clearance):
    assert strings(along_x(0.0), other).clearance(5) == pytest.approx(clearance)


def test_only_a_line_that_runs_far_beyond_the_points_is_cut():
    points = Points(np.linspace(0, 100, 20), np.linspace(0, 100, 20), np.zeros(20))
    lines = [[(-20, 10, 1), (130, 10, 1)], [(-900, 50, 0), (1100, 50, 20)], [(500, 0, 0), (600, 0, 0)]]
    shapes, notes = Shapes(breaklines=segments_of(list(map(shapely.LineString, lines)))), Notes()
    assert shapes.on_survey(points[:3], notes).breaklines.max() == 1100 and not notes.items
    kept = shapes.on_survey(points, notes).breaklines
    assert "89% of their length" in notes.items[0].message
    np.testing.assert_allclose(kept, [lines[0], [(0, 50, 9), (100, 50, 10)]], atol=1e-9)
