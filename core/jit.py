"""Compile with numba, and cache the result on disk wherever that is possible."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, wraps
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from rationing.core.jit_cache import DiskCache
from rationing.core.jit_pipelines import KernelCompiler, PartCompiler

_AS_A_PART: dict[str, Any] = {
    "forceinline": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": PartCompiler,
}


def _with_records(value: Any) -> Any:
    """`value`, with the fields of its structured arrays readable as attributes, as in numba."""
    if isinstance(value, tuple):
        items = [_with_records(item) for item in value]
        return value._make(items) if hasattr(value, "_make") else tuple(items)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.dtype((np.record, value.dtype)))
    return value


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """For NUMBA_DISABLE_JIT. As in compiled code, whole numbers wrap around in silence."""

    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*_with_records(arguments))

    return run


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _interpreted(function)
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = DiskCache(function)  # Where `cache=True` would put it.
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
    return numba.njit(**_AS_A_PART)(function)


@cache
def allow_in_kernels(function: Callable[..., Any]) -> None:
    """Let compiled code call this plain function, which Python can still call too."""
    register_jitable(**_AS_A_PART)(function)


def entry_point(function: Any, *example: Any) -> Callable[..., Any]:
    """The compiled code of `function` for arguments of just these types.

    Calling it skips numba's look at the arguments' types, which takes longer than a short kernel.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return function.compile(tuple(numba.typeof(argument) for argument in example))


class ClockWithoutCompiling:
    """A clock that, while it is `listening`, stands still whenever numba compiles or loads code."""

    def __init__(self) -> None:
        self._compiling = event.TimingListener()

    def listening(self) -> AbstractContextManager[Any]:
        return event.install_listener("numba:compiler_lock", self._compiling)

    def seconds(self) -> float:
        return time.perf_counter() - (self._compiling.duration if self._compiling.done else 0.0)
