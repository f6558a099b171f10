"""Any method, fitted in the frame of a channel."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.geo.channel.frame import Channel
from rbfgrid.methods.base import Fold, Method, Surface, TuningSet, Wrapper
from rbfgrid.methods.corrections.adjusted import AdjustedSurface
from rbfgrid.methods.tin import triangulated
from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.spatial.tree import nearest


@dataclass(frozen=True, kw_only=True)
class AlongChannel(Wrapper):
    """`inner` sees the points in the frame of `channel`. `ground` are random places on the surveyed ground."""

    ground: Points

    def tune(self, tuning: TuningSet) -> Self:
        channel = self.channel
        assert channel
        order, points = channel.in_frame(tuning.points).z_order()
        ground = channel.in_frame(self.ground)
        folds, near = (
            [Fold(channel.in_frame(fold.train), channel.in_frame(fold.test)) for fold in some]
            for some in (tuning.folds, tuning.near_folds)
        )
        framed = replace(
            tuning,
            points=points,
            sites=np.sort(np.argsort(order)[tuning.sites]),
            folds=folds,
            near_folds=near,
            void_folds=[],
            in_channel=True,
            spacing=tuning.spacing / math.sqrt(channel.squeeze),
            gaps=nearest(points.indexed[1], ground.x, ground.y)[0][:, 0] if tuning.is_whole else tuning.gaps,
        )
        return replace(self, inner=self._inner().tune(framed))

    def fit(self, points: Points) -> Surface:
        assert self.channel
        return InFrame(self._inner().fit(self.channel.in_frame(points)), self.channel, points)

    def explain(self) -> str:
        assert self.channel
        own = f"The fit follows the channel, and takes distances along it {self.channel.squeeze:g} times shorter."
        return f"{self.inner.explain()} {own}"

    def _inner(self) -> Method:
        """The tiles' common overview is thinned on a lattice of the plane, which is none in the frame."""
        return replace(self.inner, overview=None)


class InFrame(Surface):
    """`inner`, read in the plane. Where the frame folds, it gives way to natural neighbours among the `points`."""

    def __init__(self, inner: Surface, channel: Channel, points: Points) -> None:
        self.inner, self.fallbacks, self.details = inner, inner.fallbacks, inner.details
        self._channel, self._points = channel if channel.clear is not None else channel.with_folds(), points
        self._plain: Surface | None = None

    def predict(self, x: Floats, y: Floats) -> Floats:
        return self._heights(x, y, with_sigma=False)[0]

    def with_sigma(self, x: Floats, y: Floats) -> tuple[Floats, Floats | None]:
        return self._heights(x, y, with_sigma=True)

    def on_grid_with_sigma(self, grid: Grid) -> tuple[Floats, Floats | None]:
        z, sigma = self.with_sigma(*grid.centres())
        return z.reshape(grid.shape), None if sigma is None else sigma.reshape(grid.shape)

    def _heights(self, x: Floats, y: Floats, with_sigma: bool) -> tuple[Floats, Floats | None]:
        located = self._channel.locate(x, y)
        u, v = self._channel.framed(*located)
        z, sigma = self.inner.with_sigma(u, v) if with_sigma else (self.inner.predict(u, v), None)
        shares = 1 - self._channel.trust(*located)
        if (folded := shares > 0).any():
            self._plain = self._plain or triangulated(self._points).natural
            differences = self._plain.predict(x[folded], y[folded]) - z[folded]
            z[folded] += shares[folded] * differences
            if sigma is not None:
                sigma[folded] = np.sqrt(sigma[folded] ** 2 + shares[folded] * differences**2)
        return z, sigma


class AdjustedInFrame(AdjustedSurface):
    """`inner`, with the adjustment that `step` makes in the frame of `channel`."""

    def __init__(self, inner: Surface, step: AdjustedSurface, channel: Channel) -> None:
        super().__init__(inner)
        self._step, self._channel = step, channel if channel.clear is not None else channel.with_folds()

    def adjust(self, x: Floats, y: Floats, z: Floats) -> Floats:
        located = self._channel.locate(x, y)
        return z + self._channel.trust(*located) * (self._step.adjust(*self._channel.framed(*located), z) - z)
