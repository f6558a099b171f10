"""What `auto` leaves undone to save time must not show in its surface."""

from dataclasses import replace

import numpy as np
from surveys import scatter

from rbfgrid.methods import kernel_surfaces
from rbfgrid.methods.auto.method import Auto
from rbfgrid.methods.auto.tuning import SPLINE, Member, mixture_of
from rbfgrid.methods.stored import as_stored
from rbfgrid.numerics.rbf.patch_kernels import LIKELIHOOD, SCALE

MEMBERS = [replace(Member.of(("matern", 2.5, 20), 0.02, 3.0), weight=1.0), Member.of(SPLINE, 0.02, 3.0)]
METHOD = Auto(members=[as_stored(member) for member in MEMBERS], pool=0.0)


def test_the_spline_is_skipped_on_plain_ground_and_still_takes_over_at_a_cliff():
    points = scatter(6000, noise=0.02)
    points = points.with_heights(points.z + 5 * (points.x > 250))
    always = METHOD.fit(points)
    figures = always.patches.figures()
    sparing = replace(METHOD, plain_scale=1.5 * float(np.median(figures[:, 0, SCALE]))).fit(points)
    likelihoods = sparing.patches.figures()[:, :, LIKELIHOOD]
    assert (likelihoods[:, 0] == likelihoods[:, 1]).mean() > 0.6
    assert mixture_of(MEMBERS, 0).shares(likelihoods)[:, 1].max() > 0.9
    x, y = np.random.default_rng(0).uniform((244, 10), (256, 190), (3000, 2)).T
    assert np.quantile(np.abs(sparing.predict(x, y) - always.predict(x, y)), 0.99) < 0.005


def test_a_surface_that_is_read_at_few_places_lays_few_patches_and_gives_the_same_heights(monkeypatch):
    counts, lay = [], kernel_surfaces.lay_patches
    monkeypatch.setattr(kernel_surfaces, "lay_patches", lambda *args: counts.append(len(laid := lay(*args))) or laid)
    surface, (x, y) = METHOD.fit(scatter(6000)), np.random.default_rng(0).uniform(-50, 320, (2, 20))
    few = surface.with_sigma(x, y)
    assert len(surface.patches.solved) > 5 * counts[0]
    np.testing.assert_allclose(few, surface.with_sigma(x, y), rtol=1e-9)
