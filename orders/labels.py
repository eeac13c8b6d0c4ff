"""Names of columns and classes, compared as people mean them."""

import re
import unicodedata
from typing import Any

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
# What exports put around a value so that a spreadsheet keeps it as text, and a whole float's tail.
_WRAPPED = re.compile(r'="(.*)"|\'([-=+@\d].*)|(\d+)\.0')


def tidy(value: Any) -> str:
    """A cell as one line of text, without stray spaces. An empty cell gives ""."""
    if value is None or (isinstance(value, float) and value != value):
        return ""
    text = str(value)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
        text = "".join(c if c.isprintable() else " " for c in text)
    text = " ".join(text.split())
    wrapped = _WRAPPED.fullmatch(text)
    return wrapped[wrapped.lastindex or 0] if wrapped else text


def fold(value: Any) -> str:
    """What two spellings of one name have in common, whatever their letters' case and width."""
    return unicodedata.normalize("NFKC", tidy(value)).casefold()


def squash(value: Any) -> str:
    """What `Invoice Date`, `invoice_date` and `InvoiceDate` have in common."""
    return re.sub(r"[ _-]", "", fold(value))
