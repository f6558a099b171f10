"""The bytes of an input: a file, a pipe, or what a compressed file holds."""

import bz2
import gzip
import hashlib
import io
import lzma
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from rbfgrid.core.checksums import checksum
from rbfgrid.errors import RbfgridError, UsageError
from rbfgrid.system.aliases import private_folder, without_aliases

HEAD_BYTES = 4096
MAX_EXPANSION = 200  # decompressed bytes for each stored byte; survey text reaches about 10
EXPANSION_ALLOWANCE = 32 * 2**20  # bytes that any file may expand to
_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bzip2": (b"BZh", bz2.open),
    "xz": (b"\xfd7zXZ\x00", lzma.open),
}
ZERO_TAIL = "it is damaged: it holds a run of zero bytes, like a copy that was never finished"
TEXT_ZEROS = 16  # at the end of a text; a program may end one with a few
HOLE_ZEROS = 512  # anywhere in a text, or at the end of a binary file: one disk sector


class _Tee(io.RawIOBase):
    """A stream that shows `watch` every byte that is read from it."""

    def __init__(self, stream: IO[bytes], watch: Callable[[bytes], None]) -> None:
        self.stream, self.watch = stream, watch

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.stream.read(len(buffer))
        self.watch(data)
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def foreign_errors(kind: str) -> Iterator[None]:
    """Report a library's failure on a damaged file. They raise anything from KeyError to errors of their own."""
    try:
        yield
    except (RbfgridError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a library that is written in Rust is no Exception
        cause = without_aliases(str(error)).split("; It might help")[0][:300]
        raise RbfgridError(f"it cannot be read as {kind}, and may be damaged or cut short: {cause}") from error


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name to whatever goes wrong with it."""
    try:
        yield
    except UsageError:
        raise
    except RbfgridError as error:
        raise type(error)(f"{name}: {error}") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise RbfgridError(f"cannot read {name}: {cause}") from None


def _check_expansion(expanded: int, stored: int) -> None:
    if expanded > EXPANSION_ALLOWANCE + MAX_EXPANSION * stored:
        raise RbfgridError(
            f"it expands to more than {MAX_EXPANSION} times its size, the limit for a compressed file; "
            "if it really holds points, decompress it first"
        )


class Stored(ExitStack):
    """An open input, with all that must be closed after it.

    `stream` is at the start of the content, whose first bytes are `head`. `path` is None once the content is not simply
    a file on disk. `suffix` is that of the innermost name.
    """

    def __init__(self, file: Path | bytes | None) -> None:
        """`file` may be the content itself. With none, the input is standard input."""
        super().__init__()
        self.origin = self.path = file if isinstance(file, Path) else None
        self.suffix = self.path.suffix.lower() if self.path else ""
        self.compression: str | None = None
        self._digest = hashlib.sha256()
        self._piped = self._expanded = 0
        if file is None and sys.stdin.isatty():
            raise RbfgridError("it is a terminal; pipe the points in, or name a file")
        if self.path and self.path.is_dir():
            raise RbfgridError("it is a directory; name the point files in it")
        if isinstance(file, Path):
            self.stream: IO[bytes] = self.enter_context(file.open("rb"))
        else:
            self.stream = sys.stdin.buffer if file is None else io.BytesIO(file)
        if self.path is None or not self.path.is_file():
            self.origin = None
            self._continue_with(self.stream, self._note_piped)

    @property
    def head(self) -> bytes:
        stream: Any = self.stream
        return bytes(stream.peek(HEAD_BYTES)[:HEAD_BYTES])

    def _continue_with(self, stream: IO[bytes], watch: Callable[[bytes], None]) -> None:
        self.stream, self.path = io.BufferedReader(_Tee(stream, watch)), None

    def _note_piped(self, data: bytes) -> None:
        self._digest.update(data)
        self._piped += len(data)

    def _note_expanded(self, data: bytes) -> None:
        self._expanded += len(data)
        _check_expansion(self._expanded, self.origin.stat().st_size if self.origin else self._piped)

    def decompress(self) -> None:
        """Step inside a gzip, bzip2 or xz file."""
        for name, (magic, opener) in _COMPRESSIONS.items():
            if self.head.startswith(magic):
                self.compression = name
                self.suffix = Path(self.origin.stem).suffix.lower() if self.origin else ""
                self._continue_with(self.enter_context(opener(self.stream)), self._note_expanded)
                break

    def archive(self) -> zipfile.ZipFile:
        """The content as a zip archive."""
        archive = self.enter_context(zipfile.ZipFile(self.on_disk()))
        _check_expansion(sum(entry.file_size for entry in archive.infolist()), self.on_disk().stat().st_size)
        if any(entry.flag_bits & 1 for entry in archive.infolist()):
            raise RbfgridError("it is protected by a password; unpack it first")
        return archive

    def enter(self, archive: zipfile.ZipFile, member: str) -> None:
        """Step inside one file of a zip archive."""
        self.compression, self.suffix = "zip", PurePosixPath(member).suffix.lower()
        self._continue_with(self.enter_context(archive.open(member)), self._note_expanded)

    def on_disk(self) -> Path:
        """The content as a file, for the formats that cannot be read front to back."""
        if self.path is None:
            folder = self.enter_context(private_folder())
            self.path = Path(folder, "input" + (self.suffix if self.suffix[1:].isalnum() else ""))
            with self.path.open("wb") as copy:
                shutil.copyfileobj(self.stream, copy)
        return self.path

    def checksum(self) -> str:
        """SHA-256 of the bytes as stored. For a pipe it is complete once all has been read."""
        return checksum(self.origin) if self.origin else self._digest.hexdigest()


def ends_in_zeros(file: Path) -> bool:
    """A file that was only half copied may have its full size."""
    with file.open("rb") as stream:
        stream.seek(max(file.stat().st_size - HOLE_ZEROS, 0))
        return not stream.read().strip(b"\0")
