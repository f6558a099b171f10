"""Plain words for a failure that is no fault of the program."""

import errno

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


def explain(error: BaseException) -> str:
    """The cause of `error`, and what to try where that is known."""
    if isinstance(error, MemoryError):
        return "out of memory; try a lower --max-memory, or a coarser --res"
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        if error.errno in _NO_ROOM:
            return f"cannot write: {place}{error.strerror}; make room for the outputs and the scratch files"
        return place + error.strerror
    return str(error)
