"""Compiling one of the entries of `signatures`."""

from importlib import import_module
from typing import Any

from numba import types

from rbfgrid.numerics.compile.signatures import TUPLES

_NUMBERS = {"f": types.float64, "i": types.int64, "j": types.int32, "u": types.uint32, "b": types.boolean}


def resolve(entry: str) -> tuple[Any, tuple[Any, ...]]:
    """The compiled function, and the numba types of its arguments."""
    path, *words = entry.split()
    return _named(*path.rsplit(".", 1)), tuple(map(_kind, words))


def _named(module: str, name: str) -> Any:
    return getattr(import_module(f"rbfgrid.numerics.{module}"), name)


def _kind(word: str) -> Any:
    if word in TUPLES:
        module, *fields = TUPLES[word].split()
        return types.BaseTuple.from_types([_kind(field) for field in fields], _named(module, word))
    if word == "none":
        return types.none
    if word.startswith("("):
        return types.BaseTuple.from_types([_kind(item) for item in word[1:-1].split(",")])
    if word.startswith("B"):
        return types.UniTuple(types.UniTuple(types.float64, int(word[1:])), int(word[1:]))
    return types.Array(_NUMBERS[word[0]], int(word[1:]), "C") if word[1:] else _NUMBERS[word]
