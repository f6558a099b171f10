"""Coordinate reference systems, units, and the operations between them."""
