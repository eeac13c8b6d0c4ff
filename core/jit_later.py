"""Kernels that Python interprets until compiling them pays. This module does not import numba.

Importing numba and loading a first kernel take far longer than all the work of a small problem.
Either way the arithmetic is the same, to the last bit.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

Function = Callable[..., Any]


def _longest(value: Any) -> int:
    """The length of the longest array in `value`, which may be a tuple of tuples."""
    if isinstance(value, tuple):
        return max(map(_longest, value))
    return len(value) if isinstance(value, np.ndarray) else 0


class CompiledLater:
    """A kernel that allocates nothing, and whose work is one loop over its arrays."""

    rows_left: ClassVar[int] = 20_000
    """How many more this process will interpret, in all kernels. In all it is about 20 ms."""

    def __init__(self, function: Function, helpers: tuple[Function, ...]) -> None:
        self.function, self._helpers = function, helpers

    @cached_property
    def compiled(self) -> Any:
        from rationing.core import jit

        for helper in self._helpers:
            jit.allow_in_kernels(helper)
        return jit.bare(self.function)

    def interpreted(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # Compiled code is silent too.
            result = self.function(*arguments)
        return result.item() if isinstance(result, np.generic) else result

    def __call__(self, *arguments: Any) -> Any:
        if CompiledLater.rows_left > 0:
            CompiledLater.rows_left -= _longest(arguments)
        run = self.interpreted if CompiledLater.rows_left > 0 else self.compiled
        return run(*arguments)


def compiled_later(*helpers: Function) -> Callable[[Function], CompiledLater]:
    """A decorator. `helpers` are the plain functions that the kernel calls."""
    return lambda function: CompiledLater(function, helpers)
