import numpy as np
import pytest
from boats import River
from surveys import lines, scatter

from rbfgrid.core.points import Points
from rbfgrid.geo.channel.frame import COURSES, Channel, along_drawn_line
from rbfgrid.geo.channel.sections import find_sections

RIVER = River()


def half_circle(radius, width):
    return Channel.along(radius * np.exp(1j * np.linspace(0, np.pi, 200)), width)


def test_on_a_circle_the_frame_is_polar():
    channel, random = half_circle(100, 40), np.random.default_rng(0)
    radii, angles = random.uniform(20, 180, 500), random.uniform(0.05, 3.09, 500)
    x, y = radii * np.cos(angles), radii * np.sin(angles)
    stations, offsets = channel.locate(x, y)
    np.testing.assert_allclose([stations, offsets], [100 * angles, 100 - radii], atol=0.02)
    np.testing.assert_allclose(channel.position(stations, offsets), [x, y], atol=0.02)


def test_the_frame_is_given_up_at_the_centre_of_a_bend_and_past_the_ends():
    # The bend's middle is at (0, 100) and its centre at the origin. It starts northwards from (100, 0).
    trust = half_circle(100, 40).with_trust(np.array([0, 0, 0, 0, 100.0]), np.array([100, 400, 20, 0.5, -100.0]))[2]
    assert trust.tolist() == [1, 1, 1, 0, 0]


def test_it_is_given_up_midway_between_two_reaches_too():
    hairpin = along_drawn_line(np.array([0, 500, 500 + 60j, 60j]), 20)
    assert hairpin.with_trust(np.full(3, 200.0), np.array([10.0, 30.0, 50.0]))[2].tolist() == [1, 0, 1]


def test_a_drawn_line_keeps_its_bends_where_they_are():
    channel = along_drawn_line(60 * np.exp(1j * np.linspace(0, 4, 80)), 44)
    assert np.abs(np.abs(channel.vertices[40:-40]) - 60).max() < 0.1  # smoothing alone would pull it in by 1 m


@pytest.mark.parametrize(("every", "step"), [(150, 1), (40, 7), (15, 0.5)])
def test_sections_are_found_and_chained_in_any_row_order(every, step):
    rows = np.random.default_rng(0).permutation(RIVER.sections(every, step, ragged=4))
    sections = find_sections(Points(*rows.T))
    assert len(sections) == len(np.arange(5, RIVER.line.length - 1, every))
    assert (sections.number >= 0).all()
    assert len(set(np.sign(np.diff(sections.middles.real)))) == 1
    assert sections.spacing == pytest.approx(every, rel=0.03)
    assert ((sections.left - sections.right) / np.gradient(sections.middles)).imag.min() > 0


def test_a_break_in_a_section_and_a_stray_shot_do_no_harm():
    rows = RIVER.sections(100)
    stray = RIVER.at(np.array([350.0]), np.zeros(1))
    sections = find_sections(Points(*np.vstack([np.delete(rows, np.s_[105:117], axis=0), stray]).T))
    assert (len(sections), np.count_nonzero(sections.number < 0)) == (len(rows) // 45, 1)


def test_the_shots_of_a_road_section_may_lie_farther_apart_than_the_sections():
    stations, offsets = (
        axis.ravel() for axis in np.meshgrid(np.arange(5, 600, 15), [-32, -12, -5, -3.5, 0, 3.5, 5, 12, 32])
    )
    rows = RIVER.at(stations, offsets) + np.random.default_rng(0).normal(0, 0.05, (len(offsets), 3))
    sections = find_sections(Points(*rows.T))
    assert (len(sections), sections.number.min()) == (40, 0)
    assert sections.width == pytest.approx(64, abs=0.2)


@pytest.mark.parametrize("points", [scatter(500), scatter(40), lines(), lines(gap=10, step=2)])
def test_scatter_and_the_lines_of_an_area_are_no_sections(points):
    assert find_sections(points) is None


@pytest.mark.parametrize("course", COURSES[1:], ids=str)
def test_a_course_follows_the_river_between_its_sections(course):
    channel = course.through(find_sections(Points(*RIVER.sections(100).T)))
    middle = RIVER.at(np.linspace(100, 1100, 200), np.zeros(200))
    offsets = channel.locate(middle[:, 0].copy(), middle[:, 1].copy())[1]
    # A cubic spline errs by up to 0.03 h^4 f'''' at its ends, here 0.15. The deepest place swings from side to side.
    assert np.abs(offsets).max() < (1.5 if course.matched else 0.2)
