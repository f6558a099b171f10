"""Conjugate gradients for sparse positive definite systems.

SciPy's solver keeps its step lengths to itself, and they are what gives the condition number for nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rbfgrid.numerics.arrays import Floats

# This only bounds the time of a solve that stalls. The damped systems of `levels` converge in far fewer steps.
MOST_STEPS = 500


class Iterated(NamedTuple):
    values: Floats
    converged: bool
    condition: float  # of the matrix scaled to a unit diagonal; an estimate from below


def solve_symmetric(upper: csr_array, diagonal: Floats, right: Floats, tolerance: float) -> Iterated:
    """Solve (upper + upper' + diag(diagonal)) values = right, until the residual is `tolerance` times `right`."""
    lower = upper.T
    values, residual, direction = np.zeros(len(right)), right.copy(), right / diagonal
    size = _dot(residual, direction)
    goal = tolerance**2 * size
    steps: list[float] = []
    gains: list[float] = []
    while size > goal and len(steps) < MOST_STEPS:
        product = upper @ direction + lower @ direction + diagonal * direction
        steps.append(size / _dot(direction, product))
        values += steps[-1] * direction
        residual -= steps[-1] * product
        scaled = residual / diagonal
        before, size = size, _dot(residual, scaled)
        gains.append(size / before)
        direction = scaled + gains[-1] * direction
    return Iterated(values, size <= goal, _condition(np.array(steps), np.array(gains[:-1])))


def _dot(a: Floats, b: Floats) -> float:
    """Not BLAS, whose sums depend on its number of threads."""
    return float(np.einsum("i,i", a, b))


def _condition(steps: Floats, gains: Floats) -> float:
    """The extreme eigenvalues of the Lanczos matrix L L' approach those of the system; L is bidiagonal."""
    if not len(steps):
        return 1.0
    factor = np.diag(steps**-0.5) + np.diag(np.sqrt(gains / steps[:-1]), -1)
    return float(np.linalg.cond(factor) ** 2)
