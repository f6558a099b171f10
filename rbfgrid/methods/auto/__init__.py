"""The default method. `method.py` is its entry, and the other modules choose and blend its parts."""
