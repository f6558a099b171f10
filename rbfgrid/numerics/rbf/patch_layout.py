"""Overlapping patches that adapt to the density of the points, and the points that each patch is fitted to."""

import math
from typing import NamedTuple

import numpy as np

from rbfgrid.numerics.arrays import Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline, inner
from rbfgrid.numerics.spatial.barriers import (
    Barriers,
    blocked,
    ends_in_box,
    index_barriers,
    keep_in_box,
    out_of_sight,
    segments_near,
    side_of,
)
from rbfgrid.numerics.spatial.thinning import thinning_radii
from rbfgrid.numerics.spatial.tree import BITS, LEAF_SIZE, STACK_SIZE, Tree, find_in_box, new_stack, squared_gap
from rbfgrid.numerics.threads import in_ranges

# A patch's columns: the middle and half sides of its support, and the anchor from which it sees past no barrier.
X, Y, HALF_WIDTH, HALF_HEIGHT, ANCHOR_X, ANCHOR_Y, PATCH_SIZE = range(7)

# Far from points patches disagree, and only a gradual handover keeps that out of a hillshade.
_MORE_OVERLAP_IN_GAPS = 0.8
_BEYOND = 2.0**12  # the patches reach this many times the points' extent from them
_MOST_HIDDEN = 2000  # a search gives up after so many points behind barriers: it is then in an enclosure
_USUAL_BOUND = 2.9  # on the scores of the points that a patch takes, in the sum of its half sides
# The barriers within so many radii of a support are listed, unless they are more than this. The others are looked up.
_LISTED, _MOST_LISTED = 6.0, 40
_ANCHORS = np.array([(0.013, 0.007), (-0.61, -0.63), (0.63, -0.61), (0.61, 0.63), (-0.63, 0.61)])


class Cloud(NamedTuple):
    """Points to draw neighbours from. `reach` is the largest thinning radius in each node of the tree."""

    tree: Tree
    radii: Floats
    reach: Floats
    barriers: Barriers


def make_cloud(tree: Tree, barriers: Floats | None) -> Cloud:
    radii, reach = thinning_radii(tree), np.empty(len(tree.nodes))
    _fill_reach(tree.nodes, radii, reach)
    return Cloud(tree, radii, reach, index_barriers(barriers))


def lay_patches(cloud: Cloud, capacity: int, overlap: float, targets: Tree | None = None) -> Floats:
    """Halve the plane until each cell, enlarged by `overlap` to its support, holds at most `capacity` points.

    The cells are those of the Z-order curve, so neighbouring tiles lay the same patches where they see the same points.
    A patch that barriers cross comes in up to five copies, anchored in its middle and towards its corners, so that each
    side has one. With `targets`, patches that cannot reach one of them are left out.
    """
    room = 1024 + 8 * len(cloud.radii) // capacity
    while True:
        patches, work = np.empty((room, PATCH_SIZE)), np.empty((4 * STACK_SIZE, 4))
        found, stack = np.empty(capacity + 1, np.int64), new_stack()
        count = _lay(cloud.tree, targets or cloud.tree, targets is not None, overlap, patches, work, found, stack)
        if count < room:
            break
        room *= 4
    patches = patches[:count].copy()
    if not len(cloud.barriers.segments):
        return patches
    views = np.empty((count, len(_ANCHORS)), np.int64)
    _find_views(cloud.barriers, patches, _ANCHORS, views, np.empty_like(cloud.barriers.segments))
    is_new = ~np.tril(views[:, :, None] == views[:, None, :], -1).any(axis=2)
    patch, anchor = np.nonzero(is_new)
    copies = patches[patch]
    copies[:, ANCHOR_X:] += _ANCHORS[anchor] * copies[:, HALF_WIDTH:ANCHOR_X]
    return copies


def patches_at(x: Floats, y: Floats, half_side: Floats | float) -> Floats:
    """A square patch about each position."""
    return np.column_stack(np.broadcast_arrays(x, y, half_side, half_side, x, y))


def choose_neighbours(cloud: Cloud, patches: Floats, count: int) -> Ints:
    """For each patch the points in its support, then those of least distance / sqrt(thinning radius); -1 pads a row.

    So a patch takes its close surroundings in full and ever fewer points further off. The nearest points alone would
    all lie on one survey line, or on one side of a gap.
    """
    chosen = np.empty((len(patches), count), np.int64)

    def choose(a: int, b: int) -> None:
        room = 2 * (count + LEAF_SIZE)
        work = np.empty(room), np.empty(room, np.int64), new_stack()
        _choose(cloud, patches[a:b], chosen[a:b], *work, np.empty_like(cloud.barriers.segments))

    in_ranges(choose, len(patches), 2000)
    return chosen


