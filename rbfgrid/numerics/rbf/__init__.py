"""Radial kernels and the systems that fit them."""
