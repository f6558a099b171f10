"""The surfaces that `rbf`, `kriging` and `auto` share."""

import threading

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods.base import Surface, TuningSet
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.kernels import make_model
from rbfgrid.numerics.rbf.patch_layout import lay_patches, make_cloud
from rbfgrid.numerics.rbf.patches import Mixture, Patches
from rbfgrid.numerics.spatial.tree import Tree, build_tree, nearest

GLOBAL_POINTS = 1500  # up to this many, `rbf` and `kriging` solve one system
NEIGHBOURS = 64
_FEW_POSITIONS = 3  # points to a position; with fewer, nearly all patches would be laid anyway
_LEAST_SHARE = 1e-6
_SINGULAR = 1e16  # the least condition number of a system that could not be solved as it stood
# The points of a patch, the most that lie in its support, and how many times as wide as its cell that is.
PatchShape = tuple[int, int, float]
_SMALL_PATCHES = 32, 16, 1.6  # residuals have no long reach, so few points a patch are enough
# Exponents of the power kernel, with their noise relative to its change over one spacing.
_RESIDUAL_MODELS = ((1.9, 1e-3), (1.9, 0.05), (1.0, 0.05), (1.0, 2.0))

STEADIED = "systems were too ill-conditioned to solve as asked, and got a little smoothing"
LOWERED = "systems had points that do not determine the polynomial tail, and got a smaller one"
ENCLOSED = "patches are enclosed by faults or breaklines with no point inside, and took points from beyond"


def typical_sigma(points: Points) -> float | None:
    return None if points.sigma is None else float(np.sqrt(np.mean(points.sigma**2)))


def noise_shares(points: Points, typical: float | None) -> Floats:
    """Each point's share of a model's noise: its variance over the typical one."""
    typical = typical or typical_sigma(points)
    if points.sigma is None or not typical:
        return np.ones(len(points))
    return np.maximum((points.sigma / typical) ** 2, _LEAST_SHARE)


def check_neighbours(neighbors: int | None, name: str) -> None:
    if neighbors is not None and not 6 <= neighbors <= GLOBAL_POINTS:
        raise UsageError(f"--neighbors must be between 6 and {GLOBAL_POINTS} for --method {name}")


