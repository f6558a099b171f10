"""Contour lines and bands: traced in each window, joined across windows, and thinned."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import shapely

from rbfgrid.core.polylines import Polylines, ranges
from rbfgrid.derive.contour.levels import Levels
from rbfgrid.derive.contour.refining import refined
from rbfgrid.derive.nodes import Window, merged, polygons_of, to_map, tracer, windows
from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.threads import stream
from rbfgrid.surfaces.cells import RasterCells

_WINDOW = 512  # nodes along a side
_BLOCK = 128  # the same for the parts of a window; each level that occurs in one costs a pass over all of it
THINNING = 0.03  # of a cell: vertices are left out as long as the line moves no more than this
_BAND_THINNING = 0.2  # of a cell: the root of the largest area that leaving out a vertex may move between bands
_CLEARANCE = 2.0**-9  # of a square's side, kept between a line and a node so that rounding cannot make two lines touch
_SNAP = 2.0**-24  # of a square's side; two windows then agree on a vertex to the last digit


@dataclass(frozen=True)
class Tracing:
    """The contours of `cells` at `levels`, on a lattice that is `parts` times finer. They are in its coordinates."""

    cells: RasterCells
    levels: Levels
    parts: int

    def lines(self) -> tuple[Polylines, Ints]:
        """The lines from the lowest level up, with higher ground on their right, and the number of each one's level."""
        found = list(stream(self._window_lines, windows(self.cells, _WINDOW // self.parts)))
        numbers = np.concatenate([np.empty(0, np.int64), *(numbers for _, numbers in found)])
        lines, numbers = _joined(Polylines.join([lines for lines, _ in found]), numbers)
        lines = Polylines(to_map(self.cells, lines.xy / self.parts), lines.offsets)
        return lines.reversed() if self.cells.transform.determinant > 0 else lines, numbers

    def bands(self) -> tuple[Any, Ints]:
        """Polygons that cover the surface without gap or overlap, and the number of the level below each."""
        pieces: dict[int, list[Any]] = defaultdict(list)
        for found in stream(self._window_bands, windows(self.cells, _WINDOW // self.parts)):
            for number, polygons in found:
                pieces[number].append(polygons)
        numbers = sorted(pieces)
        bands = list(stream(lambda number: merged(np.concatenate(pieces.pop(number))), numbers))
        polygons = np.concatenate([np.empty(0, object), *bands])
        if bands:
            polygons = shapely.coverage_simplify(polygons, _BAND_THINNING * self.parts, simplify_boundary=False)
        polygons = shapely.transform(polygons, lambda xy: to_map(self.cells, xy / self.parts))
        return polygons, np.repeat(np.array(numbers, np.int64), [len(band) for band in bands])

    def _window_lines(self, window: Window) -> tuple[Polylines, Ints]:
        z, vertices, counts, numbers = refined(window, self.parts), [np.empty((0, 2))], [0], []
        for row, column in product(range(0, z.shape[0] - 1, _BLOCK), range(0, z.shape[1] - 1, _BLOCK)):
            block, corner = z[row : row + _BLOCK + 1, column : column + _BLOCK + 1], np.array([column, row], float)
            if crossing := self.levels.crossing(block):
                trace = tracer(block).lines
                for number in crossing:
                    (xy,), (offsets,) = trace(self.levels.traced_at(number))
                    if xy is not None:
                        vertices.append(xy + corner)
                        counts += (offsets[1:] - offsets[:-1]).tolist()
                        numbers += [number] * (len(offsets) - 1)
        lines = Polylines(np.concatenate(vertices), np.cumsum(counts))
        lines = _thinned(Polylines(self._placed(lines.xy, window), lines.offsets), THINNING * self.parts)
        kept = (lines.counts > 3) | ~lines.closed  # a ring that is thinner than the tolerance has collapsed
        return lines[kept], np.array(numbers, np.int64)[kept]

    def _window_bands(self, window: Window) -> list[tuple[int, Any]]:
        crossing, found = self.levels.crossing(window.z), []
        fill = tracer(refined(window, self.parts)).filled
        bounds = [-np.inf, *map(self.levels.traced_at, crossing), np.inf]
        for place, number in enumerate(range(crossing.start - 1, crossing.stop)):
            (xy,), (rings,), (outers,) = fill(bounds[place], bounds[place + 1])
            if xy is not None:
                found.append((number, polygons_of(self._placed(xy, window), rings, outers)))
        return found

    def _placed(self, xy: Floats, window: Window) -> Floats:
        """Vertices on the whole lattice. Those along one side of a square keep their order, and so never cross."""
        node, below = np.round(xy), np.floor(xy)
        share = np.round((_CLEARANCE + (1 - 2 * _CLEARANCE) * (xy - below)) / _SNAP) * _SNAP
        corner = self.parts * np.array([window.column, window.row])
        return np.where(np.abs(xy - node) < 1e-12, node, below + share) + corner


def _thinned(lines: Polylines, tolerance: float) -> Polylines:
    """By Douglas and Peucker's rule, which keeps the ends. Where lines would then touch, the tolerance is lowered."""
    if len(lines):
        shapes = shapely.from_ragged_array(shapely.GeometryType.LINESTRING, lines.xy, (lines.offsets,))
        # A bend that leaves the window's edge and returns to it must not come to lie on it, as another may do.
        in_line = (lines.xy[lines.offsets[:-1]] == lines.xy[lines.offsets[1:] - 1]).sum(axis=1) == 1
        in_line &= np.ptp(shapely.bounds(shapes).reshape(-1, 2, 2), axis=1).all(axis=1)
        for share in (1, 1 / 8):
            thin = shapely.simplify(shapes, tolerance * share, preserve_topology=False)
            thin = np.where(in_line & (shapely.get_num_points(thin) == 2), shapes, thin)
            counts = shapely.get_num_points(thin)
            if shapely.is_simple(shapely.multilinestrings(thin[(counts > 3) | ~lines.closed])) and counts.all():
                return Polylines(shapely.get_coordinates(thin), np.r_[0, np.cumsum(counts)])
    return lines


def _joined(pieces: Polylines, numbers: Ints) -> tuple[Polylines, Ints]:
    """A piece goes on in the one of its level that starts on the side of a square on which it ends."""

    def sides(vertices: Ints) -> Any:
        xy = pieces.xy[vertices[loose]]
        return zip(numbers[loose].tolist(), *(np.floor(xy) + np.ceil(xy)).T.tolist(), strict=True)

    loose = np.flatnonzero(~pieces.closed)
    starting = dict(zip(sides(pieces.offsets[:-1]), loose.tolist(), strict=True))
    ending = zip(sides(pieces.offsets[1:] - 1), loose.tolist(), strict=True)
    following = {piece: starting[side] for side, piece in ending if side in starting}
    chains = [[piece] for piece in np.flatnonzero(pieces.closed).tolist()]
    waiting, rings = set(loose.tolist()), set()
    for piece in [*sorted(waiting - set(following.values())), *loose.tolist()]:  # those that are left form rings
        chain = []
        while piece in waiting:
            waiting.remove(piece)
            chain.append(piece)
            piece = following.get(piece, -1)
        if chain:
            chains.append(chain)
            rings.add(piece)
    chains.sort(key=lambda chain: numbers[chain[0]])
    order = np.array([piece for chain in chains for piece in chain], np.int64)
    sizes = np.array([*map(len, chains)], int)
    heads = np.cumsum(sizes) - sizes
    shared = np.ones(len(order), np.int64)  # the first vertex of a piece is the last of the one before it
    shared[heads] = 0
    counts = pieces.counts[order] - shared
    xy = pieces.xy[ranges(pieces.offsets[order] + shared, counts)]
    offsets = np.r_[0, np.cumsum(counts)][np.r_[heads, len(order)]]
    closing = np.isin(order[heads], list(rings))
    xy[offsets[1:][closing] - 1] = xy[offsets[:-1][closing]]
    return Polylines(xy, offsets), numbers[order[heads]]
