"""Contour lines and bands of a DEM."""
