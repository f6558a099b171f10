"""How `auto` chooses its kernels (by likelihood) and their blend (by the error at points withheld in typical gaps).

Likelihood sees how rough and how noisy the terrain is at the scale of the points. It does not see errors shared along
a track, walls, or that contours are level by construction, all of which show in the withheld error.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rbfgrid.methods import kernel_surfaces as surfaces
from rbfgrid.methods.base import Fold, Trial
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.kernels import MODEL_SIZE, make_model, radial
from rbfgrid.numerics.patch_kernels import LIKELIHOOD
from rbfgrid.numerics.patches import Mixture
from rbfgrid.numerics.stacking import blend
from rbfgrid.numerics.threads import stream
from rbfgrid.points import Points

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
POOL = 4
_PLANAR = 0.01  # of the heights' spread

# Points a patch, points in its support, and overlap: generous for a survey of up to so many points, else lean.
FINE_POINTS, FINE, LEAN = 100_000, (64, 28, 2.0), (48, 33, 1.4)
PRICE = 0.025  # the share by which one more solve a patch must lower the error on a survey of PRICED_POINTS or more
PRICED_POINTS = 500_000
_STEERING_SOLVES, _NATURAL_SOLVES = 4, 2


@dataclass(frozen=True)
class Member:
    """A kernel in the blend. It has a fixed `weight`, and if `pooled` also a part of the pool by its likelihood."""

    kernel: str
    exponent: float
    epsilon: float
    noise: float
    weight: float = 0.0
    pooled: bool = False
    steered: bool = False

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

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    def describe(self) -> str:
        kind = "a rough" if self.exponent <= (1.5 if self.kernel == "power" else 0.5) else "a smooth"
        names = {"thin-plate": "a thin-plate spline", "power": f"{kind} spline", "matern": f"{kind} Matern kernel"}
        return names.get(self.kernel, "a multiquadric kernel") + (", steered" if self.steered else "")


def mixture_of(members: Sequence[Member], degree: int, pool: float = 0.0, probe: Member | None = None) -> Mixture:
    """If any member is fragile, the last one must be a spline to fall back on."""
    rows = [(m.model(), m.weight, m.pooled, m.steered, m.fragile) for m in members]
    models, weights, pooled, steered, fragile = map(np.array, zip(*rows, strict=True))
    direction = probe.model() if probe else np.zeros(MODEL_SIZE)
    return Mixture(models, weights, degree, pooled, pool, steered, direction, fragile, leashed=not degree)


def plain_members(spacing: float) -> list[Member]:
    return [replace(Member.of(SPLINE, noise, spacing), pooled=True) for noise in (1e-3, 0.2)]


def choose_recipe(trial: Trial, barriers: Floats | None) -> dict[str, Any]:
    """The fields of a tuned `Auto`."""
    size, capacity, overlap = FINE if trial.total <= FINE_POINTS else LEAN
    sigma = surfaces.typical_sigma(trial.points)
    degree = int(_is_planar(trial.study or trial.points))
    natural = barriers is None and not degree  # it levels off beyond the hull, and sees across barriers
    pool, spline, rough = _likeliest(trial, size, degree, sigma, barriers)
    steered = [replace(member, steered=True) for member in (*pool, spline, rough)]
    members = [*steered, pool[0], spline]
    # The candidates: the pool, then these members alone, then natural neighbour.
    alone = [0, *range(len(pool), len(members))]
    prior = np.array([0.3, 0.0, 0.25, 0.2, 0.05, 0.05, 0.15])[: 6 + natural]

    def errors_of(fold: Fold) -> Floats:
        x, y, mixture = fold.test.x, fold.test.y, mixture_of(members, degree, 1.0, spline)
        patches = surfaces.patches_at(fold.train, mixture, size, x, y, sigma, barriers)
        heights = [patches.evaluate(x, y, shares=shares)[0] for shares in (None, *np.eye(len(members))[alone])]
        if natural:
            from rbfgrid.methods.natural import NaturalNeighbour

            heights.append(NaturalNeighbour().fit(fold.train).predict(x, y))
        shares = surfaces.noise_shares(fold.test, sigma)
        return (np.transpose(heights) - fold.test.z[:, None]) / np.sqrt(np.maximum(shares, 0.05))[:, None]

    def cost(subset: tuple[int, ...]) -> float:
        used = {alone[c - 1] for c in subset if 0 < c <= len(alone)} | set(range(len(pool) if 0 in subset else 0))
        used |= {len(members) - 1 for m in used if members[m].fragile}
        solves = len(used) + _STEERING_SOLVES * any(members[m].steered for m in used) + _NATURAL_SOLVES * (6 in subset)
        return PRICE * min(trial.total / PRICED_POINTS, 1) * solves if used else np.inf

    errors = np.concatenate([np.empty((0, len(prior))), *stream(errors_of, [f for f in trial.folds if len(f.test)])])
    weights = np.round(blend(errors, prior / prior.sum(), cost), 3).tolist()
    for index, weight in zip(alone, weights[1:], strict=False):
        members[index] = replace(members[index], weight=weight)
    members = [replace(m, pooled=i < len(pool) and weights[0] > 0) for i, m in enumerate(members)]
    guarded = any(m.fragile and (m.weight or m.pooled) for m in members)
    members = [m for m in members if m.weight or m.pooled or (guarded and m is members[-1])]
    return {
        "members": [member.as_json() for member in members],
        "pool": weights[0],
        "natural": sum(weights[6:], 0.0),
        "probe": spline.as_json() if any(member.steered for member in members) else None,
        "tail_degree": degree,
        "patch_points": size,
        "support_points": capacity,
        "overlap": overlap,
        "typical_sigma": sigma,
    }


def _is_planar(points: Points) -> bool:
    """Whether a plane is all but the whole story. Only then is it safe to carry the tilt on past the points."""
    design = np.column_stack([points.x - points.x.mean(), points.y - points.y.mean()])
    heights = points.z - points.z.mean()
    left = heights - design @ np.linalg.lstsq(design, heights)[0]
    return bool(left @ left <= _PLANAR**2 * (heights @ heights))


def _likeliest(
    trial: Trial, size: int, degree: int, sigma: float | None, barriers: Floats | None
) -> tuple[list[Member], Member, Member]:
    """A few kernels that between them suit the whole survey, and the spline and the rough kernel with their noise."""

    def likelihoods(members: list[Member], sites: int) -> Floats:
        study, x, y = surfaces.study_sites(trial, sites)
        return surfaces.patches_at(study, mixture_of(members, degree), size, x, y, sigma, barriers).figures()[
            :, :, LIKELIHOOD
        ]

    kinds = [(shape, noise) for shape in SHAPES for noise in NOISES]
    members = [Member.of(*kind, trial.spacing) for kind in kinds]
    first = likelihoods(members, 24)

    def best_of(shape: Shape) -> Member:
        allowed = [i for i, (s, noise) in enumerate(kinds) if s == shape and noise in PLAIN_NOISES]
        return members[max(allowed, key=lambda i: first[:, i].sum())]

    shortlist = [members[i] for i in {*_covering(first, 12), *np.argsort(-first.sum(axis=0))[:6].tolist()}]
    pool = [replace(shortlist[i], pooled=True) for i in _covering(likelihoods(shortlist, 160), POOL)]
    return pool, best_of(SPLINE), best_of(ROUGH)


def _covering(likelihoods: Floats, count: int) -> list[int]:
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
