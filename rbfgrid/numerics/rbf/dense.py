"""One global kernel system, and the criteria by which its shape and smoothing are chosen."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.rbf.kernels import NOISE, kernel_matrix, kernel_sum
from rbfgrid.numerics.threads import in_ranges

# A polynomial whose singular value is below this share of the largest is dropped. The points barely determine it, as
# across a straight line, so it would magnify their noise a millionfold.
_DEPENDENT = 1e-6


@dataclass(frozen=True)
class Tail:
    """A basis of the polynomials of a degree, orthonormal on some points, without those that vanish on them all."""

    degree: int
    centre: tuple[float, float]
    length: float
    change: Floats  # from monomials to the basis

    @staticmethod
    def on(x: Floats, y: Floats, degree: int) -> "Tail":
        terms = (degree + 1) * (degree + 2) // 2
        tail = Tail(degree, (x.mean(), y.mean()), max(np.ptp(x), np.ptp(y), 1e-300), np.eye(terms))
        if not terms:
            return tail
        _, sizes, directions = np.linalg.svd(tail(x, y), full_matrices=False)
        kept = sizes > _DEPENDENT * sizes[0]
        return Tail(degree, tail.centre, tail.length, directions[kept].T / sizes[kept])

    @property
    def unisolvent(self) -> bool:
        return self.change.shape[0] == self.change.shape[1]

    def __call__(self, x: Floats, y: Floats) -> Floats:
        x, y = (x - self.centre[0]) / self.length, (y - self.centre[1]) / self.length
        monomials = [x ** (n - k) * y**k for n in range(self.degree + 1) for k in range(n + 1)]
        return np.reshape(monomials, (len(monomials), len(x))).T @ self.change


class DenseFit:
    """s = sum c_i phi(|x - x_i|) + tail, from [[A + noise, P], [P', 0]] [c; g] = [z; 0].

    LU with pivoting stays accurate on flat kernels whose matrices rounding has made indefinite. A solution that fails
    to satisfy the system is done again with a little more on the diagonal, and `jittered` says so.
    """

    def __init__(self, model: Floats, degree: int, x: Floats, y: Floats, z: Floats, shares: Floats) -> None:
        self.model, self.x, self.y, self.tail = model, x, y, Tail.on(x, y, degree)
        self.offset = float(z.mean()) if degree >= 0 else 0.0
        matrix = kernel_matrix(model, x, y, x, y)
        self._balance = float(np.linalg.norm(matrix, 1)) or 1.0  # the tail's block gets the size of the kernel's
        block = self._balance * self.tail(x, y)
        system = np.block([[matrix, block], [block.T, np.zeros((block.shape[1],) * 2)]])
        values, diagonal = np.r_[z - self.offset, np.zeros(block.shape[1])], np.diag_indices(len(x))
        system[diagonal] += model[NOISE] * shares
        for attempt in range(8):
            self._factors = linalg.lapack.dgetrf(system)[:2]
            self.solution = linalg.lu_solve(self._factors, values, check_finite=False)
            self.jittered = attempt > 0
            is_finite = np.isfinite(self.solution).all()
            if is_finite and np.abs(system @ self.solution - values).max() <= 1e-4 * np.abs(values).max():
                break
            system[diagonal] += 1e-15 * 100**attempt * self._balance
        reciprocal = linalg.lapack.dgecon(self._factors[0], np.linalg.norm(system, 1))[0]
        self.condition = 1 / reciprocal if reciprocal else math.inf

    def __call__(self, x: Floats, y: Floats) -> Floats:
        weights, tail = np.split(self.solution, [len(self.x)])

        def heights(a: int, b: int) -> Floats:
            kernels = kernel_sum(self.model, self.x, self.y, weights, x[a:b], y[a:b])
            return kernels + self._balance * self.tail(x[a:b], y[a:b]) @ tail + self.offset

        return np.concatenate(in_ranges(heights, len(x), 4096))

    def power(self, x: Floats, y: Floats) -> Floats:
        """The power function: P(x)^2 = phi(0) - [b; p]' M^-1 [b; p]."""
        right = np.vstack([kernel_matrix(self.model, self.x, self.y, x, y), self._balance * self.tail(x, y).T])
        at_zero = kernel_matrix(self.model, x[:1], y[:1], x[:1], y[:1])[0, 0]
        return np.sqrt(np.maximum(at_zero - (right * linalg.lu_solve(self._factors, right)).sum(axis=0), 0))


def leave_one_out(
    model: Floats, degree: int, x: Floats, y: Floats, z: Floats, shares: Floats, smoothings: Floats
) -> tuple[Floats, Floats]:
    """Rippa's errors c_k / (M^-1)_kk, as model minus measurement, a row for each smoothing; and the condition numbers.

    One eigendecomposition of the kernel matrix, on the space orthogonal to the tail, serves every smoothing.
    """
    weights = shares**-0.5
    tail = Tail.on(x, y, degree)(x, y) * weights[:, None]
    basis = weights[:, None] * np.linalg.qr(tail, mode="complete")[0][:, tail.shape[1] :]
    if not basis.shape[1]:
        return np.zeros((len(smoothings), len(x))), np.ones(len(smoothings))
    eigenvalues, vectors = np.linalg.eigh(basis.T @ kernel_matrix(model, x, y, x, y) @ basis)
    vectors = basis @ vectors
    shifted = eigenvalues + smoothings[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = -((z @ vectors / shifted) @ vectors.T) / ((1 / shifted) @ vectors.T**2)
        return errors, np.where(shifted[:, 0] > 0, shifted[:, -1] / shifted[:, 0], np.inf)
