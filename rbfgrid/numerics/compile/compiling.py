"""Lets a front end take part in compilation without importing numba."""

from collections.abc import Callable

listener: Callable[[bool], None] | None = None  # called before each function is compiled, with whether it can be kept
wait: Callable[[], None] | None = None  # returns once other processes have compiled what they were asked to
