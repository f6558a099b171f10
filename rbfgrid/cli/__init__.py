"""The `rbfgrid` command. Modules here import only click and the standard library until a command runs."""

import atexit
import gc
import os
import sys
from contextlib import suppress

from rbfgrid.cli.group import program
from rbfgrid.system.memory import keep_freed_memory
from rbfgrid.system.stopping import stop, stop_on_signals

# rbfgrid runs its own threads; those of a linear algebra library inside them would only compete.
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    """Run the command line as a process of its own."""
    for name in _THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    gc.set_threshold(200_000)  # imports make many objects and little garbage
    sys.setswitchinterval(0.0005)  # a thread back from compiled code would wait 5 ms for the interpreter
    keep_freed_memory()
    stop_on_signals()
    exit_code = 1

    @atexit.register  # first in, so last to run
    def skip_teardown() -> None:
        """Unloading numba and GDAL object by object would take a good part of a small run."""
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, AttributeError):
                stream.flush()
        stop(exit_code)

    try:
        # On Windows click would expand wildcards and variables in every word, even in --missing * or --where.
        program.main(prog_name="rbfgrid", windows_expand_args=False)
    except SystemExit as leaving:
        exit_code = int(leaving.code or 0)
        raise
