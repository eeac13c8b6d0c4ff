"""Numba's cache of compiled functions, in a folder named by a hash of the sources.

`cache=True` alone would not do. It watches only the kernel's own file, so it runs stale code after
a change to a function or a constant elsewhere. And it raises where the disk is full or read-only.
"""

import hashlib
import os
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, sigutils
from numba.misc.appdirs import user_cache_dir

# What a kernel may read, beside its own top-level package. Other packages may read all three.
_READS = {"core": [], "envs": ["core"], "solvers": ["core"]}
_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)


def cache_folder() -> Path:
    """`rationing` under NUMBA_CACHE_DIR if that is set, or else in the user's cache folder."""
    if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        return Path(chosen, "rationing")
    folder = user_cache_dir("rationing", appauthor=False)
    # An XDG_CACHE_HOME that is empty or relative counts as unset.
    return Path(folder if os.path.isabs(folder) else os.path.expanduser("~/.cache/rationing"))


@cache
def _source_hash(package: str) -> str:
    """Of all the source that the kernels of one top-level package may hold."""
    digest = hashlib.sha256()
    for name in [package, *_READS.get(package, _READS)]:
        for file in sorted((Path(__file__).parents[1] / name).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


class _Locator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    def __init__(self, py_func: Any, py_file: str) -> None:
        self._py_file, self._lineno = py_file, py_func.__code__.co_firstlineno
        package = py_func.__module__.split(".")[1]
        self._cache_path = str(cache_folder() / _source_hash(package) / py_func.__module__)

    def get_cache_path(self) -> str:
        return self._cache_path

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012 (numba declares it so)


class DiskCache(caching.FunctionCache):
    """The cache of one compiled function. One that cannot be used costs only a compilation."""

    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except _UNUSABLE:
            with suppress(OSError):
                self.flush()
            return None
        # Numba's index has no lock, so workers that save at once can mix up their entries.
        wanted, _ = sigutils.normalize_signature(sig)
        return found if found and found.signature.args == wanted else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(*_UNUSABLE):
            super().save_overload(sig, data)
