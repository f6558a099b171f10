"""The errors that a user is meant to read."""

import errno

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class RbfgridError(Exception):
    """Bad data or a failed run. The message names the cause and, where there is one, the option that fixes it."""

    exit_code = 1


class UsageError(RbfgridError):
    """Options that are malformed or contradict each other."""

    exit_code = 2


class GaugeBeginsLaterError(RbfgridError):
    """The survey is older than the gauge's record, as happens with a file that keeps only the last days."""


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
