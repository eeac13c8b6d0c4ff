"""Compiled functions on disk, in the place of numba's own cache.

Numba's watches only the caller's file, writes inside the package, and fails on a damaged file or
a full disk. Here each entry is one file, named by its key and never changed. So checkouts and
processes share a folder with no index and no lock, and any trouble means only a new compilation.
"""

import hashlib
import os
import pickle
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

from rationing.core.jit_key import cache_key

SUFFIX = ".jit1"
"""It ends in the entries' format: a SHA-256 checksum, and then numba's pickle."""
MAX_IDLE_SECONDS = 30 * 24 * 3600
MAX_BYTES = 256 * 2**20
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """`rationing` under NUMBA_CACHE_DIR if that is set, or else in the user's cache folder."""
    if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        return Path(chosen, "rationing")
    return Path(user_cache_dir("rationing", appauthor=False)).expanduser()


class DiskCache(NullCache):
    """The cache of one compiled function. Numba calls it for each new set of argument types."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _entry(self, signature: Any, codegen: Any) -> Path:
        argument_types, _ = sigutils.normalize_signature(signature)
        key = cache_key(self._dispatcher, argument_types, codegen.magic_tuple())
        return cache_folder() / f"{self._dispatcher.__name__}-{key}{SUFFIX}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled function, or None if it must be compiled."""
        target_context.refresh()
        with suppress(Exception):  # Unpickling can raise anything.
            entry = self._entry(sig, target_context.codegen())
            result = CompileResult._rebuild(target_context, *pickle.loads(_read(entry)))
            with suppress(OSError):
                os.utime(entry)  # An entry's time is that of its last use.
            return result
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store a function that was just compiled, if that can be done."""
        if cres.lifted or cres.library.has_dynamic_globals:  # It holds this process's addresses.
            return
        with suppress(Exception):
            entry = self._entry(sig, cres.codegen)
            entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            prune(entry.parent)
            _write(entry, serialize.dumps(cres._reduce()))


def _read(entry: Path) -> bytes:
    """Damaged machine code would crash the process, so the checksum comes first."""
    content = entry.read_bytes()
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        raise ValueError(f"{entry} is damaged")
    return payload


def _write(entry: Path, payload: bytes) -> None:
    scratch = entry.with_name(f"partial-{secrets.token_hex(16)}{SUFFIX}")
    try:
        scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
        os.replace(scratch, entry)
    finally:
        scratch.unlink(missing_ok=True)


def prune(folder: Path) -> None:
    """Remove the entries that are long unused, and the least recently used past `MAX_BYTES`."""
    entries = []
    for entry in folder.glob("*-*.jit[0-9]"):
        with suppress(OSError):  # Another process may be pruning too.
            status = entry.stat()
            entries.append((time.time() - status.st_mtime, status.st_size, entry))
    total = 0
    for idle, size, entry in sorted(entries):
        total += size
        if idle > MAX_IDLE_SECONDS or total > MAX_BYTES:
            with suppress(OSError):
                entry.unlink()
