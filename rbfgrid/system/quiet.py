"""Silencing a library's warnings in one thread.

`warnings.catch_warnings` swaps the filters of the whole process. It would silence the program's other threads too, and
two blocks that overlap would leave the wrong filters in place for good.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

SWAPPING_FILTERS = threading.RLock()  # held around a call of a library that uses `catch_warnings` itself
_NOT_OURS = re.compile(r"(?!rbfgrid\.api\.)")  # the Python interface issues the notes of a run as warnings


class _Silencer:
    """Stands in a filter for both the pattern and the category, which Python tries in that order."""

    def __init__(self, category: type[Warning], start: str) -> None:
        self.category, self.start, self.thread = category, start, threading.get_ident()
        self.heard: list[str] = []
        self._text = ""

    def match(self, text: str) -> bool:
        if threading.get_ident() != self.thread:
            return False
        self._text = text
        return text.startswith(self.start)

    def __subclasscheck__(self, category: type) -> bool:
        mine = threading.get_ident() == self.thread and self._text.startswith(self.start)
        if found := mine and issubclass(category, self.category):
            self.heard.append(self._text)
        return found


@contextmanager
def silenced(category: type[Warning] = Warning, start: str = "") -> Iterator[list[str]]:
    """Keeps back this thread's warnings of `category` whose text begins with `start`, and gives a list of the texts."""
    silencer = _Silencer(category, start)
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", silencer, silencer, _NOT_OURS, 0))
    try:
        yield silencer.heard
    finally:
        present: Any = warnings.filters  # another thread may have put a copy in their place
        for held in (filters, present):
            with suppress(ValueError):
                held.remove(entry)
