"""The compiled loops over patches: solving them, and adding their weighted surfaces at the targets."""

import math
from typing import NamedTuple

from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.numerics.compile.jit import compiled, inline, inner
from rbfgrid.numerics.rbf.kernels import METRIC, MODEL_SIZE, NOISE
from rbfgrid.numerics.rbf.patch_layout import ANCHOR_X, ANCHOR_Y, HALF_HEIGHT, HALF_WIDTH, Cloud, X, Y, barriers_in
from rbfgrid.numerics.rbf.patch_system import (
    SHARE,
    SUM,
    TARGETS,
    VARIANCE,
    System,
    Z,
    choose_pivots,
    factor_model,
    find_coefficients,
    find_heights,
    find_variances,
    load_points,
)
from rbfgrid.numerics.rbf.patch_system import X as TARGET_X
from rbfgrid.numerics.rbf.patch_system import Y as TARGET_Y
from rbfgrid.numerics.spatial.barriers import blocked
from rbfgrid.numerics.spatial.tree import Tree, find_in_box

SCALE, LIKELIHOOD, CONDITION, JITTERED, RANK, FIGURES = range(6)  # of a model on a patch; see `factor_model`
WEIGHT, HEIGHT, MEAN, SQUARE = range(4)  # rows of the sums over the patches, and of the work space for one

_SLACK, _CLAMP = 0.15, 0.35  # shares of that range: free beyond it, and then the most that is added
_PILOT_STRETCH = 0.7  # the logarithm of the stretch at which the pilot model's likelihood is tried
_DOUBT = 8.0  # the curvature of the prior that pulls the stretch towards none
_MOST = 1.2  # the largest logarithm of the stretch
Work = tuple[System, Floats, Floats, Ints, Floats]  # and room for a model, a batch, its places and near barriers


class Data(NamedTuple):
    """Points, each with its share of a model's noise, and the models to fit to them."""

    cloud: Cloud
    z: Floats
    shares: Floats
    models: Floats
    anisotropic: Flags  # whether a model is stretched along the terrain's local direction
    pilot: Floats  # the model that finds that direction
    clamped: bool  # whether a patch's surface is kept near the range of its points
    plain_scale: float  # where the first model's scale is less, the second is not solved; see `Mixture`


class Solutions(NamedTuple):
    """A row a patch."""

    patches: Floats
    chosen: Ints
    stretch: Floats  # log(stretch) times the cosine and the sine of twice its direction
    figures: Floats  # patch, model, figure
    coefficients: Floats  # patch, model, coefficient


class Targets(NamedTuple):
    """Where each of the patches `which` is wanted.

    With no `listed`, on the columns `spans[i, 0]:spans[i, 1]` and rows `spans[i, 2]:spans[i, 3]` of a raster with
    the axes `x` and `y`; else at the positions `listed[spans[i, 0]:spans[i, 1]]`.
    """

    x: Floats
    y: Floats
    which: Ints
    spans: Ints
    listed: Ints


@inner
def _stretched(model: Floats, along: float, across: float, out: Floats) -> None:
    """`model` with its metric multiplied by exp([[along, across], [across, -along]] / 2), which keeps areas."""
    length = math.sqrt(along * along + across * across) + 1e-30
    even, odd = math.cosh(length / 2), math.sinh(length / 2) / length
    for column in range(MODEL_SIZE):
        out[column] = model[column]
    for row in (METRIC, METRIC + 2):
        out[row] = model[row] * (even + odd * along) + model[row + 1] * odd * across
        out[row + 1] = model[row] * odd * across + model[row + 1] * (even - odd * along)


@compiled
def solve_patches(
    data: Data, solutions: Solutions, which: Ints, system: System, model: Floats, stretches: bool
) -> None:
    """Fit every model on the patches `which`.

    The terrain's direction comes from one Newton step on the pilot model's likelihood, whose slope and curvature follow
    from no stretch and from three stretches 60 degrees apart. That does as well as averaging over dozens of them.
    """
    for patch in which:
        chosen = solutions.chosen[patch]
        load_points(system, data.cloud.tree.x, data.cloud.tree.y, data.z, data.shares, chosen)
        choose_pivots(system, chosen)
        along, across, level, curvature = 0.0, 0.0, 0.0, 0.0
        for step in range(4 if stretches else 0):
            cosine, sine = math.cos(step * math.tau / 3) * (step > 0), math.sin(step * math.tau / 3)
            _stretched(data.pilot, _PILOT_STRETCH * cosine, _PILOT_STRETCH * sine, model)
            gain = factor_model(system, model)[LIKELIHOOD] - level
            if step:
                along += gain * cosine / (1.5 * _PILOT_STRETCH)
                across += gain * sine / (1.5 * _PILOT_STRETCH)
                curvature -= gain / (1.5 * _PILOT_STRETCH**2)
            else:
                level = gain
        slope = math.sqrt(along * along + across * across) + 1e-30
        shrink = _MOST * math.tanh(slope / (max(curvature, 0.0) + _DOUBT) / _MOST) / slope
        solutions.stretch[patch, 0], solutions.stretch[patch, 1] = along * shrink, across * shrink
        for m in range(len(data.models)):
            _anisotropic(data, solutions, patch, m, model)
            figures = solutions.figures[patch, m]
            if m and solutions.figures[patch, 0, SCALE] < data.plain_scale:
                for figure in range(FIGURES):
                    figures[figure] = solutions.figures[patch, 0, figure]
                continue
            figures[SCALE], figures[LIKELIHOOD], figures[CONDITION], figures[JITTERED] = factor_model(system, model)
            figures[RANK] = system.sizes[0] - system.sizes[1]
            find_coefficients(system, solutions.coefficients[patch, m])


