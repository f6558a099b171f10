"""Compiling loops with numba, and keeping the result on disk."""
