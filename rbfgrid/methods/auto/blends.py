"""The surfaces that `auto` blends with its patches: a triangulation, and one spline in tension that bridges wide gaps.

Deep in a void, patches see different points and disagree, which shows as their edges, and a smooth kernel carries the
slope at the rim too far. A spline in tension over the whole survey does neither. Its share of the surface grows with
the distance from the points, and both that share and the tension are chosen at withheld points.
"""

import math
import threading

import numpy as np

from rbfgrid.core.grid import Grid
from rbfgrid.core.points import Points
from rbfgrid.methods.base import Estimate, Fold, Method, ModifiedSurface, Overview, Surface, TuningSet, blended
from rbfgrid.methods.stored import Parameters
from rbfgrid.methods.tin import triangulated
from rbfgrid.numerics.arrays import Box, Flags, Floats
from rbfgrid.numerics.boxes import grown, longer_side
from rbfgrid.numerics.spatial.delaunay import triangulate
from rbfgrid.numerics.spatial.discs import RING, smooth_step
from rbfgrid.numerics.spatial.distance import nearest_marked
from rbfgrid.numerics.spline.bspline import Spline
from rbfgrid.numerics.spline.tension import solve_tension
from rbfgrid.numerics.threads import stream

_ROUNDED_DEPTH = 2.0  # in margins; deeper inside the hull than this, the surface is left alone
_NARROW = 0.1  # of the greatest depth inside the hull; a wider margin would blur a corridor from side to side
_DEPTH_CELLS = 128  # the distance from the hull is linear but for its corners, so a coarse lattice holds it

MOST_CELLS = 120_000  # of the lattice; so many take about a tenth of a second and 35 MB
_MOST_ACROSS = 1500  # cells along a corridor, whose coarsest level would else be too long to solve by sweeps
_MARGIN = 0.12  # of the longer side, added to each side's length; beyond it the surface is level
_BLOCK = 16  # the sides are multiples of this, so that the lattice can be halved four times
_TABLE = 32  # entries a step in the table of shares
_EASE_IN = 0.6  # of a step
_TOLERANCE = 1e-3  # of the spread of the heights; errors in a void are tens of times as large

_CELL_A_GAP = 0.8  # of the median gap; the patches serve the narrower gaps, so a finer lattice gains nothing
_STEPS = np.array([1, 2.2, 5, 11, 24])  # the gaps at which the share is set, as multiples of the first
_PRIOR = np.array([0, 0.2, 0.6, 0.9, 1])  # the shares that suit real terrain on the whole
_PRIOR_POINTS = 40  # the prior weighs as much as so many withheld points, several of which share a hole
_LENGTHS = (4.0, 40.0)  # in cells: real terrain levels off soon, and only very smooth ground carries on like a plate
# The longer length is taken only if it lowers the error in voids to this share, since its worst errors are larger.
_STIFF_ERROR_SHARE = 0.55
_SMOOTHNESS_ALLOWANCE = 0.04  # the RMSE in a void may rise by this share, for a surface without patch edges
_VOID_FROM = 3  # the step from which that holds
_LEAST_GAIN = 0.01  # of the RMSE; in narrower gaps, a smaller gain is within chance, and not worth a second surface
_WIDE = 2.5  # times the first step; a survey whose gaps are all narrower has no use for the spline
_MOST_FOLDS = 6  # each costs a solution on the lattice, and three shares need no more points
_BLUNDER = 4.0  # a point's errors count for no more than this many times those of its step


