"""Keeping compiled functions on disk.

numba's own cache fails without a writable folder, misses changes to a callee in another file, can hand one process
the half-updated index of another, and loads all of numba's compiler (and SciPy) before it reads anything. This one
keeps a file for each function, named by everything that the code depends on and moved into place whole.

A file holds a pickle of machine code, so loading it runs whatever it holds. It is loaded only if nobody but the user
or root can have written it (see `cache_folders`), and only if it matches the checksum that it begins with.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from rbfgrid.numerics.compile import compiling
from rbfgrid.numerics.compile.cache_folders import read_trusted, trusted_folders, writable_folder, write_whole
from rbfgrid.numerics.compile.sources import file_digest, package_digest

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CodeCache(NullCache):
    """Stands in for the cache of one numba dispatcher. Any trouble with it only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._name = f"{source.stem}.{function.__name__}"
        # The sources are read now, since an upgrade may replace them before the first call.
        self._sources = package_digest(), file_digest(source)

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context)
        if compiling.wait:
            compiling.wait()
        for folder in trusted_folders():
            with suppress(Exception):
                content = read_trusted(folder / name)
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == _checksum(name, code):
                    return CompileResult._rebuild(context, *pickle.loads(code))
        if compiling.listener:
            compiling.listener(writable_folder() is not None)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if folder := writable_folder():
            name, code = self._file_name(signature, result.target_context), dumps(result._reduce())
            with suppress(OSError):
                write_whole(folder / name, _checksum(name, code) + code)

    def _file_name(self, signature: Any, context: Any) -> str:
        versions = numba.__version__, llvmlite.__version__, sys.version
        facts = self._sources, versions, context.codegen().magic_tuple(), str(signature)
        return f"{self._name}.{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}.code"


def _checksum(name: str, code: bytes) -> bytes:
    """The name counts too, so that one function's file cannot stand in for another's."""
    return hashlib.sha256(name.encode() + code).digest()
