"""Kernel fits on overlapping patches, blended by a partition of unity. A patch is solved when it is first needed."""

import threading
from dataclasses import dataclass, field

import numpy as np

from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.rbf import patch_layout as layout
from rbfgrid.numerics.rbf.kernels import MODEL_SIZE
from rbfgrid.numerics.rbf.patch_kernels import (
    CONDITION,
    FIGURES,
    HEIGHT,
    JITTERED,
    LIKELIHOOD,
    RANK,
    SQUARE,
    WEIGHT,
    Data,
    Solutions,
    Targets,
    add_patches,
    list_targets,
    solve_patches,
)
from rbfgrid.numerics.rbf.patch_system import TARGETS, make_system, tail_terms
from rbfgrid.numerics.spatial.barriers import index_barriers
from rbfgrid.numerics.spatial.tree import build_tree, nearest, new_stack
from rbfgrid.numerics.threads import in_ranges, stream

TEMPER = 0.3  # pooled models are weighted by their likelihood to this power; trusting it fully predicts worse
_NEGLIGIBLE = 0.02  # a model with a smaller share of a patch is not evaluated
_FAR_LIKELIER = 10.0  # in log-likelihood; at twice this, a fragile model has nothing left
_BATCH = 60_000  # targets a thread takes at a time
_FEWEST_SOLVES, _MOST_SOLVES = 700, 4000  # that a thread takes at a time
_UNSEEN = 1e-9  # a target with less weight than this is hidden from every patch by barriers


@dataclass(frozen=True)
class Mixture:
    """Models and their shares of each patch: `fixed` ones, and a `pool` that the `pooled` divide by likelihood.

    Smooth kernels ring wildly about a spike or a cliff. So the `fragile` models give their shares up to the last model
    wherever that is far likelier than they are, and a `clamped` surface stays near the range of each patch's points.
    Of just two such models, the second is not tried where the first finds the ground smoother than `plain_scale`.
    """

    models: Floats
    fixed: Floats
    degree: int
    pooled: Flags | np.bool_ = np.False_
    pool: float = 0.0
    anisotropic: Flags | np.bool_ = np.False_
    pilot: Floats = field(default_factory=lambda: np.zeros(MODEL_SIZE))
    fragile: Flags | np.bool_ = np.False_
    clamped: bool = False
    plain_scale: float = 0.0

    def shares(self, likelihoods: Floats, fixed: Floats | None = None) -> Floats:
        """A row for each row of the models' log-likelihoods. `fixed` stands in for both `self.fixed` and the pool."""
        shares = np.tile(self.fixed if fixed is None else fixed, (len(likelihoods), 1))
        if self.pool and fixed is None:
            among = likelihoods[:, self.pooled]
            weights = np.exp(TEMPER * (among - among.max(axis=1, keepdims=True)))
            shares[:, self.pooled] += self.pool * weights / weights.sum(axis=1, keepdims=True)
        if self.fragile.any():
            given_up = shares * self.fragile * np.clip((likelihoods[:, -1:] - likelihoods) / _FAR_LIKELIER - 1, 0, 1)
            shares -= given_up
            shares[:, -1] += given_up.sum(axis=1)
        shares[shares < _NEGLIGIBLE * shares.max(axis=1, keepdims=True)] = 0
        return shares / shares.sum(axis=1, keepdims=True)


