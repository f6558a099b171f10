import pickle
from dataclasses import replace

import numpy as np
import pytest
from drawings import bowl, disc
from surveys import rmse

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.shapes.outline import Outline
from rbfgrid.methods import method_class
from rbfgrid.methods.corrections.bounded import bounded

LAKE = Outline(disc()).at_height(0)
GRID = Grid(-100.0, 100.0, 2.0, 100, 100)


def soundings(radii, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi, len(radii))
    x, y = radii * np.cos(angle), radii * np.sin(angle)
    return Points(x, y, bowl(x, y) + rng.normal(0, noise, len(x)))


def errors_of(method, points):
    surface = bounded(method, LAKE, np.sqrt(LAKE.area.area / len(points)), points).fit(points)
    return (surface.on_grid(GRID) - bowl(*GRID.centres()).reshape(GRID.shape))[LAKE.cells(GRID)]


@pytest.mark.parametrize("name", ["tin", "natural", "idw", "qi", "mls", "multilevel"])
def test_noise_at_the_waterline_is_not_amplified(name):
    rng = np.random.default_rng(1)
    radii = np.concatenate([95 * np.sqrt(rng.random(300)), 99.99 - 10 ** rng.uniform(-3, 0, 400)])
    errors = errors_of(method_class(name)(), soundings(radii, noise=0.1))
    assert rmse(errors) < 0.25
    assert np.abs(errors).max() < 1.2  # dividing by the weight would give hundreds


def test_points_that_all_hug_the_shore_give_a_tame_surface():
    points = soundings(np.full(50, 99.95), noise=0.1)
    assert np.abs(bounded(method_class("tin")(), LAKE, 10.0, points).fit(points).on_grid(GRID)).max() < 0.5


def test_an_interpolating_method_still_meets_its_points():
    points = soundings(90 * np.sqrt(np.random.default_rng(2).random(400)), noise=0.5)
    surface = bounded(method_class("tin")(), LAKE, 8.0, points).fit(points)
    np.testing.assert_allclose(surface.predict(points.x, points.y), points.z, atol=1e-8)


def test_a_point_with_a_large_sigma_counts_for_little():
    points = soundings(90 * np.sqrt(np.random.default_rng(3).random(300)))
    wrong = replace(points, z=points.z + 5 * (np.arange(300) == 0))
    weighed = replace(wrong, sigma=np.where(np.arange(300) == 0, 5, 0.01))
    method = method_class("mls")()
    assert np.abs(errors_of(method, weighed)).max() < np.abs(errors_of(method, wrong)).max() / 5


def test_the_wrapper_passes_for_its_method_and_can_be_sent_to_a_worker():
    points, inner = soundings(70 * np.sqrt(np.random.default_rng(4).random(100))), method_class("idw")(power=3.0)
    method = bounded(inner, LAKE, 10.0, points)
    copy = pickle.loads(pickle.dumps(method))
    assert (copy.name, copy.parameters(), copy.honours_barriers) == ("idw", inner.parameters(), True)
    np.testing.assert_array_equal(copy.fit(points).on_grid(GRID), method.fit(points).on_grid(GRID))
