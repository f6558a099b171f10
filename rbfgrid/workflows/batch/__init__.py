"""Many surveys, one DEM each."""
