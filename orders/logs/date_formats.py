"""Where the parts of a date stand in its text.

A text's *shape* has a 9 for each digit. A log has few shapes however long it is, so each is worked
out once here, and `dates.py` then cuts the digits out of all texts of that shape together.
"""

import dataclasses
import re
import unicodedata

Span = tuple[int, int]

_MONTHS = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(
    r"t|st|nd|rd|th|er|of|at|de|um|uhr|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
# In hours. Abbreviations that name several zones, such as CST, IST and BST, are not read.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

# What may follow a time of day: AM or PM, a zone, an offset, and the zone's name in brackets.
_AFTER = (
    r"(?!9)\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?"
    rf"\s*(?:(?P<zone>{'|'.join(_ZONES)})\b)?"
    r"(?:\s*(?P<sign>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?(?![-/.9]))?"
    r"(?:\s*(?:\[.*\]|\(.*\)|utc)$)?"
)
_FRACTION = r"(?:[.,](?P<fraction>9+))?"
_AFTER_A_DATE = r"(?:(?<=[-/.]9[ t_])|(?<=[-/.]99[ t_])|(?<=[-/. ]9999[ t_])|(?<=^9999-99-99-))"
# In order: 14:05, 14.05, 1405 after a date of eight digits, 14-05, and 2 PM.
_CLOCKS = [
    re.compile(clock + _AFTER)
    for clock in (
        rf"(?<!9)(?P<hour>99?)[:h] ?(?P<minute>99?)(?:: ?(?P<second>99?){_FRACTION})?",
        rf"(?<=9[ t])(?P<hour>99?)\.(?P<minute>99)(?:\.(?P<second>99){_FRACTION})?",
        rf"(?:(?<=^9{{8}})|(?<=^9{{8}}[ t_]))(?P<hour>99)(?P<minute>99)"
        rf"(?:(?P<second>99){_FRACTION})?",
        rf"{_AFTER_A_DATE}(?P<hour>99?)[-_](?P<minute>99)(?:[-_](?P<second>99){_FRACTION})?",
        r"(?<!9)(?P<hour>99?)(?=\s*[ap]\.?\s?m\b)",
    )
]

# Chinese, Japanese and Korean put a sign after each part, and the half of the day before the hour.
_EAST_ASIAN_DATE = re.compile(r"9999 ?[年년] ?99? ?[月월]|9999[-/.] ?99?[-/.]")
_EAST_ASIAN_HALVES = {"上午": "a", "午前": "a", "오전": "a", "下午": "p", "午後": "p", "오후": "p"}
_EAST_ASIAN_FILLER = re.compile(
    rf"\([^\0-\x7f]{{1,3}}\)|(星期|周|週).|.(曜日|요일)|{'|'.join(_EAST_ASIAN_HALVES)}"
    r"|[年月日号년월일秒초]|[分분](?! ?9)"
)


@dataclasses.dataclass(frozen=True)
class DateFormat:
    """How one shape spells a moment."""

    digits: dict[str, Span]
    """Where each part stands. If `either_way`, `day` is the first of the two and `month` next."""
    month: int | None
    """If it is spelled out."""
    either_way: bool
    half: str | None
    """The a or p of AM and PM."""
    zone: int | None
    """Hours ahead of UTC by the zone's name; 0 if there is only an offset; None if neither."""
    sign: int


def month_number(word: str) -> int | None:
    """From a month's name or its start, in lower case."""
    word = unicodedata.normalize("NFD", word).encode("ascii", "ignore").decode()
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _calendar(numbers: list[Span], named: bool) -> tuple[dict[str, Span], bool] | None:
    """Which of a date's numbers is which part, and whether day and month may be either way round.

    `named` says that the month is a word, and so not among the numbers.
    """
    lengths = [stop - start for start, stop in numbers]
    if lengths == [8] and not named:
        at = numbers[0][0]
        return {"year": (at, at + 4), "month": (at + 4, at + 6), "day": (at + 6, at + 8)}, False
    parts = ["year", "day"] if named else ["year", "month", "day"]
    if len(numbers) != len(parts):
        return None
    if lengths[0] != 4:
        parts.reverse()
    for part, length in zip(parts, lengths, strict=True):
        if length not in ((2, 4) if part == "year" else (1, 2)):
            return None
    return dict(zip(parts, numbers, strict=True)), not named and lengths[0] != 4


def _from_east_asian(text: str) -> tuple[str, str | None]:
    """The shape in Western signs, with every digit in its place, and its half of the day."""
    if text.isascii() or not _EAST_ASIAN_DATE.match(text):
        return text, None
    half = next((half for word, half in _EAST_ASIAN_HALVES.items() if word in text), None)
    text = _EAST_ASIAN_FILLER.sub(lambda found: " " * len(found[0]), text)
    return re.sub("[時时点시分분]", ":", text), half


def format_of(shape: str) -> DateFormat | None:
    """How `shape` spells a moment, or None if it spells none."""
    text = shape.lower().replace("\u2212", "-")
    if len(text) > 80 or len(text) != len(shape) or text.count("9") < 3:
        return None
    text, half = _from_east_asian(text)
    digits, words = {}, {}
    clock = next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None)
    if clock:
        words = clock.groupdict()
        digits = {part: clock.span(part) for part, found in words.items() if "9" in (found or "")}
        text = text[: clock.start()].removesuffix(":").ljust(clock.end()) + text[clock.end() :]
    months = [
        month_number(word) for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)
    ]
    if len(months) > 1 or None in months or re.search(r"[^\w\s,./'\u200e\u200f-]", text):
        return None
    calendar = _calendar([found.span() for found in re.finditer("9+", text)], bool(months))
    if calendar is None:
        return None
    date_digits, either_way = calendar
    zoned = words.get("zone") or words.get("sign")
    return DateFormat(
        digits=digits | date_digits,
        month=months[0] if months else None,
        either_way=either_way,
        half=words.get("half") or half,
        zone=_ZONES.get(words["zone"], 0) if zoned else None,
        sign=-1 if words.get("sign") == "-" else 1,
    )
