import numpy as np
import pytest
from scipy.spatial.distance import cdist
from surveys import rmse, scatter, tuning_set_of

from rbfgrid.core.points import Points
from rbfgrid.methods.kriging import Kriging

WHERE = scatter(200, seed=9)


@pytest.mark.parametrize(("count", "tolerance"), [(60, 1e-7), (400, 1e-7), (1800, 0.05)])
def test_agrees_with_pykrige(count, tolerance):
    pykrige = pytest.importorskip("pykrige")
    points = scatter(count, noise=0.2)
    ours = Kriging(smoothness=0.5, range=40, sill=9, nugget=0.3, azimuth=60, stretch=4).fit(points)
    theirs = pykrige.OrdinaryKriging(
        points.x,
        points.y,
        points.z,
        "exponential",
        {"psill": 9, "range": 3 * 40 * 2, "nugget": 0.3},  # its range is the long axis's, and three times ours
        anisotropy_scaling=4,
        anisotropy_angle=90 - 60,
    )
    z, variance = theirs.execute("points", WHERE.x, WHERE.y)
    assert rmse(ours.predict(WHERE.x, WHERE.y) - z) < tolerance
    if count == 60:  # one patch, so the local scale is one number
        ratio = ours.with_sigma(WHERE.x, WHERE.y)[1] ** 2 / variance
        np.testing.assert_allclose(ratio, ratio[0], rtol=1e-6)


def test_the_model_of_a_simulated_field_is_recovered():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 200, (2, 1500))
    east, north = np.sin(np.radians(45)), np.cos(np.radians(45))
    places = np.column_stack([(east * x + north * y) / 2.5**0.5, (east * y - north * x) * 2.5**0.5]) / 12
    r = cdist(places, places)
    z = np.linalg.cholesky(4 * (1 + r) * np.exp(-r) + 0.04 * np.eye(1500)) @ rng.normal(size=1500)
    found = Kriging().tune(tuning_set_of(Points(x, y, z)))
    assert (found.smoothness, found.azimuth, found.stretch) == (1.5, 45, 2.5)
    assert 8 < found.range < 20
    assert 0.02 < found.nugget < 0.08
