"""The proof that a file is whole, without which it does not take its name.

Python reports every write that fails, and `Outputs` forces each file to disk. So a file is whole if Python wrote it,
even from bytes that GDAL made in memory. GDAL passes over many failures on disk, so it gets a name to write to only
from `proven`, which then has the file read afresh and compared with what went in.
"""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rbfgrid.errors import RbfgridError
from rbfgrid.system.aliases import plain_output, without_aliases

_INCOMPLETE = "it came out incomplete"
_LIBRARIES = ("rasterio", "pyogrio", "sqlite3")  # by name, since each takes a while to load


@contextmanager
def proven(path: Path, is_whole: Callable[[Path], bool], output: str | None = None) -> Iterator[Path]:
    """The name under which GDAL makes `path`. `output` names the user's file, if `path` is only a draft of it."""
    with write_failures(output or path.name), plain_output(path) as file:
        yield file
        if not is_whole(file):
            raise OSError(errno.EIO, _INCOMPLETE)


@contextmanager
def write_failures(output: str) -> Iterator[None]:
    """Turns a failure to write into an `RbfgridError`. `SystemError` is rasterio's word for one without a cause."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, OSError | SystemError) and not type(error).__module__.startswith(_LIBRARIES):
            raise
        cause = error.strerror if isinstance(error, OSError) else None
        if not cause:  # a library's account of a full disk can be anything, even a lack of permission
            said = " ".join(without_aliases(str(error.__cause__ or error)).split())
            cause = _INCOMPLETE + (f" ({said[:120]})" if said else "")
        raise RbfgridError(f"cannot write {output}: {cause}; is there room for it and the scratch files?") from error
