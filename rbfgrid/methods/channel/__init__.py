"""Fitting in the frame of a river, a canal or a road."""