class Triangles:
    """The triangulation of some points. It ends at their convex hull in a crease, which is rounded off over `margin`.

    Near the hull and beyond it, a height is the mean of those on a ring around the position.
    """

    def __init__(self, points: Points, margin: float | None = None) -> None:
        self._surfaces, self._depth = triangulated(points), _depth_in_hull(points, margin) if margin else None
        self._margin = min(margin, _NARROW * self._depth.coefficients.max()) if margin and self._depth else 0.0

    def heights(self, x: Floats, y: Floats, natural: bool) -> Floats:
        """By natural neighbours, or else flat in each triangle."""
        surface = self._surfaces.natural if natural else self._surfaces.flat
        heights = surface.predict(x, y)
        if self._depth and self._margin > 0:
            radii = self._margin * smooth_step(_ROUNDED_DEPTH - self._depth.at(x, y) / self._margin)
            near = np.flatnonzero(radii)
            for step in RING:
                heights[near] += surface.predict(x[near] + step.real * radii[near], y[near] + step.imag * radii[near])
            heights[near] /= len(RING) + 1
        return heights


def _depth_in_hull(points: Points, margin: float) -> Spline | None:
    """About the distance from the hull, positive inside it; None for points on one line."""
    rim = points[_hull_candidates(points)].indexed[0]
    if (found := triangulate(rim.x, rim.y)) is None:
        return None
    west, south, east, north = box = grown(rim.bounds, margin)
    cell = longer_side(box) / _DEPTH_CELLS
    xs, ys = (np.arange(low - 2.5 * cell, high + 3 * cell, cell) for low, high in ((west, east), (south, north)))
    depths = np.full((len(ys), len(xs)), np.inf)
    for a, b in found[0].hull():
        dx, dy = rim.x[b] - rim.x[a], rim.y[b] - rim.y[a]
        np.minimum(depths, (dy * (xs - rim.x[a]) - dx * (ys[:, None] - rim.y[a])) / np.hypot(dx, dy), out=depths)
    return Spline(depths, west - 2 * cell, south - 2 * cell, cell, 2)


def _hull_candidates(points: Points) -> Flags:
    """The points that are not strictly inside the polygon of those farthest in eight directions (Akl-Toussaint)."""
    directions = np.exp(2j * np.pi * np.arange(8) / 8)
    corners = [np.argmax(points.x * way.real + points.y * way.imag) for way in directions]
    inside = np.ones(len(points), np.bool_)
    for a, b in zip(corners, np.roll(corners, -1), strict=True):
        if a != b:
            dx, dy = points.x[b] - points.x[a], points.y[b] - points.y[a]
            inside &= dx * (points.y - points.y[a]) > dy * (points.x - points.x[a])
    return ~inside


class WithTriangles(ModifiedSurface):
    def __init__(self, inner: Surface, triangles: Triangles, natural: float, flat: float) -> None:
        super().__init__(inner)
        self._triangles, self._shares = triangles, {True: natural, False: flat}

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        total = sum(self._shares.values())
        parts = (share / total * self._triangles.heights(x, y, kind) for kind, share in self._shares.items() if share)
        return blended(z, sigma, total, sum(parts, np.zeros(len(x))))


def finest_cell(box: Box) -> float:
    """The smallest cell that a lattice over `box` can afford."""
    side = longer_side(box)
    width, height = box[2] - box[0] + _MARGIN * side, box[3] - box[1] + _MARGIN * side
    return max(math.sqrt(width * height / MOST_CELLS), side / _MOST_ACROSS)


def _shares_at(distances: Floats, gaps: list[float], shares: list[float]) -> Floats:
    """The spline's share at `distances` from the points. It changes smoothly between the `shares` at rising `gaps`."""
    places, steps = np.linspace(0, len(gaps) - 1, _TABLE * len(gaps)), np.arange(len(gaps))
    # The mean over a step rounds the corners off. The start is eased in, since the share must be nil before it.
    table = np.interp(places[:, None] + np.linspace(-0.5, 0.5, _TABLE), steps, shares).mean(axis=1)
    table += smooth_step(places - places[-1] + 1) * (shares[-1] - table[-1])
    return np.interp(distances, np.exp(np.interp(places, steps, np.log(gaps))), table * smooth_step(places / _EASE_IN))


