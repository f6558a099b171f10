import numpy as np
import pytest
import shapely
from drawings import UTM, bowl, disc

from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.options.solve import LAYOUTS, SCHEMES
from rbfgrid.pde.nodes import halton
from rbfgrid.pde.solver import solve_poisson

SQUARE = Outline(shapely.box(-1, -1, 1, 1))
CORNER = np.sqrt(0.5)
CIRCLE = Outline.from_spline(
    [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)],
    weights=[1, CORNER] * 4 + [1],
    degree=2,
    knots=[0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4],
)


def worst_error(solution, truth, outline):
    x, y = halton(outline, 800, seed=9).T
    return np.abs(solution.predict(x, y) - truth(x, y)).max()


def sines(x, y):
    return np.sin(np.pi * x) * np.sin(np.pi * y)


def drift(x, y):
    """Laplace u - 3 u_x = 4.5 u."""
    return np.exp(-1.5 * x) * np.sin(1.5 * y)


def drift_source(x, y):
    return -4.5 * drift(x, y)


def sines_error(**scheme):
    solution = solve_poisson(SQUARE, lambda x, y: 2 * np.pi**2 * sines(x, y), 0, **scheme)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 40)] * 2)
    return np.abs(solution.predict(x, y) - sines(x, y)).max()


@pytest.mark.parametrize("nodes", LAYOUTS)
@pytest.mark.parametrize("scheme", ["kansa", "symmetric"])
def test_gaussian_collocation_reaches_the_published_magnitude(scheme, nodes):
    # The best shapes are so flat that rounding decides their errors, and which of them is chosen. What holds on any
    # processor is the error of the flattest shape that is well conditioned, up to 2.9e-5, and this is twice that.
    assert sines_error(scheme=scheme, nodes=nodes, node_count=200, kernel="gaussian") < 6e-5


@pytest.mark.parametrize("scheme", ["kansa", "symmetric"])
def test_collocation_on_14_by_14_nodes_gives_the_reference_error(scheme):
    error = sines_error(scheme=scheme, node_count=196, kernel="gaussian", epsilon=np.sqrt(2))
    assert error == pytest.approx(2.8e-5, rel=0.03)


@pytest.mark.parametrize("scheme", ["weighted", "weighted-symmetric"])
def test_a_weight_with_corners_stalls_where_a_smooth_one_does_not(scheme):
    def cornered(x, y):
        return 2 - x * x - y * y - np.hypot(1 - x * x, 1 - y * y)

    settings = {"scheme": scheme, "node_count": 256, "kernel": "gaussian"}
    assert sines_error(weight=cornered, epsilon=np.sqrt(5), **settings) == pytest.approx(6e-3, rel=0.2)
    # Rounding moves this error between 2e-7 and 8e-6. The flattest shape that is well conditioned gives 1.1e-5.
    assert sines_error(weight=lambda x, y: (1 - x * x) * (1 - y * y), **settings) < 2 * 1.1e-5
    assert sines_error(**settings) < 3e-2


@pytest.mark.parametrize("nodes", LAYOUTS)
def test_finite_differences_converge_on_every_layout(nodes):
    coarse, fine = (sines_error(nodes=nodes, node_count=count) for count in (200, 800))
    assert fine < min(coarse / 3, 8e-3)


def test_a_no_flow_edge_keeps_second_order():
    def truth(x, y):
        return np.cos(2 * (x - 1)) * np.cos(1.2 * (y - 1))

    walls = shapely.LineString([(1, -1), (1, 1), (-1, 1)])
    errors = [
        worst_error(
            solve_poisson(SQUARE, lambda x, y: 5.44 * truth(x, y), truth, no_flow=walls, node_count=side**2),
            truth,
            SQUARE,
        )
        for side in (16, 31, 61)
    ]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.3)


