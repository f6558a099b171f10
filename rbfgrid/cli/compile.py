"""`rbfgrid compile`."""

from typing import Any

from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console
from rbfgrid.cli.options import options, settings_from


@command(
    examples=[
        ("Spare every later run the wait, as when building a container image", "rbfgrid compile"),
        ("Use two cores only", "rbfgrid compile --threads 2"),
    ]
)
@options("threads", "quiet")
def compile(**values: Any) -> None:
    """Compile every method for this machine now.

    Without this, a run compiles what it needs, the first time that it needs it. The code suits one model of processor.
    It is kept within the installation if that can be written to, and NUMBA_CACHE_DIR names another folder.
    """
    from rbfgrid.workflows.precompile import compile_all

    console = Console(values)
    console.say("Compiling every method. That takes about half a minute on two cores.")
    console.say(f"The code is in {compile_all(settings_from(values).threads)}")
