"""The blended surface of all tiles, held in memory to be read at any position."""

import numpy as np

from rbfgrid.engine.job import Job
from rbfgrid.engine.parts import Part
from rbfgrid.engine.tile_task import fit_tile
from rbfgrid.methods.base import Surface
from rbfgrid.methods.fitting import Fitting
from rbfgrid.numerics.arrays import Floats


class TiledSurface:
    """Gives the heights that the cells of a raster get. A tile is fitted when it is first needed."""

    def __init__(self, job: Job, fitting: Fitting) -> None:
        survey = job.survey
        self._frame, self._tiles, self._limits = survey.frame, survey.tiles, job.limits
        self._fitting, self._cleaner = fitting, job.cleaner
        self._parts = [[Part(part.load()) for part in parts] for parts in survey.parts]
        self._surroundings = [survey.surroundings(tile) for tile in survey.tiles]
        self._fitted: dict[int, Surface] = {}

    def __getstate__(self) -> dict[str, object]:
        """Fitted tiles hold locks, and are quickly fitted again."""
        return {**vars(self), "_fitted": {}}

    def predict(self, x: Floats, y: Floats) -> Floats:
        """Heights at positions in the raster's coordinates."""
        x, y = self._frame.to_local(x, y)
        heights = np.zeros(len(x))
        for number, tile in enumerate(self._tiles):
            weights = tile.weights(x, y)
            if (own := weights > 0).any():
                heights[own] += weights[own] * np.clip(self._surface(number).predict(x[own], y[own]), *self._limits)
        return heights

    def _surface(self, tile: int) -> Surface:
        if tile not in self._fitted:
            self._fitted[tile] = fit_tile(
                self._fitting, self._cleaner, self._tiles[tile], self._parts[tile], self._surroundings[tile]
            )[2].surface
        return self._fitted[tile]