@pytest.mark.parametrize("scheme", ["rbf-fd", "kansa", "symmetric"])
def test_no_flow_on_a_curved_island(scheme):
    def truth(x, y):  # flow past a cylinder of radius 0.4
        return x * (1 + 0.16 / (x * x + y * y))

    ring = Outline(disc(1).difference(disc(0.4)))
    solution = solve_poisson(ring, 0, truth, no_flow=disc(0.4).exterior, scheme=scheme, node_count=400)
    assert worst_error(solution, truth, ring) < 0.015


@pytest.mark.parametrize("nodes", ["grid", "halton"])
@pytest.mark.parametrize("notch", [(200, 0, 300, 80), (140, 0, 160, 150), (140, 0, 145, 150)])
def test_all_recharge_reaches_the_river_past_the_corners_of_a_divide(notch, nodes):
    area = shapely.box(0, 0, 300, 200) - shapely.box(*notch)
    divide = area.boundary - shapely.box(-1, -1, 0, 201)
    solution = solve_poisson(Outline(area), 2e-4, 40, no_flow=divide, nodes=nodes, node_count=2000)
    outflow = (solution.predict(0.1, np.arange(0.5, 200)) - 40).sum() / 0.1
    assert outflow == pytest.approx(2e-4 * area.area, rel=0.015)


def test_convection_holds_around_a_no_flow_corner():
    def truth(x, y):
        return np.cos(np.pi * x) * np.cos(np.pi * y)

    def source(x, y):
        return 2 * np.pi**2 * truth(x, y) - 3 * np.pi * np.sin(np.pi * x) * np.cos(np.pi * y)

    outline, walls = Outline(SQUARE.area - shapely.box(0, 0, 1, 1)), shapely.LineString([(1, 0), (0, 0), (0, 1)])
    solution = solve_poisson(outline, source, truth, convection=(3, 0), no_flow=walls, node_count=2000)
    assert worst_error(solution, truth, outline) < 0.01


@pytest.mark.parametrize(
    ("scheme", "limit"),
    [
        ({"kernel": "gaussian", "epsilon": 1.0, "stencil": 13, "degree": -1}, 5e-3),
        ({"kernel": "inverse-quadratic", "epsilon": 0.5, "stencil": 13, "degree": -1}, 5e-3),
        ({}, 3e-3),
        ({"equation_on_boundary": True}, 3e-3),
        ({"scheme": "kansa"}, 1e-4),
        ({"scheme": "kansa", "equation_on_boundary": True}, 1e-4),
        ({"scheme": "symmetric"}, 1e-4),
        ({"scheme": "symmetric", "equation_on_boundary": True}, 1e-4),
    ],
)
def test_convection_on_the_disc(scheme, limit):
    solution = solve_poisson(CIRCLE, drift_source, drift, convection=(3, 0), node_count=400, **scheme)
    assert worst_error(solution, drift, CIRCLE) < limit


@pytest.mark.parametrize("scheme", ["weighted", "weighted-symmetric"])
def test_weighted_schemes_take_convection_and_the_heights_of_the_vertices(scheme):
    outline = Outline(shapely.Polygon([(x, y, drift(x, y)) for x, y in disc(1).exterior.coords]))
    solution = solve_poisson(outline, drift_source, convection=(3, 0), node_count=400, scheme=scheme, epsilon=1.5)
    assert worst_error(solution, drift, outline) < 2e-3


def test_the_equation_on_the_boundary_lowers_the_error():
    plain, doubled = (
        sines_error(scheme="kansa", node_count=200, epsilon=2.0, equation_on_boundary=both) for both in (False, True)
    )
    assert doubled < plain / 3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_bowl_high_up_and_far_from_the_origin(scheme):
    lake = Outline(disc(100, UTM))
    solution = solve_poisson(lake, -0.004, 3812.5, scheme=scheme, node_count=300)
    assert worst_error(solution, lambda x, y: 3812.5 + bowl(x - UTM[0], y - UTM[1]), lake) < 0.02


