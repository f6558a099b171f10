"""Weighted means and polynomials about a position."""
