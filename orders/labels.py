"""Names of columns and classes, compared as people mean them, and listed for them."""

import decimal
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from rationing.core.errors import shown

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
# What exports put around a value so that a spreadsheet keeps it as text, and a whole float's tail.
_WRAPPED = re.compile(r'="(.*)"|\'([-=+@\d].*)|(\d+)\.0')
# A spreadsheet's error in English and in other languages.
_ERROR = re.compile(r"#(N/?[ABDV]|\u041d/\u0414|[¡¿]?[^\W\d][\w/.]*[!?]|I/T|YOK)|Err:\d{3}")
# In English, German, French, Spanish, Italian and Dutch. A header with two means the first here.
_CALENDAR_UNITS = {
    "day": "days?|date|tage?|datum|jours?|d[ií]as?|giorn[oi]|dag(en)?",
    "week": "weeks?|wk|yearweek|(kalender)?wochen?|kw|semaines?|semanas?|settiman[ae]|weken",
    "month": "months?|mth|(year|cal)month|yyyymm|monate?|mois|mes(es?|i)?|maand(en)?",
    "quarter": "quarters?|qtr|quartale?|trimestres?|kwartaal",
    "year": "years?|yr|fy|(geschäfts)?jahre?|ann[ée]es?|años?|ann[oi]|jaar",
    "hour": "hours?|hrs?|stunden?|heures?|horas?",
    "minute": "minutes?|mins?|minuten",
    "second": "seconds?|secs?|ms|sekunden?",
    "period": "periods?|p[ée]riode|per[ií]odo|season",
}


def tidy(value: Any) -> str:
    """A cell as one line of text, without stray spaces. An empty cell gives ""."""
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, decimal.Decimal):
        value = f"{value.normalize():f}"
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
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


def calendar_unit(header: str) -> str | None:
    """The unit of time that a column's name has as a word: "month" for `OrderMonth`."""
    words = re.findall(r"[^\W\d_]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", header)))
    for unit, names in _CALENDAR_UNITS.items():
        if any(re.fullmatch(names, word) for word in words):
            return unit
    return None


def is_error(value: Any) -> bool:
    """Whether a cell holds a spreadsheet's error, such as `#N/A` or `#REF!`."""
    return isinstance(value, str) and _ERROR.fullmatch(tidy(value)) is not None


def some(names: Sequence[str]) -> str:
    """The first ten names, and how many more there are."""
    more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
    return ", ".join(map(shown, names[:10])) + more


def by_reason(what: str, reasons: Mapping[str, str]) -> list[str]:
    """A sentence for each of the first ten reasons, with the names that have it."""
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    return [f"{what} {some(own)}: {reason}." for reason, own in list(names.items())[:10]]