class Patches:
    """The fits of `mixture` to the points of `cloud`, `size` of them for each of `patches`."""

    def __init__(self, cloud: layout.Cloud, z: Floats, noise: Floats, mixture: Mixture, size: int, patches: Floats):
        self.cloud, self.mixture, self.size, self.terms = cloud, mixture, min(size, len(z)), tail_terms(mixture.degree)
        count, models = len(patches), len(mixture.models)
        anisotropic = np.array(np.broadcast_to(mixture.anisotropic, models))
        self.data = Data(
            cloud, z, noise, mixture.models, anisotropic, mixture.pilot, mixture.clamped, float(mixture.plain_scale)
        )
        self.solutions = Solutions(
            patches,
            np.empty((count, self.size), np.int64),
            np.empty((count, 2)),
            np.empty((count, models, FIGURES)),
            np.empty((count, models, self.size + self.terms)),
        )
        self.sites, self.solved, self._lock = patches, np.zeros(count, np.bool_), threading.Lock()
        self.condition, self.jittered, self.lowered, self.blind = 0.0, 0, 0, 0
        x, y, wide, high = patches[:, : layout.ANCHOR_X].T
        self._supports = x - wide, y - high, x + wide, y + high

    @staticmethod
    def at(
        cloud: layout.Cloud, z: Floats, noise: Floats, mixture: Mixture, size: int, x: Floats, y: Floats
    ) -> "Patches":
        """A patch for each position, which serves that position alone."""
        half_side = 1e-10 * (cloud.tree.frame[2] + np.maximum(abs(x), abs(y)))
        patches = Patches(cloud, z, noise, mixture, size, layout.patches_at(x, y, half_side))
        # Its points are chosen as for an ordinary patch, which takes all those close by.
        close = nearest(cloud.tree, x, y, min(max(size // 4, 1), len(z)))[0][:, -1]
        patches.sites = layout.patches_at(x, y, np.maximum(0.7 * close, half_side))
        return patches

    def figures(self) -> Floats:
        """What `factor_model` says, by patch and model."""
        self._solve(np.arange(len(self.solved)))
        return self.solutions.figures

    def evaluate(self, x: Floats, y: Floats, variance: bool = False, shares: Floats | None = None) -> Floats:
        """A row of heights, and one of variances if asked for. `shares` stands in for the mixture's on every patch."""
        result = np.empty((1 + variance, len(x)))
        if len(x):
            order = build_tree(x, y)[0] if len(x) > _BATCH else np.arange(len(x))
            batches = in_ranges(lambda a, b: self._scattered(x, y, order[a:b]), len(x), _BATCH)
            places = np.concatenate([index for index, _ in batches])
            result[:, places] = self._sum([targets for _, targets in batches], variance, shares)
        return result

    def on_raster(self, xs: Floats, ys: Floats, variance: bool = False) -> Floats:
        """`evaluate` on a raster whose `xs` rise and whose `ys` fall."""
        rows = max(4 * _BATCH // len(xs), 1)
        bands = [self._band(xs, band) for band in np.array_split(ys, min(max(len(ys) // rows, 2), len(ys)))]
        return self._sum(bands, variance, None).reshape(-1, len(ys), len(xs))

    def _touching(self, x: Floats, y: Floats) -> Ints:
        west, south, east, north = self._supports
        return np.flatnonzero((west <= x.max()) & (east >= x.min()) & (south <= y.max()) & (north >= y.min()))

    def _band(self, xs: Floats, ys: Floats) -> Targets:
        which = self._touching(xs, ys)
        west, south, east, north = (side[which] for side in self._supports)
        spans = np.column_stack([*np.searchsorted(xs, [west, east]), *np.searchsorted(-ys, [-north, -south])])
        wanted = (spans[:, 0] < spans[:, 1]) & (spans[:, 2] < spans[:, 3])
        return Targets(xs, ys, which[wanted], spans[wanted], np.empty(0, np.int64))

    def _scattered(self, x: Floats, y: Floats, index: Ints) -> tuple[Ints, Targets]:
        order, tree = build_tree(x[index], y[index])
        which = self._touching(tree.x, tree.y)
        patches, spans, stack = self.solutions.patches[which], np.zeros((len(which), 4), np.int64), new_stack()
        listed = np.empty(8 * len(index), np.int64)
        while list_targets(tree, patches, spans, listed, stack) == len(listed):
            listed = np.empty(4 * len(listed), np.int64)
        wanted = spans[:, 0] < spans[:, 1]
        return index[order], Targets(tree.x, tree.y, which[wanted], spans[wanted], listed)

    def _solve(self, wanted: Ints) -> None:
        solutions, stretches = self.solutions, bool(self.data.anisotropic.any())

        def solve(which: Ints) -> None:
            chosen = layout.choose_neighbours(self.cloud, self.sites[which], self.size)
            if (blind := chosen[:, 0] < 0).any():  # enclosed by barriers, with no point inside
                unbarred = self.cloud._replace(barriers=index_barriers(None))
                chosen[blind] = layout.choose_neighbours(unbarred, self.sites[which[blind]], self.size)
                self.blind += int(blind.sum())
            solutions.chosen[which] = chosen
            system = make_system(self.size, self.terms)
            solve_patches(self.data, solutions, which, system, np.empty(MODEL_SIZE), stretches)

        with self._lock:
            due = wanted[~self.solved[wanted]]
            solves = len(self.mixture.models) + 4 * stretches
            grain = max(min(_MOST_SOLVES, max(len(due) * solves // 8, _FEWEST_SOLVES)) // solves, 1)
            in_ranges(lambda a, b: solve(due[a:b]), len(due), grain)
            self.solved[due] = True
            self.condition = solutions.figures[due, :, CONDITION].max(initial=self.condition)
            self.jittered += int(solutions.figures[due, :, JITTERED].any(axis=1).sum())
            self.lowered += int((solutions.figures[due, 0, RANK] < self.terms).sum())

    def _sum(self, batches: list[Targets], variance: bool, shares: Floats | None) -> Floats:
        wanted = np.zeros(len(self.solved), np.bool_)
        for targets in batches:
            wanted[targets.which] = True
        self._solve(np.flatnonzero(wanted))
        blended = map if len(batches) == 1 else stream
        return np.concatenate(list(blended(lambda targets: self._blend(targets, variance, shares), batches)), axis=1)

    def _blend(self, targets: Targets, variance: bool, shares: Floats | None) -> Floats:
        raster = not len(targets.listed)
        sums = np.zeros((2 + variance, len(targets.x) * (len(targets.y) if raster else 1)))
        mixture = self.mixture.shares(self.solutions.figures[targets.which, :, LIKELIHOOD], shares)
        places, near = np.zeros(TARGETS + self.size, np.int64), np.empty_like(self.cloud.barriers.segments)
        work = make_system(self.size, self.terms), np.empty(MODEL_SIZE), np.empty((SQUARE + 1, TARGETS)), places, near
        add_patches(self.data, self.solutions, mixture, targets, sums, sums[2] if variance else None, work)
        unseen = np.flatnonzero(sums[WEIGHT] < _UNSEEN)
        sums[WEIGHT, unseen] = 1
        result = sums[HEIGHT:]
        result /= sums[WEIGHT]
        if len(unseen):
            row, column = np.divmod(unseen, len(targets.x)) if raster else (unseen, unseen)
            x, y, data = targets.x[column], targets.y[row], self.data
            own = Patches.at(self.cloud, data.z, data.shares, self.mixture, self.size, x, y)
            result[:, unseen] = own.evaluate(x, y, variance)
        return result
