"""Keeping users' text from running as a formula when a CSV file is opened."""

import re

FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def as_text(cell: str) -> str:
    """A spreadsheet takes a leading apostrophe to mean text."""
    return re.sub(FORMULA_START, r"'\1", cell)
