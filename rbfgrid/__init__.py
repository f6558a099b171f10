"""Scattered survey points to a GeoTIFF elevation model, with an honest error report."""
