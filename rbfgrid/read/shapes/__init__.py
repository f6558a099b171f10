"""Lines and polygons from files, placed in the frame of a survey."""
