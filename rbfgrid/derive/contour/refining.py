"""A finer lattice through the same heights, on which contours come out smooth.

Lines that are smoothed one by one can cross. Contours of one smooth surface cannot, so it is the surface that is
refined: along the rows and then the columns, by the monotone cubic of Fritsch and Butland (1984). That never leaves
the range of the two nodes that it joins, so it adds no ring around a step and keeps a flat exactly flat.
"""

import numpy as np

from rbfgrid.derive.nodes import Window
from rbfgrid.numerics.arrays import Floats

_USUAL_PARTS = 4
_USUAL_NODES = 2**23  # a larger DEM is refined less, since its cells are too small to see on a sheet


def usual_parts(cells: int) -> int:
    """Into how many parts the side of a cell is divided, in a DEM with so many cells."""
    return max(1, min(int((_USUAL_NODES / cells) ** 0.5), _USUAL_PARTS))


def refined(window: Window, parts: int) -> Floats:
    """The window's nodes, with `parts - 1` more between each two. The surface keeps its outline."""
    if parts == 1:
        return window.z.astype(np.float64)
    fine = _down_columns(_down_columns(window.padded.T.astype(np.float64), parts).T, parts)
    if np.isnan(window.z).any():
        _fill_triangles(fine, parts)
    return fine


def _down_columns(padded: Floats, parts: int) -> Floats:
    """The first and the last row only serve the slopes. Beside nodata, the slope is that of the one known side."""
    rises = np.diff(padded, axis=0)
    before, after = rises[:-1], rises[1:]
    product = before * after
    slopes = np.divide(2 * product, before + after, out=np.zeros_like(product), where=product > 0)
    np.copyto(slopes, np.fmax(before, after), where=np.isnan(product))
    z, rise = padded[1:-1], rises[1:-1]
    fine = np.empty(((len(z) - 1) * parts + 1, z.shape[1]))
    fine[::parts] = z
    for part in range(1, parts):
        t = part / parts
        bend = t * (1 - t) * ((1 - t) * (slopes[:-1] - rise) - t * (slopes[1:] - rise))
        fine[part::parts] = z[:-1] + t * rise + bend
    return fine


def _fill_triangles(fine: Floats, parts: int) -> None:
    """A square with one corner missing keeps the plane through the other three, as far as its diagonal."""
    for view in (fine, fine[::-1], fine[:, ::-1], fine[::-1, ::-1]):
        z = view[::parts, ::parts]
        rows, columns = np.nonzero(~np.isnan(z[:-1, :-1] + z[1:, :-1] + z[:-1, 1:]) & np.isnan(z[1:, 1:]))
        corner = z[rows, columns]
        down, across = z[rows + 1, columns] - corner, z[rows, columns + 1] - corner
        for i in range(1, parts):
            for j in range(1, parts - i + 1):
                view[rows * parts + i, columns * parts + j] = corner + (i * down + j * across) / parts
