"""Reading text as people save it, and writing files so that nothing is lost."""

import csv
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rationing.core import destinations
from rationing.core.errors import InputError, format_problem, shown
from rationing.core.results import plain

PathLike = str | os.PathLike[str]
MEGABYTE = 2**20


def too_large(source: PathLike, limit: int) -> InputError:
    """For a file that holds over `limit` bytes, as it is or when unpacked."""
    return InputError(
        f"{source}: its content is over the limit of {limit // MEGABYTE} MB. Split it."
    )


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of `path`, which may hold at most `limit` bytes."""
    try:
        with open(Path(path).expanduser(), "rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise too_large(path, limit)
            data = file.read(limit + 1)  # A pipe reports no size.
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}).") from None
    if len(data) > limit:
        raise too_large(path, limit)
    return data


def encoding_of(data: bytes, source: PathLike) -> str:
    """The likeliest encoding of a text, among those in use today."""
    import chardet

    encoding = chardet.detect(
        data, encoding_era=chardet.EncodingEra.MODERN_WEB, max_bytes=len(data) + 1
    )["encoding"]
    if encoding is None:
        raise InputError(f"{source}: this is a binary file, not text. Save it as UTF-8 text.")
    return encoding


def decode(data: bytes, source: PathLike, encoding: str | None = None) -> str:
    """Text with Unix line ends, and with no byte order mark or NUL padding."""
    encoding = encoding or encoding_of(data, source)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}: line {line:,} is not in the encoding {shown(encoding)}. Save the file as "
            "UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"`encoding={shown(encoding)}` is unknown. Use a name such as utf-8, cp1251 or gbk."
        ) from None
    text = text.lstrip("\ufeff").replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty. Save its content and try again.")
    return text


def parse_json(text: str, source: PathLike, parse_float: Callable[[str], Any] = float) -> Any:
    """Parse JSON, refusing repeated keys."""

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{source}: the key {shown(key)} is given twice. Keep one.")
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=table, parse_float=parse_float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}: line {error.lineno}, column {error.colno}: not valid JSON "
            f"({error.msg}). Correct that line."
        ) from None
    except RecursionError:
        raise InputError(f"{source}: brackets are nested too deeply. Remove some.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source}: a number has too many digits. Shorten it.") from None


def read_record(path: PathLike, formats: Mapping[str, int]) -> dict[str, Any]:
    """A JSON file that we wrote. `formats` maps each kind that will do to its newest format."""
    kinds = " or ".join(formats)
    data = read_bytes(path, 1024 * MEGABYTE)
    if data.startswith((b"PK\3\4", b"\x80")):
        raise InputError(
            f"{path}: this is an archive or a pickle, which can run code when it is opened. Give "
            f"a {kinds} that rationing saved, or load the model yourself and pass it in Python."
        )
    record = parse_json(decode(data, path), path)
    if not isinstance(record, dict) or record.get("kind") not in list(formats):
        raise InputError(f"{path}: this is not a saved {kinds}. Give a file that rationing wrote.")
    if problem := format_problem(record.get("format"), formats[record["kind"]]):
        raise InputError(f"{path}: format: {problem}")
    return record


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal into ours."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror or error}). Choose another place."
        ) from None


def _refuse_taken(path: PathLike, overwrite: bool) -> None:
    if "\0" in os.fspath(path):
        raise InputError(f"{shown(os.fspath(path))} has a null character. Choose another name.")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file.")
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path} already exists. Choose another name, or pass `overwrite=True`.")


def check_suffix(path: PathLike, what: str, *suffixes: str) -> Path:
    """`path`, if it ends in one of `suffixes`. `what` names the kind of file, as in "a page"."""
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name of {what} must end in {' or '.join(suffixes)}.")
    return Path(path)


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    """Stop if writing `path` would destroy something, or would fail. Call it before long work."""
    _refuse_taken(path, overwrite)
    with _writing(path):
        destinations.probe(Path(path))


def unused(path: PathLike, *other_suffixes: str) -> Path:
    """The first of `path`, `name-2`, `name-3` and so on that is free, also with other suffixes."""
    first = found = Path(path)
    number = 1
    while any(map(os.path.lexists, [found, *map(found.with_suffix, other_suffixes)])):
        number += 1
        found = first.with_name(f"{first.stem}-{number}{first.suffix}")
    return found


@contextmanager
def replacing(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path to write to. Its content goes to `path` at once, and only on success.

    Links are followed, a file keeps its mode, and a pipe or a device is written into.
    """
    _refuse_taken(path, overwrite)
    with _writing(path), destinations.staged(Path(path)) as scratch:
        yield scratch
        _refuse_taken(path, overwrite)  # Something may have appeared there meanwhile.


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(text.encode())


def write_record(
    path: PathLike, kind: str, version: int, fields: Mapping[str, Any], *, overwrite: bool = False
) -> None:
    """Write a JSON file that says what it is and which format it has, one field to a line."""
    record = plain({"kind": kind, "format": version, **fields})
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, separators=(',', ':'), allow_nan=False)}"
        for key, value in record.items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n", overwrite=overwrite)


def cell(text: str) -> str:
    """`text` for a CSV cell, marked so that a spreadsheet does not run it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if risky else text


def write_csv(
    path: PathLike,
    version: int,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *,
    overwrite: bool = False,
) -> None:
    """Write a table atomically. Text stays text, and a last column holds the format version."""
    with (
        replacing(path, overwrite=overwrite) as scratch,
        open(scratch, "w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*map(cell, header), "format"])
        for row in rows:
            writer.writerow([*(cell(x) if isinstance(x, str) else x for x in row), version])