@compiled
def list_targets(tree: Tree, patches: Floats, spans: Ints, listed: Ints, stack: Ints) -> int:
    """List the points of `tree` in each patch's support. Returns their number, or all there is room for."""
    count = 0
    for patch in range(len(patches)):
        x, y, wide, high = patches[patch, X], patches[patch, Y], patches[patch, HALF_WIDTH], patches[patch, HALF_HEIGHT]
        spans[patch, 0] = count
        if count < len(listed):
            count += find_in_box(tree, (x - wide, y - high, x + wide, y + high), listed[count:], stack)
        spans[patch, 1] = count
    return count


@inline
def _bump(offset: float) -> float:
    """Smooth, and zero from 1 on. A higher power would hand over from patch to patch more abruptly."""
    rest = max(1 - offset * offset, 0.0)
    return rest * rest


@inline
def _height_range(system: System) -> tuple[float, float]:
    low, high = 0.0, 0.0  # the origin is one of the points
    for j in range(system.sizes[0]):
        low, high = min(low, system.points[Z, j]), max(high, system.points[Z, j])
    return low, high


@inline
def _clamped(height: float, low: float, high: float) -> float:
    """`height`, levelling off smoothly once it is well outside `low` to `high`."""
    span = high - low
    free = min(max(height, low - _SLACK * span), high + _SLACK * span)
    if free == height:
        return height
    return free + (height - free) / math.sqrt(1 + ((height - free) / (_CLAMP * span + 1e-100)) ** 2)


@compiled
def add_patches(
    data: Data,
    solutions: Solutions,
    mixture: Floats,
    targets: Targets,
    sums: Floats,
    variances: Floats | None,
    work: Work,
) -> None:
    """Add each patch's weight, and its weight times its height, to `sums`; likewise its variance, if asked for.

    `mixture` has a row of the models' shares for each of `targets.which`.
    """
    system, model, batch, places, near = work
    patches, spans, raster = solutions.patches, targets.spans, not len(targets.listed)
    for i in range(len(targets.which)):
        patch = targets.which[i]
        load_points(system, data.cloud.tree.x, data.cloud.tree.y, data.z, data.shares, solutions.chosen[patch])
        barriers = barriers_in(data.cloud.barriers, patches, patch, near)
        low, high = _height_range(system)
        column, row, last_row = spans[i, 0], spans[i, 2] if raster else 0, spans[i, 3] if raster else 1
        while row < last_row:
            count = 0
            while count < TARGETS and row < last_row:
                place = row * len(targets.x) + column if raster else targets.listed[column]
                x, y = targets.x[column if raster else place], targets.y[row if raster else place]
                weight = _bump((x - patches[patch, X]) / patches[patch, HALF_WIDTH])
                weight *= _bump((y - patches[patch, Y]) / patches[patch, HALF_HEIGHT])
                if not (barriers and blocked(near, barriers, patches[patch, ANCHOR_X], patches[patch, ANCHOR_Y], x, y)):
                    system.targets[TARGET_X, count] = x - system.frame[0]
                    system.targets[TARGET_Y, count] = y - system.frame[1]
                    places[count], batch[WEIGHT, count], batch[MEAN, count], batch[SQUARE, count] = place, weight, 0, 0
                    count += 1
                column += 1
                if column == spans[i, 1]:
                    column, row = spans[i, 0], row + 1
            for m in range(len(data.models)):
                if mixture[i, m]:
                    _anisotropic(data, solutions, patch, m, model)
                    find_heights(system, model, solutions.coefficients[patch, m], count)
                    for t in range(count):
                        batch[MEAN, t] += mixture[i, m] * system.targets[SUM, t]
                        batch[SQUARE, t] += mixture[i, m] * system.targets[SUM, t] ** 2
            for t in range(count):
                sums[WEIGHT, places[t]] += batch[WEIGHT, t]
                height = _clamped(batch[MEAN, t], low, high) if data.clamped else batch[MEAN, t]
                sums[HEIGHT, places[t]] += batch[WEIGHT, t] * (height + system.frame[2])
            if variances is not None:
                _add_variances(data, solutions, patch, mixture[i], work, count, variances)


@inline
def _anisotropic(data: Data, solutions: Solutions, patch: int, m: int, out: Floats) -> None:
    stretch, anisotropic = solutions.stretch, data.anisotropic[m]
    _stretched(data.models[m], stretch[patch, 0] * anisotropic, stretch[patch, 1] * anisotropic, out)


@inner
def _add_variances(
    data: Data, solutions: Solutions, patch: int, mixture: Floats, work: Work, count: int, variances: Floats
) -> None:
    """The main model's kriging variance and noise at the patch's own scale, plus the disagreement of the models."""
    system, model, batch, places, _ = work
    main, size, share = 0, system.sizes[0], 0.0
    for m in range(len(mixture)):
        main = m if mixture[m] > mixture[main] else main
    for j in range(size):
        share += system.points[SHARE, j] / size
    choose_pivots(system, places[TARGETS:])
    _anisotropic(data, solutions, patch, main, model)
    scale = factor_model(system, model)[SCALE]
    find_variances(system, model, count)
    for t in range(count):
        own = scale * (max(system.targets[VARIANCE, t], 0.0) + model[NOISE] * share)
        variances[places[t]] += batch[WEIGHT, t] * (own + max(batch[SQUARE, t] - batch[MEAN, t] ** 2, 0.0))
    # Choosing pivots moved the points, and further targets need them in the order of the coefficients.
    load_points(system, data.cloud.tree.x, data.cloud.tree.y, data.z, data.shares, solutions.chosen[patch])
