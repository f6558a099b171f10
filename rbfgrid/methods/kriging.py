"""Ordinary kriging with a Matern covariance, a nugget and geometric anisotropy."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Self

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.methods import kernel_surfaces as surfaces
from rbfgrid.methods.base import Method, Surface, TuningSet
from rbfgrid.methods.local import rough_spacing
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.kernels import make_model, radial
from rbfgrid.numerics.rbf.patch_kernels import LIKELIHOOD, SCALE
from rbfgrid.numerics.rbf.patches import Mixture
from rbfgrid.options.methods import KrigingOptions

_SITES = 80


@dataclass(frozen=True, kw_only=True)
class Kriging(KrigingOptions, Method):
    """The covariance is `sill` times the Matern function of distance / `range`, plus `nugget` at no distance.

    It reaches `stretch` times as far along `azimuth` (degrees from north) as across; `range` is the geometric mean.
    """

    name: ClassVar[str] = "kriging"
    honours_sigma: ClassVar[bool] = True
    honours_barriers: ClassVar[bool] = True

    smoothness: float = 1.5
    range: float | None = None
    sill: float = 1.0
    nugget: float = 0.0
    azimuth: float = 0.0
    stretch: float = 1.0
    typical_sigma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        surfaces.check_neighbours(self.neighbors, self.name)

    def tune(self, tuning: TuningSet) -> Self:
        """Maximise the restricted likelihood of neighbourhoods across the survey, each at its own sill."""
        study, x, y = surfaces.study_sites(tuning, _SITES)
        sigma, spacing = surfaces.typical_sigma(study), tuning.ground_spacing

        def likeliest(candidates: Iterator[Self]) -> tuple[Self, float]:
            listed = list(candidates)
            mixture = Mixture(np.array([c._model(spacing) for c in listed]), np.ones(len(listed)), degree=0)
            figures = surfaces.patches_at(study, mixture, surfaces.NEIGHBOURS, x, y, sigma, self.barriers).figures()
            best = int(figures[:, :, LIKELIHOOD].sum(axis=0).argmax())
            return listed[best], float(figures[:, best, SCALE].mean())

        def varied(base: Self, smoothness: float, reach: float, noise: float) -> Self:
            """`noise` is relative to the covariance's fall over one spacing, which keeps it apart from the range."""
            nugget = float(noise * _fall(smoothness, reach, spacing))
            return replace(base, smoothness=smoothness, range=float(reach), nugget=nugget)

        coarse = list(product((0.5, 1.5, 2.5), spacing * np.array([1, 2.5, 6, 16, 64]), (1e-6, 1e-3, 0.03, 1)))
        best, _ = likeliest(varied(self, *values) for values in coarse)
        turned = [(0.0, 1.0), *product(np.arange(0.0, 180, 15).tolist(), (1.25, 1.6, 2.5))]
        best, sill = likeliest(replace(best, azimuth=azimuth, stretch=stretch) for azimuth, stretch in turned)
        if best.stretch > 1:
            best, sill = likeliest(varied(best, *values) for values in coarse)
        for step in (1.6, 1.25):
            assert best.range
            noise = best.nugget / _fall(best.smoothness, best.range, spacing)
            near = product(best.range * step ** np.arange(-1, 2), noise * step ** np.arange(-6, 7, 3))
            best, sill = likeliest(varied(best, best.smoothness, *values) for values in near)
        return replace(best, sill=sill, nugget=best.nugget * sill, typical_sigma=sigma)

    def _model(self, spacing: float) -> Floats:
        epsilon = 1 / (self.range or 10 * spacing)
        return make_model("matern", epsilon, self.smoothness, self.nugget / self.sill, self.azimuth, self.stretch)

    def fit(self, points: Points) -> Surface:
        model = self._model(rough_spacing(points))
        return surfaces.kernel_surface(points, model, 0, self.typical_sigma, self.barriers, self.neighbors)

    def explain(self) -> str:
        stretched = f", {self.stretch:g} times as long along the bearing {self.azimuth:g} as across it"
        turned = stretched if self.stretch > 1 else ""
        return (
            f"Ordinary kriging with the likeliest Matern covariance: smoothness {self.smoothness:g}, "
            f"range {self.range or 0:.3g}{turned}, and measurement noise of {self.nugget**0.5:.3g}."
        )


def _fall(smoothness: float, reach: float, spacing: float) -> float:
    return float(1 - radial("matern", np.array(spacing), 1 / reach, smoothness))
