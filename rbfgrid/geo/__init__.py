"""Coordinate systems, grids, spacing, masks and boundaries."""
