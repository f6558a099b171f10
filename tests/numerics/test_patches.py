import numpy as np
import pytest
from layouts import AWKWARD, awkward
from surveys import lines, scatter

from rbfgrid.methods.auto.tuning import stack
from rbfgrid.numerics.rbf.dense import DenseFit
from rbfgrid.numerics.rbf.kernels import kernel_matrix, make_model
from rbfgrid.numerics.rbf.patch_kernels import LIKELIHOOD, SCALE
from rbfgrid.numerics.rbf.patch_layout import choose_neighbours, lay_patches, make_cloud, patches_at
from rbfgrid.numerics.rbf.patches import Mixture, Patches
from rbfgrid.numerics.spatial.thinning import one_per_bin, thinning_radii
from rbfgrid.numerics.spatial.tree import build_tree


def at(points, mixture, x, y, size=64):
    points, tree = points.indexed
    return Patches.at(make_cloud(tree, None), points.z, np.ones(len(points)), mixture, size, x, y)


@pytest.mark.parametrize(("name", "degree"), [("gaussian", -1), ("matern", 0), ("thin-plate", 1), ("quintic", 3)])
def test_height_and_variance_agree_with_the_dense_solver(name, degree):
    points, where, model = scatter(45), scatter(300, seed=1), make_model(name, 0.03, noise=0.01)
    patches = at(points, Mixture(model[None], np.ones(1), degree), where.x, where.y)
    z, variance = patches.evaluate(where.x, where.y, variance=True)
    dense = DenseFit(model, degree, points.x, points.y, points.z, np.ones(45))
    np.testing.assert_allclose(z, dense(where.x, where.y), atol=1e-7)
    scale = patches.figures()[0, 0, SCALE]
    np.testing.assert_allclose(variance / scale, dense.power(where.x, where.y) ** 2 + 0.01, rtol=1e-6)


def test_likelihoods_differ_as_those_of_the_contrasts():
    points = scatter(30, noise=0.1)
    models = np.array([make_model("matern", epsilon, noise=noise) for epsilon, noise in ((0.02, 1e-3), (0.1, 0.2))])
    found = at(points, Mixture(models, np.ones(2), 0), np.ones(1), np.ones(1)).figures()[0, :, LIKELIHOOD]
    contrasts, expected = np.diff(np.eye(30), axis=0), []
    for model in models:
        matrix = kernel_matrix(model, points.x, points.y, points.x, points.y) + model[-1] * np.eye(30)
        matrix, values = contrasts @ matrix @ contrasts.T, contrasts @ points.z
        expected.append(-14.5 * np.log(values @ np.linalg.solve(matrix, values)) - np.linalg.slogdet(matrix)[1] / 2)
    assert found[0] - found[1] == pytest.approx(expected[0] - expected[1])


@pytest.mark.parametrize("name", [name for name in AWKWARD if "repeats" not in name and "duplicates" not in name])
def test_every_patch_takes_all_points_of_its_support(name):
    _, tree = build_tree(*awkward(name, 100))
    cloud = make_cloud(tree, None)
    patches = lay_patches(cloud, 16, 1.6)
    for (x, y, wide, high, *_), chosen in zip(patches, choose_neighbours(cloud, patches, 32), strict=True):
        taken = chosen[chosen >= 0]
        assert len(set(taken)) == len(taken) >= min(len(tree.x), 24)
        assert set(np.flatnonzero((abs(tree.x - x) <= wide) & (abs(tree.y - y) <= high))) <= set(taken)


def test_the_choice_of_neighbours_does_not_depend_on_the_patch_before():
    cloud = make_cloud(scatter(3000).indexed[1], None)
    patches = lay_patches(cloud, 20, 1.6)
    order = np.random.default_rng(0).permutation(len(patches))
    in_turn, shuffled = (np.sort(choose_neighbours(cloud, p, 48)) for p in (patches, patches[order]))
    np.testing.assert_array_equal(in_turn[order], shuffled)


def test_neighbours_reach_from_one_survey_line_to_the_next():
    _, tree = lines(gap=20, step=0.1).indexed
    chosen = choose_neighbours(make_cloud(tree, None), patches_at(np.array([141.0]), np.array([90.0]), 1.5), 64)
    assert {120, 140, 160} <= set(tree.x[chosen[0]])


def test_anisotropy_finds_the_direction_of_a_ridge():
    points = scatter(1500, lambda x, y: 5 * np.sin((x + y) / 12))
    model = make_model("power", 0.1, 1.9, 1e-4)
    mixture = Mixture(model[None], np.ones(1), 0, anisotropic=np.ones(1, bool), pilot=model)
    patches = at(points, mixture, np.array([100.0, 200]), np.array([80.0, 120]))
    patches.figures()
    along, across = patches.solutions.stretch.T  # distances count for more at 45 degrees, across the ridges
    assert (across > 0.7).all()
    assert (abs(along) < 0.3).all()


def test_points_with_large_thinning_radii_cover_the_survey():
    points, tree = scatter(5000).indexed
    kept = points[thinning_radii(tree) >= 10]
    assert 100 < len(kept) < 600
    assert np.hypot(points.x[:, None] - kept.x, points.y[:, None] - kept.y).min(axis=1).max() < 30


def test_thinning_parts_and_then_their_join_equals_thinning_the_whole():
    points = scatter(4000).shifted(-77, 13)
    parts = [part[one_per_bin(part.x, part.y, 9.0)] for part in (points[:1500], points[1500:])]
    joined = type(points).join(parts)
    np.testing.assert_array_equal(
        joined.z[one_per_bin(joined.x, joined.y, 9.0)], points.z[one_per_bin(points.x, points.y, 9.0)]
    )


def test_a_blend_weighs_by_precision_and_drops_what_is_poor_or_dear():
    errors = np.random.default_rng(0).normal(size=(20_000, 3)) * [1, 2, 100]
    prior = np.full(3, 1 / 3)
    np.testing.assert_allclose(stack(errors, prior, lambda _: 0), [0.8, 0.2, 0], atol=0.02)
    np.testing.assert_array_equal(stack(errors, prior, lambda used: 0.2 * len(used)), [1, 0, 0])
