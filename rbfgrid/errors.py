"""The errors that a user is meant to read."""


class RbfgridError(Exception):
    """Bad data or a failed run. The message names the cause and, where there is one, the option that fixes it."""

    exit_code = 1


class UsageError(RbfgridError):
    """Options that are malformed or contradict each other."""

    exit_code = 2