def study_sites(tuning: TuningSet, count: int) -> tuple[Points, Floats, Floats]:
    """The points that tuning may use, and up to `count` places spread over them at which to look at them."""
    count = min(count, max(len(tuning.points) // 8, 1), len(tuning.sites))
    sites = tuning.sites[((np.arange(count) + 0.5) * len(tuning.sites) / count).astype(int)]
    return tuning.points.indexed[0], tuning.points.x[sites], tuning.points.y[sites]


def patches_at(
    points: Points, mixture: Mixture, size: int, x: Floats, y: Floats, sigma: float | None, barriers: Floats | None
) -> Patches:
    points, tree = points.indexed
    return Patches.at(make_cloud(tree, barriers), points.z, noise_shares(points, sigma), mixture, size, x, y)


class PatchSurface(Surface):
    def __init__(
        self, points: Points, mixture: Mixture, sigma: float | None, barriers: Floats | None, shape: PatchShape
    ) -> None:
        super().__init__()
        points, tree = points.indexed
        size, capacity, overlap = shape
        cloud = make_cloud(tree, barriers)
        noise = noise_shares(points, sigma)

        def lay(targets: Tree | None) -> Patches:
            return Patches(cloud, points.z, noise, mixture, size, lay_patches(cloud, capacity, overlap, targets))

        self._lay, self._points, self._lock = lay, len(points), threading.Lock()
        self._all: Patches | None = None

    @property
    def patches(self) -> Patches:
        """All of them. They are laid when they are first needed."""
        with self._lock:
            self._all = self._all or self._lay(None)
            return self._all

    def _at(self, x: Floats, y: Floats, variance: bool) -> Floats:
        """A validation fold is read once, at few positions, so it lays only the patches that reach those."""
        is_few = self._all is None and 0 < len(x) * _FEW_POSITIONS < self._points
        patches = self._lay(build_tree(x, y)[1]) if is_few else self.patches
        return self._noted(patches, patches.evaluate(x, y, variance))

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self._at(x, y, False)[0]

    def on_grid(self, grid: Grid) -> Floats:
        return self._noted(self.patches, self.patches.on_raster(grid.xs, grid.ys))[0]

    def with_sigma(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        z, variance = self._at(x, y, True)
        return z, np.sqrt(variance)

    def on_grid_with_sigma(self, grid: Grid) -> tuple[Floats, Floats]:
        z, variance = self._noted(self.patches, self.patches.on_raster(grid.xs, grid.ys, variance=True))
        return z, np.sqrt(variance)

    def _noted(self, patches: Patches, result: Floats) -> Floats:
        with self._lock:
            self.details["condition"] = max(float(patches.condition), _SINGULAR * bool(patches.jittered)) or None
            for what, count in ((STEADIED, patches.jittered), (LOWERED, patches.lowered), (ENCLOSED, patches.blind)):
                if count:
                    self.fallbacks[what] = count
        return result


class GlobalSurface(Surface):
    """One system for all points. The variance comes from patches, since its own would cost n^2 a cell."""

    def __init__(self, points: Points, model: Floats, degree: int, sigma: float | None) -> None:
        from rbfgrid.numerics.rbf.dense import DenseFit

        super().__init__()
        self.fit = DenseFit(model, degree, points.x, points.y, points.z, noise_shares(points, sigma))
        self.local = lambda: kernel_patches(points, model, degree, sigma, None, NEIGHBOURS)
        self.details["condition"] = max(self.fit.condition, _SINGULAR * self.fit.jittered)
        self.fallbacks.update([STEADIED] * self.fit.jittered + [LOWERED] * (not self.fit.tail.unisolvent))

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self.fit(x, y)

    def with_sigma(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.predict(x, y), self.local().with_sigma(x, y)[1]

    def on_grid_with_sigma(self, grid: Grid) -> tuple[Floats, Floats]:
        return self.on_grid(grid), self.local().on_grid_with_sigma(grid)[1]


def kernel_patches(
    points: Points, model: Floats, degree: int, sigma: float | None, barriers: Floats | None, size: int
) -> PatchSurface:
    return PatchSurface(points, Mixture(model[None], np.ones(1), degree), sigma, barriers, (size, size * 7 // 16, 1.6))


def residual_patches(points: Points, barriers: Floats | None) -> PatchSurface:
    """A fit that needs no tuning: each patch takes the noise, from none to much, that its own points make likeliest."""
    spacing = float(np.median(nearest(points.indexed[1], points.x, points.y, 3)[0][:, 2]))
    models = np.array([make_model("power", 1 / spacing, exponent, noise) for exponent, noise in _RESIDUAL_MODELS])
    everyone = np.ones(len(models), np.bool_)
    mixture = Mixture(models, np.zeros(len(models)), 0, everyone, 1.0, clamped=True)
    return PatchSurface(points, mixture, None, barriers, _SMALL_PATCHES)


def exact_patches(points: Points, barriers: Floats | None) -> PatchSurface:
    """An interpolant whose kernel is so rough that it does not overshoot, even between the top and foot of a wall."""
    mixture = Mixture(make_model("power", exponent=1.1)[None], np.ones(1), 0)
    return PatchSurface(points, mixture, None, barriers, _SMALL_PATCHES)


def is_global(count: int, neighbors: int | None, barriers: Floats | None) -> bool:
    return barriers is None and count <= (neighbors or GLOBAL_POINTS)


def kernel_surface(
    points: Points, model: Floats, degree: int, sigma: float | None, barriers: Floats | None, neighbors: int | None
) -> Surface:
    """One kernel model, solved globally if the points are few and on patches if not."""
    if is_global(len(points), neighbors, barriers):
        return GlobalSurface(points, model, degree, sigma)
    return kernel_patches(points, model, degree, sigma, barriers, neighbors or NEIGHBOURS)
