"""Points in, points out: the steps between reading and fitting, which `steps.py` lists."""
