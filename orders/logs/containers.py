"""Take a log out of a compressed file or a zip archive, within a limit of size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from rationing.core.errors import InputError, shown, suggest
from rationing.core.files import MEGABYTE, too_large
from rationing.orders.labels import fold
from rationing.orders.logs import workbook

_ZIP = b"PK\3\4"
# How each kind of compressed file starts, and what opens it.
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _read_within(stream: Any, limit: int, source: str) -> bytes:
    content = io.BytesIO()
    with stream:
        while piece := stream.read(MEGABYTE):
            content.write(piece)
            if content.tell() > limit:
                raise too_large(source, limit)
    return content.getvalue()


def _member(archive: zipfile.ZipFile, wanted: str | None, source: str) -> str:
    """The archive's only file, or else the one called `wanted`."""
    names = [
        name
        for name in archive.namelist()
        if not (name.endswith("/") or PurePosixPath(name).name.startswith("."))
    ]
    if len(names) == 1:
        return names[0]
    for name in names:
        if wanted is not None and fold(wanted) in (fold(name), fold(PurePosixPath(name).name)):
            return name
    raise InputError(
        f"{source}: this archive holds {len(names):,} files. Unpack it, or name the log with "
        f"`sheet=`. {suggest(wanted or '', (shown(name) for name in names))}"
    )


def _opener(data: bytes) -> Callable[..., Any] | None:
    return next((opener for start, opener in _COMPRESSED.items() if re.match(start, data)), None)


def _is_archive(data: bytes) -> bool:
    return data.startswith(_ZIP) and not workbook.is_workbook(data)


def unpacked(data: bytes, source: str, member: str | None, limit: int) -> tuple[bytes, str | None]:
    """What `data` holds, which is itself if it is not packed; and `member` if it was not used."""
    try:
        if opener := _opener(data):
            data = _read_within(opener(io.BytesIO(data)), limit, source)
        elif _is_archive(data):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                name = _member(archive, member, source)
                data = _read_within(archive.open(name), limit, source)
            if member is not None and fold(name).endswith(fold(member)):
                member = None
        is_tar = data[257:262] == b"ustar"
        if is_tar or _opener(data) or _is_archive(data):
            raise InputError(f"{source}: this is a tar file, or is packed twice. Unpack it first.")
    except _DAMAGE:
        raise InputError(
            f"{source}: the file is damaged, or has a password. Save or unpack it again."
        ) from None
    return data, member
