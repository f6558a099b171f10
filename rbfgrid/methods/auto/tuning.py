"""How `auto` chooses its kernels (by likelihood) and their blend (by the error at points withheld in typical gaps).

Likelihood sees how rough and how noisy the terrain is at the scale of the points. It does not see errors shared along
a track, walls, or that contours are level by construction, all of which show in the withheld error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.methods import kernel_surfaces as surfaces
from rbfgrid.methods.auto.blends import Triangles
from rbfgrid.methods.base import Fold, TuningSet
from rbfgrid.methods.stored import Parameters, as_stored
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.kernels import MODEL_SIZE, make_model, radial
from rbfgrid.numerics.rbf.patch_kernels import LIKELIHOOD, SCALE
from rbfgrid.numerics.rbf.patches import Mixture
from rbfgrid.numerics.threads import stream

# A shape is a kernel, its exponent, and its range in point spacings.
Shape = tuple[str, float, float]
# With so long a range, the thin-plate kernel's r^2 term stands in for a linear tail, and a constant one is enough.
SPLINE: Shape = ("thin-plate", 0, 1e7)
ROUGH: Shape = ("power", 1.0, 1)
SHAPES: list[Shape] = [
    SPLINE,
    ROUGH,
    ("power", 1.5, 1),
    *(("matern", 0.5, reach) for reach in (1.5, 5)),
    *(("matern", 1.5, reach) for reach in (0.6, 1.5, 5, 20, 200)),
    *(("matern", 2.5, reach) for reach in (0.6, 1.5, 5, 20)),
    *(("generalized-multiquadric", power, reach) for power in (0.15, 0.4, 0.75) for reach in (0.3, 1)),
    *(("generalized-multiquadric", 0.5, reach) for reach in (4, 12)),
]
NOISES = (1e-8, 1e-4, 0.003, 0.02, 0.1, 0.5, 4)  # relative to the kernel's change over one spacing
# The spline and the rough kernel are a hedge against the likelihood, so it has little say in their noise.
PLAIN_NOISES = (0.02, 0.1)
POOL = 4  # kernels; each is one more solve in every patch
_LEAST_NOISE_SHARE = 0.05  # a very precise point still has the error of the ground between the points
_PLANAR = 0.01  # of the heights' spread

# Points a patch, points in its support, and overlap: generous for a survey of up to so many points, else lean.
FINE_POINTS, FINE, LEAN = 100_000, (64, 28, 2.0), (48, 33, 1.4)
_MOST_BESIDE_SPARSE = 2_000_000  # points; generous patches take three times as long, which then starts to matter
# Factor on the cost penalty for mostly sparse surveys; without it, RMSE there rises by up to a sixth.
_SPARSE_DISCOUNT = 1 / 8
# One more solve a patch must lower the error by this share, on a survey of PENALISED_POINTS or more.
COST_PENALTY = 0.025
PENALISED_POINTS = 500_000  # from here on, the solves take longer than starting and reading do
# Patches up to the first of these times the median roughness do without the spline, if its mean share of them would
# be below the second.
_PLAIN, _SELDOM = 1.5, 0.005
_ANISOTROPY_SOLVES = 4  # of the pilot model
_TRIANGLE_SOLVES = {"natural": 2.0, "tin": 1.5}  # these take about as long as so many solves a patch
# A withheld piece of a contour continues its line, which flatters smooth kernels. So their errors count for little.
_CONTOUR_PRIOR = {"pool": 0.2, "spline, anisotropic": 0.3, "rough kernel, anisotropic": 0.5}
# A withheld section doubles the gap, which flatters them too. Between the sections of real rivers, triangles did best.
_SECTION_PRIOR = {"pool": 0.1, "spline, anisotropic": 0.05, "rough kernel, anisotropic": 0.2, "natural": 0.65}
_BIASED_FOLD_WEIGHT = 0.05
_FACET_PENALTY = 0.02  # flat triangles show in a hillshade, so they must lower the error by this share
_HULL_MARGIN = 0.7  # of the median gap; a wider one would lose the run of a shore between two of its soundings

_BLUNDER = 4.0  # a point's errors count for no more than this many times the usual
_PRIOR_POINTS = 50  # the prior weighs as much as about so many withheld points
_LEAST_WEIGHT = 0.04


@dataclass(frozen=True)
class Member:
    """A kernel in the blend. It has a fixed `weight`, and if `pooled` also a part of the pool by its likelihood."""

    kernel: str
    exponent: float
    epsilon: float
    noise: float
    weight: float = 0.0
    pooled: bool = False
    anisotropic: bool = False

    @staticmethod
    def of(shape: Shape, noise: float, spacing: float) -> "Member":
        kernel, exponent, reach = shape
        epsilon = float(f"{1 / (reach * spacing):.4g}")
        here, there = radial(kernel, np.array([0, spacing]), epsilon, exponent)
        return Member(kernel, exponent, epsilon, float(f"{noise * (here - there):.4g}"))

    @property
    def fragile(self) -> bool:
        return self.kernel == "generalized-multiquadric" or (self.kernel == "matern" and self.exponent > 1)

    def model(self) -> Floats:
        return make_model(self.kernel, self.epsilon, self.exponent, self.noise)

    def describe(self) -> str:
        kind = "a rough" if self.exponent <= (1.5 if self.kernel == "power" else 0.5) else "a smooth"
        names = {"thin-plate": "a thin-plate spline", "power": f"{kind} spline", "matern": f"{kind} Matern kernel"}
        return names.get(self.kernel, "a multiquadric kernel") + (", anisotropic" if self.anisotropic else "")


def mixture_of(members: Sequence[Member], degree: int, pool: float = 0.0, pilot: Member | None = None) -> Mixture:
    """If any member is fragile, the last one must be a spline to fall back on."""
    rows = [(m.model(), m.weight, m.pooled, m.anisotropic, m.fragile) for m in members]
    models, weights, pooled, anisotropic, fragile = map(np.array, zip(*rows, strict=True))
    direction = pilot.model() if pilot else np.zeros(MODEL_SIZE)
    return Mixture(models, weights, degree, pooled, pool, anisotropic, direction, fragile, clamped=not degree)


@dataclass(frozen=True)
class Candidate:
    """One surface of the blend: the pool, the `member` of this index alone, natural neighbours or flat triangles.

    `prior` is its weight where no points can be withheld, and what the weights are drawn to where few can.
    """

    name: str
    prior: float
    member: int | None = None


def choose_recipe(tuning: TuningSet, barriers: Floats | None) -> tuple[Parameters, Floats]:
    """The fields of a tuned `Auto` but for its tension, and the errors of that blend in the tuning folds."""
    # Most of the ground around a dense scan has few points, and deserves what a small survey gets.
    is_mostly_sparse = tuning.is_mostly_sparse and tuning.total <= _MOST_BESIDE_SPARSE
    size, capacity, overlap = FINE if tuning.total <= FINE_POINTS or is_mostly_sparse else LEAN
    penalised = tuning.total * (_SPARSE_DISCOUNT if is_mostly_sparse else 1)
    sigma = surfaces.typical_sigma(tuning.points)
    degree = int(_is_planar(tuning.points))
    pool, spline, rough = _likeliest(tuning, size, degree, sigma, barriers)
    members = [*(replace(member, anisotropic=True) for member in (*pool, spline, rough)), pool[0], spline]
    candidates = [
        Candidate("pool", 0.3),
        Candidate("likeliest kernel, anisotropic", 0.0, 0),
        Candidate("spline, anisotropic", 0.25, len(pool)),
        Candidate("rough kernel, anisotropic", 0.2, len(pool) + 1),
        Candidate("likeliest kernel", 0.05, len(pool) + 2),
        Candidate("spline", 0.05, len(pool) + 3),
    ]
    if barriers is None and not degree:  # triangles level off beyond the points, and see across barriers
        candidates += [Candidate("natural", 0.15), Candidate("tin", 0.0)]
    margin = 0.0 if tuning.is_warped else float(f"{_HULL_MARGIN * np.median(tuning.gaps):.4g}")

    def errors_of(fold: Fold) -> Floats:
        x, y, mixture = fold.test.x, fold.test.y, mixture_of(members, degree, 1.0, spline)
        patches = surfaces.patches_at(fold.train, mixture, size, x, y, sigma, barriers)
        triangles = Triangles(fold.train) if candidates[-1].name == "tin" else None

        def heights(candidate: Candidate) -> Floats:
            if triangles and candidate.name in _TRIANGLE_SOLVES:
                return triangles.heights(x, y, natural=candidate.name == "natural")
            shares = None if candidate.member is None else np.eye(len(members))[candidate.member]
            return patches.evaluate(x, y, shares=shares)[0]

        return np.transpose([heights(candidate) for candidate in candidates]) - fold.test.z[:, None]

    def cost(subset: tuple[int, ...]) -> float:
        names = {candidates[c].name for c in subset}
        used = {m for c in subset if (m := candidates[c].member) is not None}
        used |= set(range(len(pool))) if "pool" in names else set()
        used |= {len(members) - 1 for m in used if members[m].fragile}
        solves: float = len(used) + _ANISOTROPY_SOLVES * any(members[m].anisotropic for m in used)
        solves += sum(_TRIANGLE_SOLVES.get(name, 0) for name in names)
        penalty = COST_PENALTY * min(penalised / PENALISED_POINTS, 1) * solves + _FACET_PENALTY * ("tin" in names)
        return penalty if used else np.inf

    prior = np.array([candidate.prior for candidate in candidates])
    if own := _CONTOUR_PRIOR if tuning.on_contours else _SECTION_PRIOR if tuning.is_warped else None:
        prior = np.array([own.get(candidate.name, 0.0) for candidate in candidates])
    folds = [fold for fold in tuning.folds if len(fold.test)]
    errors = np.concatenate([np.empty((0, len(prior))), *stream(errors_of, folds)])
    noise = np.concatenate([np.empty(0), *(surfaces.noise_shares(fold.test, sigma) for fold in folds)])
    scaled = errors / np.sqrt(np.maximum(noise, _LEAST_NOISE_SHARE))[:, None]
    weights = stack(scaled, prior / prior.sum(), cost, _BIASED_FOLD_WEIGHT if own else 1.0).round(3).tolist()
    shares = {candidate.name: weight for candidate, weight in zip(candidates, weights, strict=True)}
    for candidate in candidates:
        if candidate.member is not None:
            members[candidate.member] = replace(members[candidate.member], weight=shares[candidate.name])
    members = [replace(m, pooled=i < len(pool) and shares["pool"] > 0) for i, m in enumerate(members)]
    guarded = any(m.fragile and (m.weight or m.pooled) for m in members)
    members = [m for m in members if m.weight or m.pooled or (guarded and m is members[-1])]
    recipe = {
        "members": [as_stored(member) for member in members],
        "pool": shares["pool"],
        "natural": shares.get("natural", 0.0),
        "pilot": as_stored(spline) if any(member.anisotropic for member in members) else None,
        "tail_degree": degree,
        "patch_points": size,
        "support_points": capacity,
        "overlap": overlap,
        "typical_sigma": sigma,
        "plain_scale": 0.0 if size > LEAN[0] else _plain_scale(tuning, members, degree, sigma, barriers),
        "tin": shares.get("tin", 0.0),
        "hull_margin": margin or None,
    }
    return recipe, errors @ weights


def is_guarded_alone(members: Sequence[Member]) -> bool:
    """Whether one plain kernel makes the surface, and the other member is only there to fall back on."""
    return len(members) == 2 and not (members[1].weight or members[1].pooled or members[0].anisotropic)


def _plain_scale(
    tuning: TuningSet, members: list[Member], degree: int, sigma: float | None, barriers: Floats | None
) -> float:
    """The roughness below which a lone fragile kernel needs no spline to fall back on, which halves the solves."""
    if not is_guarded_alone(members):
        return 0.0
    mixture, (study, x, y) = mixture_of(members, degree), surfaces.study_sites(tuning, 400)
    figures = surfaces.patches_at(study, mixture, LEAN[0], x, y, sigma, barriers).figures()
    limit = _PLAIN * float(np.median(figures[:, 0, SCALE]))
    given_up = mixture.shares(figures[figures[:, 0, SCALE] <= limit, :, LIKELIHOOD])[:, 1]
    return float(f"{limit:.4g}") if given_up.mean() < _SELDOM else 0.0


def _is_planar(points: Points) -> bool:
    """Whether a plane is all but the whole story. Only then is it safe to carry the tilt on past the points."""
    design = np.column_stack([points.x - points.x.mean(), points.y - points.y.mean()])
    heights = points.z - points.z.mean()
    left = heights - design @ np.linalg.lstsq(design, heights)[0]
    return bool(left @ left <= _PLANAR**2 * (heights @ heights))


def _likeliest(
    tuning: TuningSet, size: int, degree: int, sigma: float | None, barriers: Floats | None
) -> tuple[list[Member], Member, Member]:
    """A few kernels that between them suit the whole survey, and the spline and the rough kernel with their noise."""

    def likelihoods(members: list[Member], sites: int) -> Floats:
        study, x, y = surfaces.study_sites(tuning, sites)
        patches = surfaces.patches_at(study, mixture_of(members, degree), size, x, y, sigma, barriers)
        return patches.figures()[:, :, LIKELIHOOD]

    kinds = [(shape, noise) for shape in SHAPES for noise in NOISES]
    members = [Member.of(*kind, tuning.ground_spacing) for kind in kinds]
    first = likelihoods(members, 24)

    def best_of(shape: Shape) -> Member:
        allowed = [i for i, (s, noise) in enumerate(kinds) if s == shape and noise in PLAIN_NOISES]
        return members[max(allowed, key=lambda i: first[:, i].sum())]

    shortlist = [members[i] for i in {*_greedy_selection(first, 12), *np.argsort(-first.sum(axis=0))[:6].tolist()}]
    pool = [replace(shortlist[i], pooled=True) for i in _greedy_selection(likelihoods(shortlist, 160), POOL)]
    return pool, best_of(SPLINE), best_of(ROUGH)


def _greedy_selection(likelihoods: Floats, count: int) -> list[int]:
    """Pick columns greedily, each time the one that adds most to the likelihood of their mixture over the rows."""
    chosen: list[int] = []
    covered = np.full((len(likelihoods), 1), -np.inf)
    for _ in range(count):
        joint = np.maximum(covered, likelihoods)
        gain = joint.sum(axis=0) + 1e-3 * likelihoods.sum(axis=0)
        gain[chosen] = -np.inf
        chosen.append(int(gain.argmax()))
        covered = joint[:, chosen[-1:]]
    return chosen


def stack(errors: Floats, prior: Floats, cost: Callable[[tuple[int, ...]], float], trust: float = 1.0) -> Floats:
    """Stacking: non-negative weights, summing to one, for the predictors whose errors are the columns of `errors`.

    They minimise log(RMSE) + `cost` of the predictors used. The mean square carries a pull towards `prior`, in
    proportion to the best predictor's own, so that few points cannot settle the blend but a poor predictor still
    gets nothing. With a handful of predictors, every subset can be tried. Each point counts as `trust` of one.
    """
    count, width = errors.shape
    if not count:
        return prior
    size = np.abs(errors).min(axis=1)
    usual = np.sqrt(np.mean(np.minimum(size, np.quantile(size, 0.98)) ** 2))
    errors = errors * np.minimum(1, (_BLUNDER * usual + 1e-300) / (size + 1e-300))[:, None]
    products = errors.T @ errors / count
    least = products.diagonal().min() + 1e-12 * products.diagonal().max() + 1e-300
    away = np.eye(width) - prior  # for weights that sum to one, weights @ away = weights - prior
    products = products / least + 0.2 * _PRIOR_POINTS / (trust * count) * away @ away.T

    best, chosen = np.inf, prior
    for subset in (s for n in range(1, width + 1) for s in combinations(range(width), n)):
        weights = np.linalg.solve(products[np.ix_(subset, subset)] + 1e-9 * np.eye(len(subset)), np.ones(len(subset)))
        total = weights.sum()
        if total > 0 and weights.min() >= _LEAST_WEIGHT * total and (loss := cost(subset) - np.log(total) / 2) < best:
            best, chosen = loss, np.zeros(width)
            chosen[list(subset)] = weights / total
    return chosen
