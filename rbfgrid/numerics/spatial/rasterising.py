"""The error of a triangulation whose corners are nodes of a lattice, at the nodes between them."""

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled


@compiled
def note_worst_nodes(corners: Ints, heights: Floats, z: Floats, errors: Floats, nodes: Ints) -> None:
    """Raise each triangle's entry in `errors` to its largest miss of `z`, and put that node's place in `nodes`.

    `corners` holds columns and rows of `z`, anticlockwise, and may reach past its edges. Nodes on a side count too.
    """
    for t in range(len(corners)):
        ax, ay, bx, by = corners[t, 0, 0], corners[t, 0, 1], corners[t, 1, 0], corners[t, 1, 1]
        cx, cy = corners[t, 2, 0], corners[t, 2, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        to_b, to_c = (heights[t, 1] - heights[t, 0]) / area, (heights[t, 2] - heights[t, 0]) / area
        for y in range(max(min(ay, by, cy), 0), min(max(ay, by, cy) + 1, z.shape[0])):
            for x in range(max(min(ax, bx, cx), 0), min(max(ax, bx, cx) + 1, z.shape[1])):
                b, c = (x - ax) * (cy - ay) - (y - ay) * (cx - ax), (bx - ax) * (y - ay) - (by - ay) * (x - ax)
                if b >= 0 and c >= 0 and b + c <= area:
                    miss = np.abs(heights[t, 0] + b * to_b + c * to_c - z[y, x])
                    if miss > errors[t]:
                        errors[t], nodes[t, 0], nodes[t, 1] = miss, x, y