@pytest.mark.parametrize("scheme", SCHEMES)
def test_fixed_points_are_met(scheme):
    solution = solve_poisson(SQUARE, 0, 0, points=[(0.31, 0.2, 1), (-0.5, 0.07, -0.5)], scheme=scheme, node_count=200)
    np.testing.assert_allclose(solution.predict([0.31, -0.5], [0.2, 0.07]), [1, -0.5], atol=1e-3)


def test_the_error_estimate_follows_the_true_error():
    for count in (60, 300):
        solution = solve_poisson(SQUARE, lambda x, y: 2 * np.pi**2 * sines(x, y), 0, scheme="kansa", node_count=count)
        assert 0.2 < solution.height_error / worst_error(solution, sines, SQUARE) < 5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("nodes", ["grid", "halton"])
def test_ragged_areas(seed, nodes):
    """Spikes, narrow channels, small islands and several parts."""
    rng = np.random.default_rng(seed)
    angle = np.sort(rng.uniform(0, 2 * np.pi, 60))
    star = shapely.Polygon(rng.uniform(40, 100, (60, 1)) * np.column_stack([np.cos(angle), np.sin(angle)]))
    area = shapely.union_all([star, shapely.box(0, -1, 200, 1), disc(3, (150, 50))]).difference(disc(1.5, (9, 9)))
    outline = Outline(area)

    def harmonic(x, y):
        return np.exp(y / 80) * np.sin(x / 80)

    solution = solve_poisson(outline, 0, harmonic, nodes=nodes, node_count=1500)
    assert worst_error(solution, harmonic, outline) < 1e-3


def test_without_a_source_the_surface_stays_between_the_given_heights():
    points = [(x, y, 50) for x, y in halton(SQUARE, 80)]
    solution = solve_poisson(SQUARE, 0, 0, points=points, node_count=200)
    assert worst_error(solution, lambda x, y: 25, SQUARE) <= 25


@pytest.mark.parametrize("nodes", ["grid", "halton"])
def test_small_ponds_far_apart_are_each_solved(nodes):
    ponds = Outline(shapely.union(disc(100), disc(100, (1e6, 1e6))))
    solution = solve_poisson(ponds, -0.004, 0, nodes=nodes, node_count=600)
    np.testing.assert_allclose(solution.predict([0, 1e6], [0, 1e6]), -10, atol=0.01)


def test_a_rational_spline_traces_a_circle():
    np.testing.assert_allclose(np.hypot(*CIRCLE.segments[:, 0, :2].T), 1, atol=1e-12)
    assert CIRCLE.area.area == pytest.approx(np.pi, rel=1e-6)


def test_a_periodic_spline_carries_its_heights():
    control = [(x, y, 5 + x - 2 * y) for x, y in [(0, 0), (4, -1), (6, 3), (3, 6), (-1, 3)]]
    outline = Outline.from_spline(control, weights=[1, 2, 1, 0.5, 1])
    assert worst_error(solve_poisson(outline, node_count=200), lambda x, y: 5 + x - 2 * y, outline) < 1e-9


def test_an_open_spline_is_refused():
    with pytest.raises(RbfgridError, match="not closed"):
        Outline.from_spline([(0, 0), (1, 0), (1, 1)], degree=1, knots=[0, 0, 1, 2, 2])


def test_an_area_without_any_fixed_height_is_refused():
    with pytest.raises(RbfgridError, match="no fixed height"):
        solve_poisson(SQUARE, 1, 0, no_flow=SQUARE.area.exterior, node_count=100)


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "fem"},
        {"epsilon": 1.0},
        {"scheme": "kansa", "kernel": "cubic"},
        {"scheme": "kansa", "node_count": 100_000},
        {"scheme": "weighted", "no_flow": SQUARE.area.exterior},
        {"scheme": "weighted", "equation_on_boundary": True},
        {"stencil": 7},
    ],
)
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(UsageError):
        solve_poisson(SQUARE, 1, 0, **settings)
