"""Every option, declared once, and all that follows from the declarations. Only the standard library is used here."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rbfgrid.options.declaration import Options

# The module that lists each command's options, under the command's name in capitals.
COMMANDS = {
    **dict.fromkeys(("fit", "info", "compare", "assess", "batch"), "surveys"),
    "solve": "solve",
    "volume": "volume",
    **dict.fromkeys(("contour", "profile", "mesh"), "drawings"),
    "compile": "surveys",
}


def options_of(command: str) -> "Options":
    """The arguments and options of a command, in the order of its help. Each of its interfaces is made from these."""
    found: Options = getattr(import_module(f"{__name__}.{COMMANDS[command]}"), command.upper())
    return found
