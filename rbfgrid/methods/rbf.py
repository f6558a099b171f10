"""Radial basis functions: s(x) = sum c_i phi(epsilon |x - x_i|) + a polynomial."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.errors import UsageError
from rbfgrid.methods import kernel_surfaces as surfaces
from rbfgrid.methods.base import Method, Surface, TuningSet
from rbfgrid.methods.local import rough_spacing
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.dense import DenseFit, leave_one_out
from rbfgrid.numerics.rbf.kernels import DEFAULT_EXPONENTS, SCALE_FREE, least_degree, make_model, radial
from rbfgrid.numerics.rbf.patch_layout import choose_neighbours, make_cloud, patches_at
from rbfgrid.numerics.spatial.thinning import thinning_radii
from rbfgrid.numerics.spatial.tree import nearest
from rbfgrid.numerics.threads import stream
from rbfgrid.options.methods import RbfOptions

WORST_CONDITION = 1e12  # that tuning accepts
HIGHEST_DEGREE = 4
_WIDTHS = 2.0 ** np.arange(-1.5, 6.1, 0.5)  # 1 / epsilon, in point spacings
_SMOOTHINGS = np.r_[0, 10.0 ** np.arange(-7, 2.1, 0.5)]  # relative to the kernel's change over one spacing
_LARGEST_STUDY = 300  # points in one leave-one-out system
_FIRST_CENTRES = 16


@dataclass(frozen=True, kw_only=True)
class RadialBasis(RbfOptions, Method):
    """`smoothing` is added to the matrix's diagonal, as in SciPy, times each point's relative variance."""

    name: ClassVar[str] = "rbf"
    honours_sigma: ClassVar[bool] = True
    honours_barriers: ClassVar[bool] = True
    smoothing_options: ClassVar[tuple[str, ...]] = ("smoothing", "tolerance")

    typical_sigma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        kernel, exponent = self.kernel, self.exponent
        if exponent is not None and kernel not in DEFAULT_EXPONENTS:
            raise UsageError(f"--exponent goes with --kernel {' or '.join(DEFAULT_EXPONENTS)}")
        if exponent is not None and kernel == "power" and not (0 < exponent < 8 and exponent % 2):
            raise UsageError("--exponent of the power kernel must lie between 0 and 8 and not be even")
        if exponent is not None and kernel != "power" and not (exponent < 0 or (exponent < 4 and exponent % 1)):
            raise UsageError("--exponent of the generalized multiquadric must be below 4, and negative or not whole")
        if kernel in SCALE_FREE and (self.epsilon is not None or self.shape_rule):
            raise UsageError(
                f"the {kernel} kernel has no shape; --epsilon and --shape-rule go with, say, --kernel gaussian"
            )
        least = least_degree(kernel, exponent)
        if self.degree is not None and not least <= self.degree <= HIGHEST_DEGREE:
            raise UsageError(f"--degree must be between {least} and {HIGHEST_DEGREE} for the {kernel} kernel")
        surfaces.check_neighbours(self.neighbors, self.name)

    @property
    def _degree(self) -> int:
        """At least a plane unless the user says otherwise: terrain has a height and a tilt."""
        return max(least_degree(self.kernel, self.exponent), 1) if self.degree is None else self.degree

    def tune(self, tuning: TuningSet) -> Self:
        tuned = replace(self, degree=self._degree, typical_sigma=surfaces.typical_sigma(tuning.points))
        if self.tolerance is not None and self.smoothing is None:
            tuned = replace(tuned, smoothing=0.0)
        shaped = self.epsilon is not None or self.kernel in SCALE_FREE
        if shaped and tuned.smoothing is not None:
            return tuned
        groups = self._neighbourhoods(tuning)
        epsilons = [self.epsilon] if shaped else [float(f"{1 / (w * tuning.ground_spacing):.4g}") for w in _WIDTHS]
        scored = list(stream(lambda epsilon: tuned._score(epsilon, groups, tuning.ground_spacing), epsilons))
        best = min(range(len(scored)), key=lambda i: scored[i][0])
        if best + 1 < len(scored) and not np.isfinite(scored[best + 1][0]):
            tuning.notes.tell("shape_limited", "a flatter kernel might fit better, but would be too ill-conditioned")
        return replace(tuned, epsilon=epsilons[best], smoothing=scored[best][1])

    def _neighbourhoods(self, tuning: TuningSet) -> list[Points]:
        """Sets of points like those that the fit will solve for, each ordered from its middle outwards."""
        whole = surfaces.is_global(tuning.total, self.neighbors, self.barriers)
        size = min(_LARGEST_STUDY if whole else self.neighbors or surfaces.NEIGHBOURS, _LARGEST_STUDY)
        study, x, y = surfaces.study_sites(tuning, max(2, 200_000 // size**2))
        if len(study) <= size:
            return [study]
        chosen = choose_neighbours(make_cloud(study.indexed[1], self.barriers), patches_at(x, y, 0.0), size)
        groups = [study[row[row >= 0]] for row in chosen]
        return [g[np.argsort(np.hypot(g.x - a, g.y - b))] for g, a, b in zip(groups, x, y, strict=True) if len(g)]

    def _score(self, epsilon: float | None, groups: list[Points], spacing: float) -> tuple[float, float]:
        """The figure to minimise for a shape, infinite if it is too ill-conditioned, and the best smoothing with it."""
        model = make_model(self.kernel, epsilon or 1.0, self.exponent)
        smoothings = (
            _SMOOTHINGS * self._change(epsilon, spacing) if self.smoothing is None else np.array([self.smoothing])
        )
        squares, conditions = np.zeros(len(smoothings)), []
        for g in groups:
            shares = surfaces.noise_shares(g, self.typical_sigma)
            errors, condition = leave_one_out(model, self._degree, g.x, g.y, g.z, shares, smoothings)
            inner = slice(len(g) if len(groups) == 1 else len(g) // 2 + 1)  # the rim's errors are extrapolation
            squares += np.nansum(errors[:, inner] ** 2 / np.maximum(shares[inner], 0.01), axis=1)
            conditions.append(condition)
        condition = np.sort(conditions, axis=0)[int(0.9 * len(conditions))]
        squares[condition > WORST_CONDITION] = np.inf
        best = int(np.argmin(squares)) if np.isfinite(squares).any() else len(smoothings) - 1
        smoothing = float(f"{smoothings[best]:.4g}") if self.smoothing is None else self.smoothing
        if self.shape_rule == "power":
            is_sound = condition[0] <= WORST_CONDITION
            return max(self._power(model, g) for g in groups) if is_sound else np.inf, smoothing
        return float(squares[best]), smoothing

    def _change(self, epsilon: float | None, spacing: float) -> float:
        """The variance that the kernel leaves to the midpoint of two points a spacing from it, beyond their mean."""
        near, one, two = radial(self.kernel, np.array([0, spacing, 2 * spacing]), epsilon or 1.0, self.exponent)
        return abs(1.5 * near - 2 * one + 0.5 * two) or spacing**2

    def _power(self, model: Floats, group: Points) -> float:
        """The largest power function halfway between the inner points and their sixth neighbours."""
        inner = group[: len(group) // 2 + 1]
        ordered, tree = group.indexed
        other = nearest(tree, inner.x, inner.y, min(7, len(group)))[1][:, -1]
        fit = DenseFit(model, self._degree, group.x, group.y, group.z, np.ones(len(group)))
        return float(fit.power((inner.x + ordered.x[other]) / 2, (inner.y + ordered.y[other]) / 2).max())

    def fit(self, points: Points) -> Surface:
        epsilon = 1.0 if self.kernel in SCALE_FREE else self.epsilon or 0.5 / rough_spacing(points)
        model = make_model(self.kernel, epsilon, self.exponent, self.smoothing or 0.0)
        if self.tolerance is not None:
            return self._fit_greedily(points, model, self.tolerance)
        return surfaces.kernel_surface(points, model, self._degree, self.typical_sigma, self.barriers, self.neighbors)

    def _fit_greedily(self, points: Points, model: Floats, tolerance: float) -> Surface:
        """Start from a few spread centres; each round, every centre recruits the worst-fitted point nearest to it."""
        points, tree = points.indexed
        chosen = np.zeros(len(points), np.bool_)
        chosen[np.argsort(-thinning_radii(tree), kind="stable")[:_FIRST_CENTRES]] = True
        # Patches from early on, where a global system would cost centres x points every round.
        size = self.neighbors or (surfaces.NEIGHBOURS if len(points) > 20 * surfaces.GLOBAL_POINTS else None)
        while True:
            centres = points[chosen]
            surface = surfaces.kernel_surface(centres, model, self._degree, self.typical_sigma, self.barriers, size)
            misfit = np.abs(surface.predict(points.x, points.y) - points.z)
            poor = np.flatnonzero((misfit > tolerance) & ~chosen)
            if not len(poor):
                break
            poor = poor[np.argsort(-misfit[poor], kind="stable")]
            owner = nearest(centres.indexed[1], points.x[poor], points.y[poor])[1][:, 0]
            chosen[poor[np.unique(owner, return_index=True)[1]]] = True
        surface.details |= {"centres": len(centres), "centres_from": len(points)}
        if missed := int((misfit > tolerance).sum()):
            surface.fallbacks["points miss --tolerance although they are centres, because of smoothing"] += missed
        return surface

    def explain(self) -> str:
        shape = f" with epsilon {self.epsilon:.3g}" if self.epsilon else ""
        passage = f"smooths the points by {self.smoothing:.3g}" if self.smoothing else "passes through the points"
        if self.tolerance is not None:
            passage = f"takes points as centres until it is within {self.tolerance:g} of them all"
        rule = "the power function" if self.shape_rule == "power" else "leave-one-out error"
        return f"A {self.kernel} radial basis surface{shape} that {passage}. Settings not given were chosen by {rule}."
