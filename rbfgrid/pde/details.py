"""What a solution says of its scheme and its nodes."""

from typing import TypedDict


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
    method: SchemeDetails
    nodes: NodeDetails
