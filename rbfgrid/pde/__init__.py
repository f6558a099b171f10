"""Surfaces that solve -Laplace(u) + b . grad(u) = f on an area, by RBF finite differences or by collocation."""
