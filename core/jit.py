"""Compile with numba, and cache the result on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any

import numba

from rationing.core.jit_cache import DiskCache


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = DiskCache(dispatcher)  # Where `cache=True` would put numba's own.
    return dispatcher


def compiled(function: Callable[..., Any]) -> Any:
    """A compiled function that may allocate arrays. It releases the GIL."""
    return _compile(function, nogil=True)


def bare(function: Callable[..., Any]) -> Any:
    """A compiled function that allocates nothing, and so need not count references to arrays."""
    return _compile(function, nogil=True, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a `bare` function. It is cached only within its callers.

    Python cannot call it: the wrappers for that would double the time to compile.
    """
    options: Any = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def entry_point(function: Any, *example: Any) -> Callable[..., Any]:
    """The compiled code of `function` for arguments of just these types.

    Calling it skips numba's look at the arguments' types, which takes longer than a short kernel.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return function.compile(tuple(numba.typeof(argument) for argument in example))
