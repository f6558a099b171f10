"""`volume`. `run.py` is the list of its steps."""
