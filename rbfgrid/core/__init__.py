"""The records that every layer shares: points, grids, rasters, sources, notes and progress."""
