"""The units that a table of parts states for its numbers, as in `Lead time (months)`.

A scenario names no units. So a table may state only those that change nothing: days, single pieces
and a currency. A fitted scenario is known to count in days, and other times are converted for it.
"""

import re
from collections.abc import Iterator

from rationing.core.errors import InputError, shown
from rationing.orders.labels import fold

_YEAR = 365.25
_DAYS_IN = {
    word: days
    for words, days in {
        "h hr hrs hour hours hourly": 1 / 24,
        "d day days daily tag tage jour jours dia dias día días": 1.0,
        "w wk wks week weeks weekly woche wochen": 7.0,
        "mo mos mon mth mths month months monthly monat monate mois": _YEAR / 12,
        "qtr quarter quarters quarterly": _YEAR / 4,
        "y yr yrs year years yearly annual annum jahr jahre": _YEAR,
    }.items()
    for word in words.split()
}
_ADJECTIVE = re.compile(r"(?i)(?:hourly|daily|weekly|monthly|quarterly|yearly|annual)")
_NEUTRAL = "in per pro / 1 a mean avg average calendar unit units pc pcs piece pieces ea each qty"
_NEUTRAL += " item items order orders stk stück share fraction"
_CURRENCIES = "¤ eur euro euros usd dollar dollars gbp chf jpy cny inr cad aud nzd sek nok dkk pln"
_CURRENCIES += " czk huf brl mxn zar kr zł kč fr rs ft r"
_WORKING = ("working", "work", "business", "workdays", "minutes")
"""These mark a time that cannot be converted."""

_MONEY = ("price", "penalty")
"""And every key that ends in `_cost`."""
# The power of time in a key's unit. The others have none, but for tables of rates and durations.
TIME_POWERS = {
    "lead_time": 1,
    "lead_time_sd": 1,
    "rate": -1,
    "holding_cost": -1,
    "backorder_cost": -1,
}
_TABLES_OF_TIMES = ("two_speed", "d0", "d1")


def _words(unit: str) -> list[str]:
    """Those that are not neutral, with one sign for every currency symbol."""
    text = re.sub(r"(?:\b(?:us|[acr]))?[$€£¥₹]", " ¤ ", fold(unit).replace("p.a", " year"))
    words = re.findall(r"[^\W\d_]+|\d+|[%/¤]", text)
    return [word for word in words if word not in _NEUTRAL.split()]


def is_unit(text: str) -> bool:
    """Whether it has nothing but the words of times, currencies and pieces."""
    known = {*_DAYS_IN, *_WORKING, *_CURRENCIES.split(), "%"}
    return bool(re.search(r"[^\d\s/.,+-]", text)) and known.issuperset(_words(text))


def is_other_than_days(text: str) -> bool:
    return any(word in _WORKING or _DAYS_IN.get(word, 1) != 1 for word in _words(text))


def readings(header: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a header into a name and a unit, from the longest name down."""
    yield header, ""
    if adjective := _ADJECTIVE.search(header):  # As in "Annual holding cost".
        header = f"{header.replace(adjective[0], '', 1)} {adjective[0]}"
    for cut in reversed(list(re.finditer(r"[\s_,/%(\[]|(?<=[a-z])(?=[A-Z])", header))):
        name, unit = header[: cut.start()], header[cut.start() :].strip(" _,")
        if unit.startswith(("(", "[")) or (is_unit(unit) and _words(unit)):
            yield name, unit


def factor(key: str, unit: str, *, base_in_days: bool) -> float:
    """What a number in `unit` is multiplied by, for a key such as `lead_time` or `target`."""
    words = _words(unit)
    if key in _MONEY or key.endswith("_cost"):
        words = [word for word in words if word not in _CURRENCIES.split()]
    if not words or (key == "target" and words in (["%"], ["percent"])):
        return 1.0
    if len(words) == 1 and words[0] in _DAYS_IN and key in (*TIME_POWERS, *_TABLES_OF_TIMES):
        days = _DAYS_IN[words[0]]
        if days == 1 or (base_in_days and key in TIME_POWERS):
            return days ** TIME_POWERS.get(key, 0)
    raise InputError(
        f"{shown(unit.strip('()[] '))} cannot be converted to the base's unit of {key}. Give "
        "times in days and amounts in single units. If the base has this same unit, remove the "
        "unit's name."
    )
