"""The blended surface of all tiles, held in memory to be read at any position."""

from collections.abc import Iterator

import numpy as np

from rbfgrid.accuracy.uncertainty.stand_in import WithSigma
from rbfgrid.core.points import Points
from rbfgrid.engine.job import Job
from rbfgrid.engine.parts import Part
from rbfgrid.engine.tile_task import fit_tile
from rbfgrid.methods.corrections.fitting import Fitting
from rbfgrid.numerics.arrays import Flags, Floats
from rbfgrid.numerics.spatial.tree import nearest


class TiledSurface:
    """Gives what the cells of a raster get, at positions in its coordinates. A tile is fitted when first needed."""

    def __init__(self, job: Job, fitting: Fitting) -> None:
        survey = job.survey
        self._frame, self._tiles, self._limits = survey.frame, survey.tiles, job.limits
        self._fitting, self._steps = fitting, job.steps
        self._res, self._spacing = survey.frame.local_grid(job.grid).res, job.coverage.spacing
        self._parts = [[Part(part.load()) for part in parts] for parts in survey.parts]
        self._surroundings = [survey.surroundings(tile) for tile in survey.tiles]
        self._fitted: dict[int, tuple[Points, WithSigma]] = {}

    def __getstate__(self) -> dict[str, object]:
        """Fitted tiles hold locks, and are quickly fitted again."""
        return {**vars(self), "_fitted": {}}

    def predict(self, x: Floats, y: Floats) -> Floats:
        x, y = self._frame.to_local(x, y)
        heights = np.zeros(len(x))
        for own, weights, _, surface in self._reaching(x, y):
            heights[own] += weights * np.clip(surface.predict(x[own], y[own]), *self._limits)
        return heights

    def sigma_parts(self, x: Floats, y: Floats) -> Floats:
        """What a `Calibration` takes: rows of the raw sigma, the slope across two cells, and the nearest distance."""
        x, y = self._frame.to_local(x, y)
        parts, step = np.zeros((3, len(x))), self._res
        for own, weights, points, surface in self._reaching(x, y):
            u, v = x[own], y[own]
            around = surface.predict(np.r_[u + step, u - step, u, u], np.r_[v, v, v + step, v - step])
            east, west, north, south = around.reshape(4, -1)
            slope, gap = np.hypot(east - west, north - south) / (2 * step), nearest(points.indexed[1], u, v)[0][:, 0]
            parts[:, own] += weights * np.array([surface.with_sigma(u, v)[1], slope, gap])
        return parts

    def _reaching(self, x: Floats, y: Floats) -> Iterator[tuple[Flags, Floats, Points, WithSigma]]:
        """For each tile that has a share of some positions: which those are, its weights, its points and its fit."""
        for number, tile in enumerate(self._tiles):
            weights = tile.weights(x, y)
            if not (own := weights > 0).any():
                continue
            if number not in self._fitted:
                parts, surroundings = self._parts[number], self._surroundings[number]
                _, points, fit = fit_tile(self._fitting, self._steps, tile, parts, surroundings)
                self._fitted[number] = points, WithSigma(fit.surface, points, self._spacing, self._fitting.method)
            yield own, weights[own], *self._fitted[number]