@compiled
def _fill_reach(nodes: Ints, radii: Floats, reach: Floats) -> None:
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, 2]
        reach[node] = max(reach[child], reach[child + 1]) if child else 0.0
        if not child:
            for i in range(nodes[node, 0], nodes[node, 1]):
                reach[node] = max(reach[node], radii[i])


@inline
def _is_gap(tree: Tree, x: float, y: float, width: float, height: float, held: Ints, overlap: float) -> bool:
    """Whether the points in a cell's support are few, or crowd to one side of it."""
    east, north = 0.0, 0.0
    for i in held:
        east, north = east + (tree.x[i] - x) / width, north + (tree.y[i] - y) / height
    return len(held) <= 2 or math.sqrt(east * east + north * north) > 0.55 * overlap * len(held)


@compiled
def _lay(
    tree: Tree,
    targets: Tree,
    is_partial: bool,
    overlap: float,
    patches: Floats,
    cells: Floats,
    found: Ints,
    stack: Ints,
) -> int:
    """`cells` is a stack of middles and half sides. Returns the number of patches, or all there is room for."""
    side = tree.frame[2] / 2
    cells[0, 0], cells[0, 1] = tree.frame[0] + side, tree.frame[1] + side
    cells[0, 2] = cells[0, 3] = _BEYOND * side
    depth, count = 1, 0
    while depth and count < len(patches):
        depth -= 1
        x, y, width, height = cells[depth, 0], cells[depth, 1], cells[depth, 2], cells[depth, 3]
        wide, high = (overlap + _MORE_OVERLAP_IN_GAPS) * width, (overlap + _MORE_OVERLAP_IN_GAPS) * height
        if is_partial and not find_in_box(targets, (x - wide, y - high, x + wide, y + high), found[:1], stack):
            continue
        wide, high = overlap * width, overlap * height
        held = find_in_box(tree, (x - wide, y - high, x + wide, y + high), found, stack)
        if held < len(found) and _is_gap(tree, x, y, width, height, found[:held], overlap):
            wide, high = wide + _MORE_OVERLAP_IN_GAPS * width, high + _MORE_OVERLAP_IN_GAPS * height
            held = find_in_box(tree, (x - wide, y - high, x + wide, y + high), found, stack)
        if held == len(found) and height > side / (1 << BITS):
            dx, dy = (0.0, height / 2) if height >= width else (width / 2, 0.0)
            for sign in (1.0, -1.0):
                cells[depth, 0], cells[depth, 1] = x + sign * dx, y + sign * dy
                cells[depth, 2], cells[depth, 3] = width - dx, height - dy
                depth += 1
        else:
            patches[count, X] = patches[count, ANCHOR_X] = x
            patches[count, Y] = patches[count, ANCHOR_Y] = y
            patches[count, HALF_WIDTH], patches[count, HALF_HEIGHT] = wide, high
            count += 1
    return count


@inline
def barriers_in(barriers: Barriers, patches: Floats, patch: int, near: Floats) -> int:
    """Copy to `near` the barriers that may cross a patch's support, and return their number."""
    radius = math.sqrt(patches[patch, HALF_WIDTH] ** 2 + patches[patch, HALF_HEIGHT] ** 2)
    return segments_near(barriers, patches[patch, X], patches[patch, Y], radius, near)


@compiled
def _find_views(barriers: Barriers, patches: Floats, anchors: Floats, views: Ints, near: Floats) -> None:
    """Number the anchors of each patch so that those which see the same part of its support have the same number.

    They do if they lie on the same side of every segment there, unless a line ends there and casts shadows.
    """
    for patch in range(len(patches)):
        x, y, wide, high = patches[patch, X], patches[patch, Y], patches[patch, HALF_WIDTH], patches[patch, HALF_HEIGHT]
        count = keep_in_box(near, barriers_in(barriers, patches, patch, near), x, y, wide, high)
        is_plain = count <= _MOST_LISTED and not ends_in_box(near, count, x, y, wide, high)
        for anchor in range(len(anchors)):
            here_x, here_y, sides = x + anchors[anchor, 0] * wide, y + anchors[anchor, 1] * high, 0
            for i in range(count if is_plain else 0):
                sides = 2 * sides + (side_of(near, i, here_x, here_y) >= 0)
            views[patch, anchor] = sides if is_plain else anchor


@inline
def _worth(radius: float, detail: float) -> float:
    """A point's thinning radius, marked down if it is fine for the patch, so that a patch in a gap sees all sides."""
    return radius * min(radius * detail, 1.0)


