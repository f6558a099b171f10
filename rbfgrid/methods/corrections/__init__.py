"""The rules that are laid over any method's surface. `fitting.py` applies them."""
