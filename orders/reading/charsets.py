"""A log's bytes as text, in the encoding that the user names or that is likeliest."""

import codecs
import itertools
import re
from collections.abc import Sequence

from rationing.core.errors import InputError, require, shown
from rationing.core.files import decode
from rationing.orders.labels import fold, squash

WESTERN = "cp1252"
# What spreadsheets and stock systems write. The rare ones would often win on a short text by
# chance, so they are chosen only if they spell a name that the user gave.
_COMMON = (
    *(WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("gb18030", "cp950", "cp932", "cp949"),
)
_RARE = ("cp1257", "cp874", "euc_jp", "koi8_r", "cp866", "cp850", "mac_roman")
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")
# Bytes above "?" are letters, or halves of them, in all of these encodings. Separators lie below.
_WORD = re.compile(rb"[@-\xff]+")
# A byte that Windows-1252 lacks, or a sign in the middle of a word.
_NOT_WESTERN = re.compile(r"\ufffd|[a-z][£¥³¹¼¾¿¯ƒ][a-z]")
_SAMPLE_BYTES, _SAMPLE_WORDS = 2**20, 2000


def _is_unicode(data: bytes) -> bool:
    if data.startswith(_BYTE_ORDER_MARKS) or b"\0" in data[:4]:
        return True
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _telling_words(data: bytes) -> list[bytes]:
    """The first distinct words that are not plain ASCII. Dates and numbers would drown them."""
    first = _BEYOND_ASCII.search(data)
    start = max(0, first.start() - 100) if first else 0
    words = dict.fromkeys(_WORD.findall(data, start, start + _SAMPLE_BYTES))
    return list(itertools.islice((word for word in words if not word.isascii()), _SAMPLE_WORDS))


def _looks_western(words: list[bytes]) -> bool:
    """Whether the words are Latin with a few accents. The library cannot tell those apart."""
    letters = b"".join(words)
    mostly_ascii = len(_BEYOND_ASCII.findall(letters)) < len(letters) / 3
    no_runs = not any(re.search(rb"[\x80-\xff]{3}", word) for word in words)
    text = b" ".join(words).decode(WESTERN, "replace")
    return (mostly_ascii or no_runs) and not _NOT_WESTERN.search(text)


def _likeliest_first(words: list[bytes]) -> list[str]:
    """The legacy encodings, by how much the words look like a language in each."""
    if _looks_western(words):
        return [*_COMMON, *_RARE]
    require("charset_normalizer", "orders", "guessing a log's encoding")
    import charset_normalizer

    sample = b" ".join(words) + b" "
    sample *= 1 + 500 // len(sample)  # The library judges no language by a short text.
    matches = charset_normalizer.from_bytes(sample, cp_isolation=list(_COMMON))
    ranked = sorted(matches, key=lambda match: match.chaos - match.coherence)
    names = [name for match in ranked for name in _COMMON if name in match.could_be_from_charset]
    return list(dict.fromkeys([*names, *_COMMON, *_RARE]))


def _guess(data: bytes, words: list[bytes], names: Sequence[str]) -> str | None:
    """The encoding that spells most of `names`, and among equals the likeliest."""
    telling = [squash(name) for name in names if not name.isascii()]

    def names_spelled(encoding: str) -> int:
        text = fold(b"".join(words).decode(encoding, "ignore"))
        letters = (re.findall(r"[^\0-\x7f]+", name) for name in telling)
        return sum(all(part in text for part in parts) for parts in letters)

    for encoding in sorted(_likeliest_first(words), key=names_spelled, reverse=True):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return None


def _decode_as(data: bytes, encoding: str, source: str) -> str:
    try:
        return decode(data.decode(encoding).encode(), source)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}: line {line:,} is not in the encoding {shown(encoding)}. Name another with "
            "--encoding, or save the file as UTF-8."
        ) from None


def text_of(
    data: bytes, source: str, encoding: str | None, names: Sequence[str], notes: list[str]
) -> str:
    """The text, with Unix line ends. `names` are words that the user expects to find in it."""
    if encoding is not None and not data.startswith(_BYTE_ORDER_MARKS):
        return _decode_as(data, encoding, source)
    if _is_unicode(data):
        return decode(data, source)
    words = _telling_words(data)
    guessed = _guess(data, words, names)
    if guessed is None:
        raise InputError(f"{source}: this is a binary file, not text. Save it as UTF-8 text.")
    text = _decode_as(data, guessed, source)
    example = b" ".join(words[:4]).decode(guessed, "replace")
    notes.append(
        f"The file is not UTF-8, and was read as {guessed}, which gives {shown(example)}. If that "
        "is wrong, name the encoding with --encoding."
    )
    return text
