"""How a problem is discretised. Only the standard library is imported here, so that bad options are refused at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypedDict

from rbfgrid.errors import UsageError
from rbfgrid.options.solve import SMOOTH_KERNELS, STENCIL_KERNELS, SchemeOptions
from rbfgrid.options.values import check_fields

# The fewest nodes are about one stencil's worth. The most are set by memory: a dense matrix of 5,000 nodes takes 200
# MB, and a sparse solve of 250,000 about 2 GB.
FEWEST_NODES, MOST_DENSE_NODES, MOST_NODES = 20, 5_000, 500_000


@dataclass(frozen=True, kw_only=True)
class Scheme(SchemeOptions):
    """The options of `rbfgrid solve`, and further settings that only Python can give.

    `equation_on_boundary` imposes the differential equation at the outline's nodes too. `stencil` and `degree` are the
    nodes in an RBF-FD stencil and the degree of its polynomial (-1 for none). `weight(x, y)` replaces the weight of the
    weighted schemes; it must be smooth, positive inside and zero on the outline.
    """

    equation_on_boundary: bool = False
    stencil: int = 21
    degree: int = 3
    weight: Callable[[Any, Any], Any] | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        if self.is_dense and self.kernel_name not in SMOOTH_KERNELS:
            kernels = ", ".join(SMOOTH_KERNELS)
            raise UsageError(f"with --scheme {self.scheme}, --kernel takes {kernels}, not {self.kernel!r}")
        if self.epsilon is not None and self.kernel_name in STENCIL_KERNELS:
            raise UsageError(f"the {self.kernel_name} kernel does not use --epsilon; choose a --kernel that does")
        most = MOST_DENSE_NODES if self.is_dense else MOST_NODES
        if not FEWEST_NODES <= self.count <= most:
            raise UsageError(f"with --scheme {self.scheme}, --node-count runs from {FEWEST_NODES} to {most:,}")
        if self.is_weighted and self.equation_on_boundary:
            raise UsageError("a weighted scheme has no nodes on the outline, so it cannot take equation_on_boundary")
        if self.weight and not self.is_weighted:
            raise UsageError(f"the scheme {self.scheme} does not use a weight")
        if self.degree < -1 or self.stencil < max((self.degree + 1) * (self.degree + 2) // 2, 5):
            raise UsageError(f"a stencil of {self.stencil} nodes cannot carry a polynomial of degree {self.degree}")

    @property
    def is_dense(self) -> bool:
        return self.scheme != "rbf-fd"

    @property
    def is_weighted(self) -> bool:
        return self.scheme.startswith("weighted")

    @property
    def is_symmetric(self) -> bool:
        return self.scheme.endswith("symmetric")

    @property
    def count(self) -> int:
        return (600 if self.is_dense else 20_000) if self.node_count is None else self.node_count

    @property
    def kernel_name(self) -> str:
        return self.kernel or ("multiquadric" if self.is_dense else "quintic")


class SchemeDetails(TypedDict):
    name: str
    parameters: dict[str, str | float | None]


class NodeDetails(TypedDict):
    layout: str
    spacing: float
    count: int
    inner: int
    edge: int
    fixed: int
    ghost: int
    no_flow: int
    no_flow_corners: int
    facing_gaps: int


class SolverDetails(TypedDict):
    """What a solution says of its scheme and its nodes."""

    method: SchemeDetails
    nodes: NodeDetails
