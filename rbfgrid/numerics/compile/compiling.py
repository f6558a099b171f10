"""Lets a front end hear of compilation without importing numba."""

from collections.abc import Callable

listener: Callable[[bool], None] | None = None  # called before each function is compiled, with whether it can be kept
