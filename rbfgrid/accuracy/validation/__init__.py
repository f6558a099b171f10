"""The error of a surface, measured at points that are withheld from it."""
