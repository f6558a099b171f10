"""A reader for each format of points. `opening.py` chooses among them."""
