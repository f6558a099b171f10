"""The reports of `fit` and `info`."""
