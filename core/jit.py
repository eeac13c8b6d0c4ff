"""Compile with numba, and cache the result on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any

import numba


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options.update(error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the home folder is writable.
        return numba.njit(**options)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """A compiled function that may allocate arrays. It releases the GIL."""
    return _compile(function, nogil=True)


def bare(function: Callable[..., Any]) -> Any:
    """A compiled function that allocates nothing, and so need not count references to arrays."""
    return _compile(function, nogil=True, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a `bare` function.

    Numba's cache watches only the caller's file: after editing a part that lives in another
    file, touch the caller's.
    """
    options: Any = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    return numba.njit(**options)(function)
