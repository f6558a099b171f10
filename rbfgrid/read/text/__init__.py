"""Delimited text: its lines, its dialect, and the numbers and times in its cells."""
