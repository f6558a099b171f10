"""`rbfgrid compile`."""

from rbfgrid.cli.command import command
from rbfgrid.cli.console import Console
from rbfgrid.options.call import Call


@command(
    examples=[
        ("Spare every later run the wait, as when building a container image", "rbfgrid compile"),
        ("Use two cores only", "rbfgrid compile --threads 2"),
    ]
)
def compile(call: Call, console: Console) -> None:
    """Compile every method for this machine now.

    Without this, a run compiles what it needs, the first time that it needs it. The code suits one model of processor.
    It is kept within the installation if that can be written to, and NUMBA_CACHE_DIR names another folder.
    """
    from rbfgrid.workflows.precompile import compile_all

    console.say("Compiling every method. That takes about half a minute on two cores.")
    console.say(f"The code is in {compile_all(call.settings.threads)}")
