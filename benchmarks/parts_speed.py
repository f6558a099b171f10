"""Time rbfgrid's own tree, triangulation and Cholesky factorisation against SciPy's, on one thread.

They are worth their code only while they are clearly quicker. The sizes are those of a full tile and of a patch. Each
time is the least of several, and the results of the two are checked against each other.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import timeit
from collections.abc import Callable, Iterator

import numpy as np
from harness import machine, print_table
from scipy.linalg.lapack import dpotrf
from scipy.spatial import Delaunay, KDTree

from rbfgrid.numerics.arrays import Floats
from rbfgrid.numerics.compile.jit import compiled
from rbfgrid.numerics.compile.simd import aligned
from rbfgrid.numerics.rbf.cholesky import factorise
from rbfgrid.numerics.spatial.delaunay import triangulate
from rbfgrid.numerics.spatial.tree import build_tree, nearest
from rbfgrid.numerics.threads import thread_limit

POINTS, NEIGHBOURS, MATRICES = 250_000, 12, 200
Pair = tuple[str, Callable[[], object], Callable[[], object]]


@compiled
def _factorise_all(matrices: Floats, size: int) -> None:
    for i in range(len(matrices)):
        factorise(matrices[i], size, size)


def spatial_pairs() -> Iterator[Pair]:
    """SciPy is given the points in Z-order for its searches, as ours are, and its quickest way to build a tree."""
    x, y = np.random.default_rng(0).uniform(0, 1000, (2, POINTS))
    tree = build_tree(x, y)[1]
    given, ordered = np.column_stack([x, y]), np.column_stack([tree.x, tree.y])
    theirs = KDTree(ordered)
    np.testing.assert_allclose(nearest(tree, tree.x, tree.y, NEIGHBOURS)[0], theirs.query(ordered, NEIGHBOURS)[0])
    yield "build a tree", lambda: build_tree(x, y), lambda: KDTree(given, balanced_tree=False, compact_nodes=False)
    yield (
        f"find {NEIGHBOURS} neighbours of each point",
        lambda: nearest(tree, tree.x, tree.y, NEIGHBOURS),
        lambda: theirs.query(ordered, NEIGHBOURS),
    )
    assert len(triangulate(tree.x, tree.y)[0].hull()) == len(Delaunay(ordered).convex_hull)
    yield "triangulate", lambda: triangulate(tree.x, tree.y), lambda: Delaunay(ordered)


def cholesky_pair(size: int) -> Pair:
    """Both copy the matrices first. A call of LAPACK from Python adds about a microsecond to each."""
    roots = np.random.default_rng(size).normal(size=(MATRICES, size, 2 * size))
    matrices, work = roots @ roots.transpose(0, 2, 1), aligned(MATRICES * size, size).reshape(MATRICES, size, size)

    def ours() -> None:
        work[:] = matrices
        _factorise_all(work, size)

    def theirs() -> None:
        work[:] = matrices
        for matrix in work:
            dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)

    for function in (ours, theirs):
        function()
        np.testing.assert_allclose(np.triu(work[0]), np.linalg.cholesky(matrices[0]).T, atol=1e-10)
    return f"factorise {MATRICES} matrices of {size} x {size}", ours, theirs


def main() -> None:
    rows = []
    with thread_limit(1):
        for name, *functions in (*spatial_pairs(), cholesky_pair(48), cholesky_pair(64)):
            ours, theirs = (1000 * min(timeit.repeat(function, number=1, repeat=7)) for function in functions)
            rows.append([name, ours, theirs, ours / theirs])
    print(f"{POINTS:,} random points; {machine()}.")
    print_table(["task", "rbfgrid, ms", "SciPy, ms", "ratio"], rows)


if __name__ == "__main__":
    main()
