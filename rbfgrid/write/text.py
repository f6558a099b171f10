"""Users' text in files: always encodable, and never a formula."""

import re

FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def as_text(cell: str) -> str:
    """A cell of a CSV file. A spreadsheet takes a leading apostrophe to mean text."""
    return re.sub(FORMULA_START, r"'\1", cell)


def encodable(text: str) -> str:
    """`text` with the undecodable bytes of a file name spelt out, since no Unicode file can hold them."""
    return text.encode("utf-8", "backslashreplace").decode()
