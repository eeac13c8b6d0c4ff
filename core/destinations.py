"""Putting content at a path, whatever is there: nothing, a file, a link, a pipe or a device.

A file is replaced by renaming a finished one onto it, so that no reader sees half of it. A rename
would also replace a link or a pipe, and drop the mode. So links are resolved first, the mode is
copied, and pipes and devices are written into. Every failure here is an `OSError`.
"""

import errno
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path


def _status(path: Path) -> os.stat_result | None:
    """Of what `path` leads to, or None if nothing is there yet."""
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def is_stream(path: Path) -> bool:
    """Whether `path` leads to something that is written into, and cannot be replaced."""
    status = _status(path)
    if status is None:
        return False
    if stat.S_ISREG(status.st_mode):
        return status.st_nlink == 0  # An open file with no name, as /dev/stdout may be.
    if stat.S_ISFIFO(status.st_mode) or stat.S_ISCHR(status.st_mode):
        return True
    raise OSError(errno.EINVAL, "it is not a file, a pipe or a terminal")


def probe(path: Path) -> None:
    """Fail as writing `path` would, as far as that can be foreseen, and leave no trace."""
    if is_stream(path):  # Opening a pipe would wait for its reader, and closing it would end them.
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        return
    target = Path(os.path.realpath(path))
    folder = next((parent for parent in target.parents if parent.exists()), target.parent)
    for name in target.relative_to(folder).parts:
        _status(folder / name)  # A name that is too long fails only in a folder that exists.
    # Permission bits say nothing of a read-only or a full disk, so really write.
    scratch = _scratch_in(folder, suffix="")
    try:
        scratch.write_bytes(b"\0")
    finally:
        with suppress(OSError):
            scratch.unlink()


def staged(path: Path) -> AbstractContextManager[Path]:
    """A scratch file with the suffix of `path`. Its content goes there if the block succeeds."""
    return _copied_into(path) if is_stream(path) else _renamed_onto(path)


def _scratch_in(folder: Path, suffix: str) -> Path:
    return folder / f".{secrets.token_hex(6)}.partial{suffix}"


@contextmanager
def _copied_into(stream: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = _scratch_in(Path(folder), stream.suffix)
        yield scratch
        with open(scratch, "rb") as source, open(stream, "wb") as sink:
            shutil.copyfileobj(source, sink)


@contextmanager
def _renamed_onto(path: Path) -> Iterator[Path]:
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    old, scratch = _status(target), _scratch_in(target.parent, path.suffix)
    try:
        if old is not None:
            scratch.touch(mode=0o600)  # A private file's new content is private from the start.
        yield scratch
        with open(scratch, "rb+") as file:
            os.fsync(file.fileno())
        if old is not None:
            _copy_permissions(old, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, new: Path) -> None:
    """As far as we may: only root gives a file away, and some disks have no modes."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(old.st_mode))
