"""Users' text in files: always encodable, and never a formula."""

import csv
import io
import re
from collections.abc import Iterable

FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def as_text(cell: str) -> str:
    """A cell of a CSV file. A spreadsheet takes a leading apostrophe to mean text."""
    return re.sub(FORMULA_START, r"'\1", cell)


def csv_line(cells: Iterable[object]) -> str:
    """A row that ends in a line feed. Python quotes a carriage return only if the rows end in one."""
    csv.writer(line := io.StringIO()).writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"


def one_line(text: str) -> str:
    """`text` without control characters and line breaks, which neither XML nor DXF can hold."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]", " ", encodable(text))


def encodable(text: str) -> str:
    """`text` with the undecodable bytes of a file name spelt out, since no Unicode file can hold them."""
    return text.encode("utf-8", "backslashreplace").decode()
