"""What ties a report to the files that it speaks of."""

import hashlib
from pathlib import Path


def checksum(path: str | Path) -> str:
    """The SHA-256 of a file."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