class TensionLattice:
    """Square cells over some points, with each cell's distance from them, and the splines that they can carry.

    Where there are several tiles, they all have the same one, over the `overview`.
    """

    def __init__(self, points: Points, cell: float, overview: Overview | None = None) -> None:
        points = overview.points if overview else points
        west, south, east, north = box = points.bounds
        self.cell = cell = max(cell, finest_cell(box), coarse_enough(overview))
        rows, columns = (
            _BLOCK * math.ceil((size + _MARGIN * longer_side(box)) / cell / _BLOCK)
            for size in (north - south, east - west)
        )
        self._west, self._south = (west + east - columns * cell) / 2, (south + north - rows * cell) / 2
        self._shape, self._z = (rows, columns), points.z
        self._u, self._v = (points.x - self._west) / cell, (points.y - self._south) / cell
        self._splines: dict[float, Spline] = {}
        self._lock = threading.Lock()

        occupied = np.zeros(self._shape, np.bool_)
        occupied[self._v.astype(np.int64), self._u.astype(np.int64)] = True
        self.gaps = self._spline(_box_filtered(_box_filtered(cell * nearest_marked(occupied)[0])))

    def in_tension(self, length: float) -> Spline:
        """The spline that is a thin plate over less than `length`. It is solved when it is first asked for."""
        with self._lock:
            if length not in self._splines:
                solved = solve_tension(self._u, self._v, self._z, self._shape, length / self.cell, _TOLERANCE)
                self._splines[length] = self._spline(solved)
            return self._splines[length]

    def _spline(self, coefficients: Floats) -> Spline:
        return Spline(np.pad(coefficients, 1, "edge"), self._west, self._south, self.cell, 2)


class WithTension(ModifiedSurface):
    def __init__(
        self, inner: Surface, lattice: TensionLattice, length: float, gaps: list[float], shares: list[float]
    ) -> None:
        super().__init__(inner)
        self._lattice, self._length, self._gaps, self._shares = lattice, length, gaps, shares

    def modify(self, x: Floats, y: Floats, z: Floats, sigma: Floats | None) -> Estimate:
        if (share := self._share(self._lattice.gaps.at(x, y))) is None:
            return z, sigma
        return blended(z, sigma, share, self._lattice.in_tension(self._length).at(x, y))

    def modify_on(self, grid: Grid, z: Floats, sigma: Floats | None) -> Estimate:
        if (share := self._share(self._lattice.gaps.on_lattice(grid.xs, grid.ys))) is None:
            return z, sigma
        return blended(z, sigma, share, self._lattice.in_tension(self._length).on_lattice(grid.xs, grid.ys))

    def _share(self, gaps: Floats) -> Floats | None:
        """A lattice that is coarser than the one tuned for cannot serve its narrow gaps."""
        start = max(self._gaps[0], self._lattice.cell)
        wide = gaps > start
        if not wide.any():
            return None
        shares = np.zeros(gaps.shape)
        shares[wide] = _shares_at(gaps[wide] * (self._gaps[0] / start), self._gaps, self._shares)
        return shares if shares.any() else None


def coarse_enough(overview: Overview | None) -> float:
    """A cell on which thinned points show no gaps that the survey does not have."""
    return 1.2 * overview.bin_size if overview else 0.0


