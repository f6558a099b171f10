"""The decorators behind all compiled code.

Compiled functions allocate nothing: the caller makes the arrays with NumPy and the function fills them. That frees
them of numba's reference counting, whose atomic updates stall threads that share an array, and halves compile time.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.compile.code_cache import CodeCache

if getattr(numba.config, "DISABLE_JIT", False):
    raise RbfgridError(
        "NUMBA_DISABLE_JIT is set, but rbfgrid's vector code exists only in compiled form; unset that variable"
    )

F = TypeVar("F", bound=Callable[..., Any])


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    # NaN and infinity keep their meaning; sums may be reordered so that loops vectorise.
    options |= {"fastmath": {"contract", "reassoc", "arcp", "nsz"}, "error_model": "numpy"}
    options |= {"_nrt": False, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    # Left alone, numba compiles a callee again for each integer constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(tuple(map(numba.types.unliteral, kinds)), named)
    return dispatcher


def compiled(function: F) -> F:
    """Compile a function that Python calls. It is kept on disk and releases the GIL."""
    dispatcher = _dispatcher(function, nogil=True)
    dispatcher._cache = CodeCache(function)
    return dispatcher


def inner(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return _dispatcher(function, no_cpython_wrapper=True)


def inline(function: F) -> F:
    """Like `inner`, for a small function in a hot loop: LLVM would not inline one that takes a tuple of arrays."""
    return _dispatcher(function, no_cpython_wrapper=True, forceinline=True)