@inner
def _select_smallest(scores: Floats, points: Ints, count: int, wanted: int) -> tuple[int, float]:
    """Keep the `wanted` lowest of `count` scores, in their order, or a few less if the last ones tie.

    Returns how many are kept, and a bound just above them. Bisection needs no branch that depends on the data.
    """
    low, high = 0.0, 0.0
    for i in range(count):
        high = max(high, scores[i])
    for _ in range(64):
        middle, below = (low + high) / 2, 0
        for i in range(count):
            below += scores[i] < middle
        low, high = (middle, high) if below <= wanted else (low, middle)
        if below == wanted:
            break
    kept = 0
    for i in range(count):
        scores[kept], points[kept] = scores[i], points[i]
        kept += scores[i] < low and kept < wanted
    return kept, low


@compiled
def _choose(
    cloud: Cloud, patches: Floats, chosen: Ints, scores: Floats, points: Ints, stack: Ints, near: Floats
) -> None:
    wanted, guess = chosen.shape[1], np.inf
    for patch in range(len(patches)):
        # The last patch's bound is a good guess at this one's, and the choice does not depend on the guess.
        # Where a search may give up behind barriers it does, so there the guess follows from the patch alone.
        bound = _USUAL_BOUND * (patches[patch, HALF_WIDTH] + patches[patch, HALF_HEIGHT]) if len(near) else guess
        for attempt in range(6):
            count, hidden = _gather(cloud, patches[patch], bound, wanted, scores, points, stack, near)
            is_hemmed_in = hidden > wanted and 2 * count >= wanted  # little more would be seen from further off
            if count > wanted or bound == np.inf or is_hemmed_in:
                break
            bound = (1.7 + attempt) * bound if attempt < 4 else np.inf
        if count > wanted:
            count, guess = _select_smallest(scores, points, count, wanted)
            guess *= 1.4
        for slot in range(wanted):
            chosen[patch, slot] = points[slot] if slot < count else -1


@inner
def _gather(
    cloud: Cloud, patch: Floats, bound: float, wanted: int, scores: Floats, points: Ints, stack: Ints, near: Floats
) -> tuple[int, int]:
    """List points that score below `bound`, among them the best `wanted`. Counts them, and the hidden ones."""
    tree, x, y, wide, high = cloud.tree, patch[X], patch[Y], patch[HALF_WIDTH], patch[HALF_HEIGHT]
    support, blind = wide * wide + high * high, bound == np.inf  # with no bound, the nearer half first finds one
    detail = 2 / (math.sqrt(support) + 1e-300)
    around = _LISTED * math.sqrt(support)
    close = segments_near(cloud.barriers, x, y, around, near) if len(near) else 0
    around, close = (around, close) if close <= _MOST_LISTED else (0.0, 0)
    stack[0], depth, count, hidden = 0, 1, 0, 0
    while depth and hidden < _MOST_HIDDEN:
        depth -= 1
        node = stack[depth]
        gap = squared_gap(tree.boxes, node, x, y)
        if gap > support and gap > bound * _worth(cloud.reach[node], detail):
            continue
        child = tree.nodes[node, 2]
        if child:
            first = int(blind and squared_gap(tree.boxes, child + 1, x, y) < squared_gap(tree.boxes, child, x, y))
            stack[depth], stack[depth + 1] = child + 1 - first, child + first
            depth += 2
            continue
        for i in range(np.uint64(tree.nodes[node, 0]), np.uint64(tree.nodes[node, 1])):
            dx, dy = tree.x[i] - x, tree.y[i] - y
            square, outside = dx * dx + dy * dy, (abs(dx) > wide) | (abs(dy) > high)
            # The slightly lopsided distance keeps the points of a regular lattice from tying.
            lopsided = square + 1e-3 * dx * (wide + 0.3 * dy) + 7e-4 * dy * high
            score = lopsided / _worth(cloud.radii[i], detail) * outside
            scores[count], points[count] = score, i
            if len(near) and score < bound:
                sight = patch[ANCHOR_X], patch[ANCHOR_Y], tree.x[i], tree.y[i]
                unseen = blocked(near, close, *sight) or (square >= around**2 and out_of_sight(cloud.barriers, *sight))
                if unseen:
                    hidden += 1
                    continue
            count += score < bound
        if count + LEAF_SIZE > len(scores):
            count, bound = _select_smallest(scores, points, count, wanted + 1)
    # A search that gave up has the best points only if it began with the nearest.
    return count if blind or not depth else 0, hidden
