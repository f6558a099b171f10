"""Write rbfgrid/api/keywords.pyi, from which editors learn the options of the Python functions.

They do not run the code, and so cannot see the signatures that are made from the declarations.
"""

import inspect
from pathlib import Path

import rbfgrid
from rbfgrid.api.signatures import spelt

STUB = Path(__file__).parents[1] / "rbfgrid/api/keywords.pyi"
HEAD = """\
# Written by `make man` from the declarations in rbfgrid/options. Do not edit it.
# ruff: noqa: E501
# fmt: off
from collections.abc import Sequence
from os import PathLike
from typing import Literal, Required, TypedDict

from rbfgrid.options.settings import Crs
"""


def stub():
    functions = [getattr(rbfgrid, name) for name in rbfgrid.__all__] + list(vars(rbfgrid.Model).values())
    found = {one.__name__.title().replace("_", ""): keywords(one) for one in functions if hasattr(one, "__wrapped__")}
    written, text = {"TypedDict": []}, HEAD
    for name, lines in sorted(found.items(), key=lambda item: (len(item[1]), item[0])):
        base = max((other for other in written if set(written[other]) <= set(lines)), key=lambda one: len(written[one]))
        own = [line for line in lines if line not in written[base]]
        text += f"\nclass {name}({base}, total=False):\n" + "".join(f"    {line}\n" for line in own or ["..."])
        written[name] = lines
    return text


def keywords(function):
    """A line for each parameter that the function's own definition does not name."""
    named, lines = inspect.signature(function.__wrapped__).parameters, []
    for name, parameter in inspect.signature(function).parameters.items():
        if name not in named:
            hint = spelt(parameter.annotation)
            lines.append(f"{name}: Required[{hint}]" if parameter.default is parameter.empty else f"{name}: {hint}")
    return lines


if __name__ == "__main__":
    STUB.write_text(stub(), "ascii", newline="\n")
