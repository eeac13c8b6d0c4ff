"""Times that name a month or a week, such as 202301, and numbers that only look like days."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.results import Array
from rationing.orders.labels import calendar_unit, tidy
from rationing.orders.logs.date_formats import month_number
from rationing.orders.logs.table import LogColumn

WEEK, MONTH = 7.0, 365.25 / 12
"""In days."""

_YEAR = r"(?P<year>19[7-9]\d|20\d\d)"
_MONTH_NAME = r"(?P<mark>)(?P<number>[^\W\d]{3,})"
_SHORT_YEAR = r"(?P<year>\d\d)"
# The words for a month and a week in a code, and the letter that R puts before a number.
_MARKS = {"m": r"month|mth|mo", "w": r"week|wk|kw|cw", "": r"^x(?=\d)"}
_CODES = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}[-/.,_ ]?(?P<mark>[mw]?)(?P<number>\d\d)",
        rf"{_YEAR}(?=[-/_ mw]).??(?P<mark>[mw]?)(?P<number>\d)",
        rf"(?P<mark>[mw]?)(?P<number>\d\d|\d(?!\d))[-/.,_ ]?{_YEAR}",
        rf"(?P<mark>)0(?P<number>\d\d)[-/.,_ ]{_YEAR}",  # SAP writes 001.2023.
        rf"{_MONTH_NAME}[-/.,_ ]*{_YEAR}",
        rf"{_YEAR}[-/._ ]*{_MONTH_NAME}",
        rf"{_MONTH_NAME}[-/._' ]{{0,2}}{_SHORT_YEAR}",
        rf"{_SHORT_YEAR}[-/._ ]{_MONTH_NAME}",
        rf"(?P<mark>w)(?P<number>\d\d?)[-/._' ]{{1,2}}{_SHORT_YEAR}",
    )
]
_DATE_CODES = (
    *("%Y", "%y%m", "%m%y", "%y%m%d", "%d%m%y", "%m%d%y", "%Y%j", "%d%m%Y", "%m%d%Y"),
    *("%Y%m", "%m%Y", "%Y%m%d%H", "%y%m%d%H%M"),
)
# Ledgers close a year in up to four more periods, so only a higher number shows weeks.
_MOST_LEDGER_PERIODS = 16
# Counts of days can spell dates too, as 101 to 199 do, but then in far too many years.
_MOST_YEARS = 15
_SAMPLE = 200
_FEWEST_DATES = 6
_MOST = {"month": 12, "week": 53}


class _Code(NamedTuple):
    year: int
    number: int
    unit: str | None
    """If the text itself says "month" or "week"."""
    has_short_year: bool


def _code(text: str) -> _Code | None:
    text = tidy(text)
    for mark, words in _MARKS.items():
        text = re.sub(rf"(?i)(?<![a-z])({words})(?![a-z])[-_. ]?", mark, text)
    found = next(filter(None, (form.fullmatch(text) for form in _CODES)), None)
    if found is None:
        return None
    if found["number"].isdecimal():
        number, unit = int(found["number"]), {"m": "month", "w": "week"}.get(found["mark"].lower())
    else:
        number, unit = month_number(found["number"].lower()) or 0, "month"
    if is_short := (year := int(found["year"])) < 100:
        year += 2000 if year < 69 else 1900
    return _Code(year, number, unit, is_short) if 1 <= number <= 53 else None


def is_code(text: str) -> bool:
    return _code(text) is not None


def _unit(codes: Sequence[_Code], header: str) -> str | None:
    """What the codes count: as they or the header say, or else as far as their numbers run."""
    said = next((code.unit for code in codes if code.unit), calendar_unit(header))
    if said not in (None, "period", "day", "year"):
        return said
    highest, years = max(code.number for code in codes), {code.year for code in codes}
    if highest > _MOST_LEDGER_PERIODS:
        return "week"
    return "month" if highest == 12 or (4 < highest < 12 and len(years) > 1) else None


def _first_day(code: _Code, unit: str) -> float:
    if unit == "month":
        day = datetime.date(code.year, code.number, 1)
    else:  # Some calendars have a week 53 in years when ISO's has none.
        monday = datetime.date.fromisocalendar(code.year, 1, 1)
        day = monday + datetime.timedelta(weeks=code.number - 1)
    return (day - datetime.date(1970, 1, 1)).days


def first_day(text: str, length: float) -> float | None:
    """Of the period that a user names. If it does not say, it is as long as the log's."""
    code = _code(text)
    unit = code and (code.unit or ("week" if length == WEEK else "month"))
    return _first_day(code, unit) if code and unit and code.number <= _MOST[unit] else None


