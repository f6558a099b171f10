"""A coarse map of the distance over which the errors of a DEM are alike. The error of a volume depends on it.

That correlation length is measured as a multiple of the gaps between the survey's points. Errors at withheld points
cannot show this: two neighbours that are withheld in turn err in opposite directions, while the cells between them err
together. So a variogram is fitted to a few patches of the survey, and the covariance of the kriging errors follows from
it and from where the points really lie (Chilès and Delfiner 2012, chapters 3 and 4). Rough ground between scattered
points gives a long reach. Between regular lines, the errors of one gap partly cancel those of the next, and the reach
is shorter.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbfgrid.core.points import Points
from rbfgrid.core.raster import RasterBuffer
from rbfgrid.geo.frame import Frame
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.threads import stream
from rbfgrid.surfaces.error_model import DIGITS, STEPS_AN_OCTAVE, Correlation, ErrorModel, cell_length

_BLOCKS = 48  # along the longer side at the most, which keeps the map within 3 kB
_GAPS_A_BLOCK = 4  # at the least, so that a block holds both the points and the gaps between them
_PATCHES, _POINTS_A_PATCH = 6, 200  # six settle the variogram; those of a small survey would only repeat each other
# No method is quite as good as kriging with the true variogram. On lines, sigma has a margin already.
_MARGIN = 1.12
_VOID_FROM = 1.5  # times the usual gap. Beyond it lies a void, whose cells err together whatever the survey's pattern

USUAL_RATIO = 1.0  # that of random scatter; it stands in where no patch can be measured
_PATCH, _SQUARE = 9.0, 5.0  # half sides, in gaps: five survey lines cross a patch, and three the square in its middle
_NODES = 20  # along the side of that square, so two to a gap
_FEWEST, _MOST = 25, 200  # points in a patch; more would cost more time than they add precision
_OUTSIDE = 2.5  # gaps; a node farther than this from the points lies in a void or off the survey
_EXPONENTS = (0.6, 1.2, 1.8, 2.4, 3.0)  # of the variogram, from rubble to the smoothness of a cubic spline
_NUGGETS = np.logspace(-4, 3, 15)  # over the variogram at one gap
_RATIOS = np.geomspace(0.15, 3.0, 60)


def measure_correlation(
    sigma: RasterBuffer, gap: RasterBuffer, points: Points, focus: Ints, frame: Frame, on_lines: bool
) -> Correlation | None:
    """`gap` is each cell's distance from the survey, and `focus` picks the `points` amid its full density."""
    grid = sigma.grid
    res, block = frame.local_grid(grid).res, math.ceil(max(grid.shape) / _BLOCKS)
    gaps = _block_rms(gap, block, sigma)
    if np.isnan(gaps).all():
        return None
    if (wider := math.ceil(_GAPS_A_BLOCK * np.nanmedian(gaps) / res)) > block:
        gaps = _block_rms(gap, block := wider, sigma)
    usual = float(np.nanmedian(gaps))
    gaps = np.nan_to_num(gaps, nan=usual)

    chosen = _spread_out(points[focus], min(math.ceil(len(points) / _POINTS_A_PATCH), _PATCHES))
    x, y = frame.to_raster(chosen.x, chosen.y)
    rows = np.clip((grid.north - y) // (block * grid.res), 0, gaps.shape[0] - 1).astype(int)
    columns = np.clip((x - grid.west) // (block * grid.res), 0, gaps.shape[1] - 1).astype(int)
    ratio = correlation_length_ratio(
        points, [place for place in zip(chosen.x, chosen.y, gaps[rows, columns], strict=True) if place[2]]
    )

    own = (ratio or USUAL_RATIO) * (1.0 if on_lines else _MARGIN)
    in_voids = max(USUAL_RATIO**2 - own**2, 0) * np.maximum(gaps**2 - (_VOID_FROM * usual) ** 2, 0)
    lengths = np.maximum(np.sqrt((own * gaps) ** 2 + in_voids), cell_length(res))
    shortest = float(lengths.min())
    return {
        "length": max(own * usual, cell_length(res)),
        "measured": ratio is not None,
        "shortest": shortest,
        "block": block,
        "map": _as_map(lengths / shortest),
    }


def with_shared(correlation: Correlation, sigma: RasterBuffer, shared: RasterBuffer, length: float) -> Correlation:
    """The map for a `sigma` of which the part `shared` stays alike over `length`."""
    whole, part = (_block_rms(cells, correlation["block"]) for cells in (sigma, shared))
    lengths = np.hypot(ErrorModel(correlation=correlation).lengths(0)[0], length * np.nan_to_num(part / whole))
    return {**correlation, "map": _as_map(lengths / correlation["shortest"])}


def _as_map(ratios: Floats) -> list[str]:
    digits = np.minimum(np.round(STEPS_AN_OCTAVE * np.log2(ratios)), len(DIGITS) - 1).astype(int)
    return ["".join(DIGITS[digit] for digit in row) for row in digits]


def _block_rms(cells: RasterBuffer, block: int, sigma: RasterBuffer | None = None) -> Floats:
    """The root mean square of each block, weighted by any `sigma` squared; NaN for a block without cells."""
    grid = cells.grid
    starts = np.arange(0, grid.width, block)
    sums = np.zeros((2, math.ceil(grid.height / block), len(starts)))
    for strip in cells.strips():
        squares = cells.read(*strip).astype(np.float64) ** 2 + 1e-60  # so that a block of zeros has a ratio
        weights = np.nan_to_num(sigma.read(*strip).astype(np.float64) ** 2 + 1e-60 if sigma else squares * 0 + 1)
        rows = (strip[0] + np.arange(strip[2])) // block
        for total, values in zip(sums, (weights * np.nan_to_num(squares), weights), strict=True):
            np.add.at(total, rows, np.add.reduceat(values, starts, axis=1))
    return np.sqrt(sums[0] / np.where(sums[1] > 0, sums[1], np.nan))


def _spread_out(points: Points, count: int) -> Points:
    """Some of the points, evenly along the Z-order curve."""
    return points.indexed[0][((np.arange(count) + 0.5) / count * len(points)).astype(int)] if len(points) else points


@dataclass(frozen=True)
class _Patch:
    """Points about the origin, with the gap as the unit of length."""

    xy: Floats
    z: Floats

    @staticmethod
    def about(points: Points, x: float, y: float, gap: float) -> "_Patch":
        near = points[(np.abs(points.x - x) < _PATCH * gap) & (np.abs(points.y - y) < _PATCH * gap)]
        xy, side = np.column_stack([near.x - x, near.y - y]) / gap, 0.1
        order = np.lexsort([near.z, near.y, near.x])  # so that the order of the rows decides nothing
        while len(kept := order[np.unique(np.floor(xy[order] / side) @ [1, 1j], return_index=True)[1]]) > _MOST:
            side *= 1.2
        return _Patch(xy[kept], near.z[kept])

    @property
    def trend(self) -> Floats:
        return np.column_stack([np.ones(len(self.z)), self.xy])

    @property
    def is_usable(self) -> bool:
        """Not if its points are few, lie on one line, or lie on one plane to within rounding."""
        if len(self.z) < _FEWEST:
            return False
        _, misfit, rank, _ = np.linalg.lstsq(self.trend, self.z, rcond=1e-3)
        return bool(rank == 3 and misfit[0] > 1e-20 * (self.z @ self.z))

    def misfits(self, exponent: float) -> Floats:
        """Minus twice the restricted log-likelihood for each of `_NUGGETS`, at the patch's own scale."""
        contrasts = np.linalg.qr(self.trend, mode="complete")[0][:, 3:]
        values, vectors = np.linalg.eigh(contrasts.T @ _covariance(self.xy, self.xy, exponent) @ contrasts)
        variances = np.maximum(values, 0) + _NUGGETS[:, None]
        squares = (self.z @ contrasts @ vectors) ** 2
        return np.log(variances).sum(axis=1) + len(values) * np.log((squares / variances).mean(axis=1))

    def variances(self, exponent: float, nugget: float) -> Floats:
        """The variance of the summed error of the square for each of `_RATIOS`, over the one that kriging gives."""
        along = ((np.arange(_NODES) + 0.5) / _NODES * 2 - 1) * _SQUARE
        nodes = np.column_stack([np.repeat(along, _NODES), np.tile(along, _NODES)])
        gaps = _distances(nodes, self.xy).min(axis=1)
        if (inside := gaps < _OUTSIDE).sum() < _NODES:
            return np.full(len(_RATIOS), np.nan)
        nodes, count = nodes[inside], len(self.z)
        own = _covariance(self.xy, self.xy, exponent) + nugget * np.eye(count)
        system = np.block([[own, self.trend], [self.trend.T, np.zeros((3, 3))]])
        sides = np.vstack([_covariance(self.xy, nodes, exponent), np.ones(len(nodes)), nodes.T])
        weights = np.linalg.solve(system, sides)
        pulls = weights.sum(axis=1)
        true = _covariance(nodes, nodes, exponent).sum() - pulls @ sides.sum(axis=1)
        # Smoothing lets the square borrow from the points around it. A larger area has to do with its own.
        own_points = max(int((np.abs(self.xy) < _SQUARE).all(axis=1).sum()), 1)
        true += nugget * max(len(nodes) ** 2 / own_points - pulls[:count] @ pulls[:count], 0)
        sigma = np.zeros(_NODES**2)  # of a new measurement, as in the uncertainty raster
        sigma[inside] = np.sqrt(np.maximum(-(weights * sides).sum(axis=0), 0) + nugget)
        lengths = _RATIOS * math.sqrt(np.average(gaps**2, weights=sigma**2))
        alike = np.exp(-(((along[:, None] - along) / lengths[:, None, None]) ** 2))
        square = sigma.reshape(_NODES, _NODES)
        return np.asarray((alike @ square @ alike * square).sum(axis=(1, 2)) / max(true, 1e-300))


def correlation_length_ratio(points: Points, places: Sequence[tuple[float, float, float]]) -> float | None:
    """The length L in exp(-(h / L)^2), over the gap, that gives the errors of a few gaps the right sum.

    `places` are the x, y and gap of each patch. The gap is the root mean square distance to the nearest point, weighted
    by sigma squared. The result is None if no patch can be measured.
    """
    patches = [patch for place in places if (patch := _Patch.about(points, *place)).is_usable]
    if not patches:
        return None
    misfits = np.array(list(stream(lambda exponent: sum(patch.misfits(exponent) for patch in patches), _EXPONENTS)))
    row, column = np.unravel_index(misfits.argmin(), misfits.shape)
    stated = np.array([patch.variances(_EXPONENTS[row], _NUGGETS[column]) for patch in patches])
    stated = stated[np.isfinite(stated[:, 0])]
    return float(np.interp(-1, -(1 / stated).mean(axis=0), _RATIOS)) if len(stated) else None


def _distances(one: Floats, other: Floats) -> Floats:
    return np.sqrt((one[:, :1] - other[:, 0]) ** 2 + (one[:, 1:] - other[:, 1]) ** 2)


def _covariance(one: Floats, other: Floats, exponent: float) -> Floats:
    """The generalised covariance of a power variogram, whose sign changes at an exponent of 2."""
    return math.copysign(1, exponent - 2) * _distances(one, other) ** exponent
