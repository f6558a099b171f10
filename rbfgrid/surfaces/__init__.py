"""A finished surface and what is known of it: the one way to open one, to place it and to sample it."""
