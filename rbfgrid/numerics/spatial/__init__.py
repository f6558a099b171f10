"""Searching, thinning, outlining and triangulating positions."""