def _box_filtered(values: Floats) -> Floats:
    """The distance has a ridge midway between points, which would show as a crease."""
    padded = np.pad(values, 1, "edge")
    rows = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
    return (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 3


def choose_tension(tuning: TuningSet, local: Method, local_errors: Floats) -> Parameters:
    """The tension fields of `Auto`. `local` is its blend so far, which has `local_errors` in the tuning folds."""
    ground = tuning.void_folds[0].train if tuning.void_folds else tuning.points
    cell = max(_CELL_A_GAP * float(np.median(tuning.gaps)), finest_cell(ground.bounds), coarse_enough(local.overview))
    gaps, length, shares = cell * _STEPS, cell * _LENGTHS[0], _PRIOR.copy()
    if tuning.void_folds or tuning.gaps.max() > _WIDE * cell:
        length, shares = _from_withheld(tuning, local, local_errors, cell)
    else:
        gaps *= max(tuning.gaps.max() / cell, 1)
    return {
        "tension_cell": _rounded(cell),
        "tension_length": _rounded(length),
        "tension_gaps": [_rounded(gap) for gap in gaps],
        "tension_shares": shares.round(2).tolist(),
    }


def _rounded(length: float) -> float:
    return float(f"{length:.4g}")


def _from_withheld(tuning: TuningSet, local: Method, local_errors: Floats, cell: float) -> tuple[float, Floats]:
    def errors_of(fold: Fold, lengths: list[float]) -> Floats:
        """Rows of the gap, and of the error of each spline."""
        lattice, (x, y, z) = TensionLattice(fold.train, cell), (fold.test.x, fold.test.y, fold.test.z)
        return np.array([lattice.gaps.at(x, y), *(lattice.in_tension(length).at(x, y) - z for length in lengths)])

    def in_void(fold: Fold) -> Floats:
        return np.vstack([fold.errors(local), errors_of(fold, lengths)])

    lengths = [cell * length for length in _LENGTHS]
    own, gaps, taut, stiff = np.hstack([np.empty((4, 0)), *stream(in_void, _tested(tuning.void_folds))])
    is_smooth = np.abs(stiff).sum() < _STIFF_ERROR_SHARE * np.abs(taut).sum()
    length, spline = (lengths[1], stiff) if is_smooth else (lengths[0], taut)
    voids, ordinary = np.array([gaps, own, spline]), np.empty((3, 0))
    if tuning.is_whole and len(local_errors):  # the thinned points around the windows of a sample would look like gaps
        gaps, spline = np.hstack(list(stream(lambda f: errors_of(f, [length]), _tested(tuning.folds)[:_MOST_FOLDS])))
        ordinary = np.array([gaps, local_errors[: len(gaps)], spline])

    def share(step: int) -> float:
        """Voids are cut at the survey's edges, so they speak only for gaps that the surveyed ground hardly has."""
        gaps, own, spline = ordinary
        if _weights(gaps / cell, step).sum() < _PRIOR_POINTS:
            gaps, own, spline = np.hstack([ordinary, voids])
        if not _weights(gaps / cell, step).any() and cell * _STEPS[step - 1] < tuning.gaps.max():
            return 0.0  # untried, the spline gets no share of the surveyed ground
        return _share(step, _weights(gaps / cell, step), own, spline)

    return length, np.maximum.accumulate([0.0, *map(share, range(1, len(_STEPS) - 1)), 1.0])


def _weights(gaps: Floats, step: int) -> Floats:
    """How much the share at `step` counts at each of `gaps`, which are in cells."""
    place = np.interp(np.log(np.maximum(gaps, 1e-9)), np.log(_STEPS), np.arange(len(_STEPS)))
    return np.maximum(1 - np.abs(place - step), 0)


def _tested(folds: list[Fold]) -> list[Fold]:
    return [fold for fold in folds if len(fold.test)]


def _share(step: int, weights: Floats, own: Floats, spline: Floats) -> float:
    """The spline's share with the least weighted sum of squared errors, drawn towards the prior."""
    if not weights.any():
        return float(_PRIOR[step])
    size = np.maximum(np.abs(own), np.abs(spline))
    limit = _BLUNDER * np.average(size, weights=weights)
    weights = weights * np.minimum(1, (limit + 1e-300) / (size + 1e-300)) ** 2
    shares = np.linspace(0, 1, 21)
    squares = (own + shares[:, None] * (spline - own)) ** 2 @ weights
    # The pull is in proportion to the least error, so that a surface which is far worse than the other gets nothing.
    loss = squares + _PRIOR_POINTS / weights.sum() * 0.3 * squares.min() * (shares - _PRIOR[step]) ** 2
    if step < _VOID_FROM and squares[0] <= (1 + _LEAST_GAIN) ** 2 * squares[loss.argmin()]:
        return 0.0
    allowed = (1 + _SMOOTHNESS_ALLOWANCE * (step >= _VOID_FROM)) ** 2 * loss.min()
    return float(shares[loss <= allowed].max())
