"""Lines and areas in the planar frame."""
