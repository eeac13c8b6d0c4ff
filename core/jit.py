"""Compile with numba, and cache the result on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any

import numba

from rationing.core.jit_cache import DiskCache


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    dispatcher._cache = DiskCache(dispatcher)  # Where `cache=True` would put numba's own.
    return dispatcher


def compiled(function: Callable[..., Any]) -> Any:
    """A compiled function that may allocate arrays. It releases the GIL."""
    return _compile(function, nogil=True)


def bare(function: Callable[..., Any]) -> Any:
    """A compiled function that allocates nothing, and so need not count references to arrays."""
    return _compile(function, nogil=True, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a `bare` function. It is cached only within its callers."""
    options: Any = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    return numba.njit(**options)(function)
