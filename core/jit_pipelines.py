"""Numba's compiler, without the work that our kernels do not need.

Numba optimises every function and makes machine code of it, and does both again in each caller.
A kernel is made of dozens of small parts, several deep, which only ever run inside it.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler


class KernelCompiler(compiler.Compiler):
    """Pauses the garbage collector, which numba's many small objects would keep busy."""

    def compile_extra(self, func: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_enabled:
                gc.enable()


class _Unoptimised(codegen.JITCodeLibrary):
    """LLVM code that is only linked into its callers'. It has no machine code and no address."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba calls `set_env` to write into the machine code, of which there is none here."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class PartCompiler(compiler.Compiler):
    """For a function that is always inlined."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