def following(first: str, count: int) -> list[str]:
    """The names of `count` months or weeks, from `first` on."""
    if (day := first_day(first, MONTH)) is None:
        raise InputError(f"`first_period={shown(first)}`: write it as in 1998-01 or 2023-W05.")
    start, code = np.datetime64(int(day), "D"), _code(first)
    if code and code.unit == "week":
        return [f"{monday:%G-W%V}" for monday in (start + 7 * np.arange(count)).tolist()]
    return [f"{month:%Y-M%m}" for month in (start.astype("M8[M]") + np.arange(count)).tolist()]


def read_as(unit: str, example: Any) -> str:
    """The note on a log of periods."""
    return (
        f"The times were read as {unit}s, such as {shown(tidy(example))}. "
        "A period's demand counts as one order, or as one for each row if it has several."
    )


def length_of(days: Array) -> float | None:
    """`MONTH` or `WEEK`, if these dates all begin or all end months, or share their weekday."""
    dates = np.unique(days[~np.isnan(days)]).astype(np.int64).astype("M8[D]")
    if len(dates) < _FEWEST_DATES:
        return None
    if any((own == own.astype("M8[M]")).all() for own in (dates, dates + 1)):
        return MONTH
    gaps = np.diff(dates).astype(int)
    return WEEK if not (gaps % 7).any() and np.median(gaps) == 7 else None


def _are_days(codes: Sequence[_Code]) -> bool:
    """Whether texts such as Jan-15 lack their year: they have more "years" than months."""
    return len({code.year for code in codes}) > len({code.number for code in codes})


def read(column: LogColumn, texts: list[str], notes: list[str]) -> tuple[Array, float] | None:
    """The first day of each text's period, and the periods' length. None if they are no periods."""
    sample = [text for text in texts[:: 1 + len(texts) // _SAMPLE] if re.search(r"\d", text)]
    if sum(_code(text) is not None for text in sample) <= 0.75 * len(sample):
        return None
    codes = [_code(text) for text in texts]
    known = [code for code in codes if code]
    if all(code.has_short_year for code in known) and _are_days(known):
        return None
    example = column.first(np.array([code is not None for code in codes]))
    unit = _unit(known, column.name)
    if unit != "week" and (unit != "month" or max(code.number for code in known) > 12):
        raise InputError(
            f"{example} may be a month, a week or another period of its year. Write months as in "
            "2023-M01 and weeks as in 2023-W01, or call the column Month or Week."
        )
    notes.append(read_as(unit, texts[codes.index(known[0])]))
    days = [_first_day(code, unit) if code else np.nan for code in codes]
    return np.array(days, dtype=float), MONTH if unit == "month" else WEEK


def _year_of(number: float, form: str) -> int | None:
    """If the number spells a date in this form. It may have lost a leading zero."""
    width, digits = len(datetime.date(2000, 1, 1).strftime(form)), f"{number:.0f}"
    digits = digits if form.startswith(("%Y", "%y")) else digits.zfill(width)
    try:
        date = datetime.datetime.strptime(digits, form)
    except ValueError:
        return None
    is_whole = number.is_integer() or form == "%Y"  # 2023.25 is a year too.
    spelled = is_whole and date.strftime(form) == digits
    return date.year if spelled and 1970 <= date.year < 2070 else None


def _spell_dates(numbers: list[float], form: str) -> bool:
    years = list(filter(None, (_year_of(number, form) for number in numbers)))
    return len(years) > 0.9 * len(numbers) and (form == "%Y" or np.ptp(years) < _MOST_YEARS)


def _spell_unpadded_periods(numbers: list[float]) -> bool:
    """Whether all are a year and a quarter, as 20234 is, or run on as from 20239 to 202310."""
    found = [re.fullmatch(rf"{_YEAR}(?P<number>[1-9]\d?)", f"{each:.12g}") for each in numbers]
    periods = [int(code["number"]) for code in found if code]
    if not periods or len(periods) < len(numbers):
        return False
    return max(periods) <= 4 or min(periods) < 10 <= max(periods)


def refuse_date_codes(column: LogColumn, numbers: Array) -> None:
    """Stop if a column's distinct numbers spell dates, as 230115 does. NaN is no number."""
    known = numbers[~np.isnan(numbers)]
    sample = known[:: 1 + len(known) // _SAMPLE].tolist()
    if _spell_unpadded_periods(sample) or any(_spell_dates(sample, form) for form in _DATE_CODES):
        raise InputError(
            f"{column.first(~np.isnan(numbers))} may be a count of time, or a year or a date "
            "with no separators. Write dates as in 2011-09-01, or count days from 0."
        )
