"""A column of times, as days.

Each distinct text is first cut into its *parts*, a record of `_PARTS`. Questions that one text
cannot answer, such as whether the day comes first, are then settled over the whole column.
"""

import dataclasses
import datetime
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.results import Array
from rationing.orders.labels import calendar_unit, tidy
from rationing.orders.logs import periods, slots
from rationing.orders.logs.date_formats import DateFormat, format_of
from rationing.orders.logs.table import LogColumn, factorize
from rationing.orders.recipe import Recipe

SECOND = 10**6
HOUR, DAY = 3600 * SECOND, 86400 * SECOND

_NINES = str.maketrans("012345678", "999999999")
_NUMBER = re.compile(r"\s*[-+]?9+([.,]9*)?([eE][-+]?9+)?\s*")
_BATCH = 2**16
_MONTH = 31
_PARTS = np.dtype(
    [
        ("year", np.int16),
        ("month", np.int16),
        ("day", np.int16),
        ("clock", np.int64),  # Microseconds from midnight.
        ("offset", np.int16),  # Minutes ahead of UTC.
        ("zoned", bool),  # The text gives that offset.
        ("spelled", bool),  # The text has the form of a date, which may still not exist.
        ("either_way", bool),  # As in 1/2/2024. The first number is then in "day".
        ("short_year", bool),
        ("number", bool),  # The text is a plain number.
    ]
)


class _Epoch(NamedTuple):
    """A way to count time from a known start. It is recognised by the range of its numbers."""

    name: str
    low: float
    high: float
    origin: int
    """The number of 1970-01-01."""
    unit: int
    """In microseconds."""


_SERIAL_DATES = _Epoch("a spreadsheet's serial dates", 25_569, 73_051, origin=25_569, unit=DAY)
_EPOCHS = (
    _SERIAL_DATES,
    _Epoch("Unix time in seconds, UTC", 3e8, 4.2e9, origin=0, unit=SECOND),
    _Epoch("Unix time in milliseconds, UTC", 3e11, 4.2e12, origin=0, unit=1000),
)


@dataclasses.dataclass(frozen=True)
class LogClock:
    """How a log tells the time."""

    dated: bool
    """If so, days count from 1970-01-01. If not, they are the log's own numbers."""
    tick: float
    """The step to which times were rounded, in days: 1 for dates, and more for periods."""
    dayfirst: bool | None = None
    offset: int = 0
    """The minutes by which days are ahead of UTC, where the log says."""
    weekday: int = 0
    """The day on which its weeks start. Monday is 0."""

    @property
    def dates_only(self) -> bool:
        """Whether the log has no time of day."""
        return self.tick >= 1

    def end_of(self, days: Any) -> Array:
        """In a log with no time of day, when the day, week or month that holds each day ends."""
        days = np.floor(days).astype(np.int64)
        if self.tick == periods.MONTH:
            following = days.astype("datetime64[D]").astype("datetime64[M]") + 1
            return following.astype("datetime64[D]").astype(np.int64)
        if self.tick == periods.WEEK:
            return days + 7 - (days + 3 - self.weekday) % 7  # Day 0 was a Thursday.
        return days + 1

    def lengths(self, days: Array) -> Array:
        """The days over which each time of such a log may lie."""
        return self.end_of(days) - days

    def text(self, day: float) -> str | float:
        """A moment for people: ISO, or the log's own number."""
        if not self.dated:
            return float(day)
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(milliseconds=round(day * 864e5))
        return moment.date().isoformat() if self.dates_only else moment.isoformat()

    def moment(self, value: Any, argument: str = "split") -> float:
        """Where to cut the log at a user's date. No day, week or month is cut in two."""
        day = self._day(value, argument)
        return float(self.end_of(np.ceil(day) - 1)) if self.dates_only else day

    def _day(self, value: Any, argument: str) -> float:
        text = _ascii(value)
        if not self.dated:
            if _NUMBER.fullmatch(text.translate(_NINES)):
                return float(text.replace(",", "."))
            raise InputError(f"`{argument}={shown(value)}`: the log's times are numbers. Give one.")
        if (first_day := periods.first_day(text, self.tick)) is not None:
            return first_day
        parts = _parts([text])
        readings = [_days(parts, first)[0] for first in (True, False)]
        if parts["either_way"][0] and self.dayfirst is not None:
            readings = [readings[not self.dayfirst]]
        days = {day for day in readings if not np.isnan(day)}
        if len(days) != 1:
            raise InputError(f"`{argument}={shown(value)}`: write the date as in 2011-09-01.")
        minutes_ahead = int(parts["offset"][0]) - self.offset if parts["zoned"][0] else 0
        micros = int(days.pop()) * DAY + int(parts["clock"][0]) - minutes_ahead * 60 * SECOND
        return micros / DAY


def _ascii(value: Any) -> str:
    """Text with plain digits and spaces, from any cell."""
    if isinstance(value, str) and value.isascii():
        return value
    if isinstance(value, datetime.date):
        return value.isoformat()
    return unicodedata.normalize("NFKC", tidy(value))


def _cut(texts: list[str], found: DateFormat) -> Array:
    """The parts of texts that have one shape."""
    letters = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8)
    letters = letters.reshape(len(texts), -1)

    def number(part: str) -> Array:
        """The part's value in each text, or 0 if they lack it. A fraction is in millionths."""
        start, stop = found.digits.get(part, (0, 0))
        places = 6 if part == "fraction" else stop - start
        digits = letters[:, start : min(stop, start + places)] - ord("0")
        return digits @ 10 ** (places - 1 - np.arange(digits.shape[1]))

    parts = np.zeros(len(texts), _PARTS)
    year = number("year")
    if np.ptp(found.digits["year"]) == 2:
        parts["short_year"] = True
        year = year + np.where(year < 69, 2000, 1900)
    parts["year"] = year
    parts["month"] = found.month or number("month")
    parts["day"] = number("day")
    parts["either_way"] = found.either_way

    hour, minute, second = number("hour"), number("minute"), number("second")
    real_time = (minute < 60) & (second <= 60) & ((hour < 24) | (hour + minute + second == 24))
    if found.half:
        real_time &= (hour <= 12) | (found.half == "p")
        hour = hour % 12 + (12 if found.half == "p" else 0)
    parts["clock"] = ((hour * 60 + minute) * 60 + second) * SECOND + number("fraction")

    offset = found.sign * (60 * number("zone_hour") + number("zone_minute"))
    parts["offset"] = offset + 60 * (found.zone or 0)
    parts["zoned"] = found.zone is not None
    parts["spelled"] = real_time & (abs(offset) <= 14 * 60)
    return parts


def _parts(texts: list[str]) -> Array:
    parts = np.zeros(len(texts), _PARTS)
    for start in range(0, len(texts), _BATCH):
        batch = np.array(texts[start : start + _BATCH], dtype=object)
        codes, shapes = factorize([text.translate(_NINES) for text in batch])
        groups = np.split(np.argsort(codes), np.cumsum(np.bincount(codes))[:-1])
        for shape, rows in zip(shapes, groups, strict=True):
            if found := format_of(shape):
                parts[start + rows] = _cut(batch[rows].tolist(), found)
            if _NUMBER.fullmatch(shape):
                parts["number"][start + rows] = True
    return parts


def _calendar_days(year: Array, month: Array, day: Array) -> Array:
    """Days from 1970-01-01, and NaN where there is no such date."""
    months = ((year.astype(np.int64) - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = ((months + n).astype("datetime64[D]").astype(np.int64) for n in (0, 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    # Exports write 1900-01-01 and 9999-12-31 where they have no date.
    return np.where(real & (year > 1900) & (year < 2200), first + day - 1, np.nan)


def _days(parts: Array, dayfirst: bool) -> Array:
    swap = parts["either_way"] & (not dayfirst)
    month = np.where(swap, parts["day"], parts["month"])
    day = np.where(swap, parts["month"], parts["day"])
    return np.where(parts["spelled"], _calendar_days(parts["year"], month, day), np.nan)


def _which_first(column: LogColumn, parts: Array) -> bool | None:
    """Whether the day comes first, by the dates that can be read only one way."""
    if not parts["either_way"].any():
        return None
    by_day, by_month = _days(parts, True), _days(parts, False)
    only_day = ~np.isnan(by_day) & np.isnan(by_month)
    only_month = np.isnan(by_day) & ~np.isnan(by_month)
    fix = "pass `dayfirst=True` or `dayfirst=False`"
    if only_day.any() and only_month.any():
        raise InputError(
            f"{column.first(only_day)} has the day first, but {column.first(only_month)} has the "
            f"month first. Correct the wrong ones. Or {fix}, to count them as unreadable."
        )
    if not (only_day.any() or only_month.any()):
        for first, days in ((True, by_day), (False, by_month)):
            if periods.length_of(days) == periods.MONTH and np.ptp(days[~np.isnan(days)]) > 365:
                return first
        if (differ := abs(by_day - by_month) > 0).any():
            raise InputError(
                f"{column.first(differ)} can be read with the day first or the month first, as "
                f"can every date there. To settle it, {fix}."
            )
        return None
    days = by_day if only_day.any() else by_month
    if (short := parts["short_year"] & parts["either_way"] & ~np.isnan(days)).any():
        own = parts[short]
        year_first = _calendar_days(2000 + own["day"], own["month"], own["year"] % 100)
        if np.ptp(year_first) < np.ptp(days[short]):
            raise InputError(
                f"{column.first(short)} may have the year first or last. Export years with four "
                f"digits. Or, if the year is last, {fix}."
            )
    return bool(only_day.any())


def _swap(parts: Array, which: Array) -> Array:
    """A copy in which the marked dates have their day and month exchanged."""
    swapped = parts.copy()
    swapped["day"][which], swapped["month"][which] = parts["month"][which], parts["day"][which]
    return swapped


def _unswapped(
    column: LogColumn, parts: Array, dayfirst: bool, swapped: bool | None, notes: list[str]
) -> Array:
    """Undo what a spreadsheet does to dates that are written in another country's order.

    It turns those with a day up to 12 into date cells, with day and month swapped, and leaves the
    others as text. `swapped` says whether that happened, or is None to guess.
    """
    days = _days(parts, dayfirst)
    cells, texts = ~np.isnan(days) & ~parts["either_way"], ~np.isnan(days) & parts["either_way"]
    changed = cells & (parts["day"] <= 12) & (parts["day"] != parts["month"])
    if swapped is not None or not changed.any():
        return _swap(parts, changed) if swapped else parts
    texts_with_low_day = texts & (parts["day"] <= 12) & (parts["month"] <= 12)
    if (parts["day"][cells] > 12).any() or texts_with_low_day.any():
        return parts
    mended = _swap(parts, changed)
    span, mended_span = (np.ptp(own[cells | texts]) for own in (days, _days(mended, dayfirst)))
    if texts.any() and mended_span <= span + _MONTH:
        notes.append(
            "Only the dates with a day over 12 are text, so a spreadsheet seems to have swapped "
            f"day and month in the others, such as {column.first(changed)}. They were swapped "
            "back. If they were right, pass `swapped=False`."
        )
        return mended
    from_workbook = isinstance(column.values[changed.argmax()], datetime.date)
    if texts.any() or (from_workbook and mended_span < span / 2):
        notes.append(
            f"No date cell has a day over 12. They were read as they stand, such as "
            f"{column.first(changed)}. If a spreadsheet swapped day and month, pass `swapped=True`."
        )
    return parts


def _tick(micros: Array) -> float:
    """The step to which times were rounded, in days: a whole day, or else at most an hour."""
    if not (micros % DAY).any():
        return 1.0
    return float(np.gcd(np.gcd.reduce(micros - micros[0]), HOUR)) / DAY


def _from_numbers(
    column: LogColumn, texts: list[str], numeric: Array, notes: list[str]
) -> tuple[Array, LogClock]:
    days = np.full(len(texts), np.nan)
    days[numeric] = [float(texts[n].replace(",", ".")) for n in np.flatnonzero(numeric).tolist()]
    days[~(abs(days) < 1e15)] = np.nan
    known = days[~np.isnan(days)]
    if not (_SERIAL_DATES.low <= known).all() or not (known < _SERIAL_DATES.high).all():
        periods.refuse_date_codes(column, days)
    for name, low, high, origin, unit in _EPOCHS:
        if len(known) and low <= np.quantile(known, 0.01) and np.median(known) < high:
            notes.append(f"The times are numbers, and were read as {name}.")
            real = (days >= low) & (days < high)
            step = SECOND if unit == DAY else 1000  # Serial dates are seldom saved more exactly.
            micros = np.round((days[real] - origin) * (unit / step)).astype(np.int64) * step
            days[real], days[~real] = micros / DAY, np.nan
            return days, LogClock(True, _tick(micros))
    if (counted := calendar_unit(column.name)) not in (None, "day"):
        raise InputError(
            f"{column.first(numeric)} seems to count {counted}s, but plain numbers are read as "
            "days. Give dates, or convert the numbers to days and call the column Day."
        )
    notes.append("The times are plain numbers, and were read as days.")
    steps = (10.0**-n for n in range(7) if (np.round(known, n) == known).all())
    return days, LogClock(False, next(steps, 0.0))


def may_be_time(text: str) -> bool:
    """Whether it has the form of a period, a date or a spreadsheet's serial date."""
    is_serial = text.isdecimal() and len(text) == 5
    return is_serial or periods.is_code(text) or bool(format_of(_ascii(text).translate(_NINES)))


def read(column: LogColumn, recipe: Recipe, notes: list[str]) -> tuple[Array, LogClock]:
    """Each row's time in days, NaN where it has none, and how the column tells the time."""
    days, clock = _read(column, recipe, notes)
    if not (clock.dated and clock.tick == 1 and (length := periods.length_of(days))):
        return days, clock
    known, is_month = ~np.isnan(days), length == periods.MONTH
    example = column.values[column.codes[known.argmax()]]
    notes.append(periods.read_as("month" if is_month else "week", example))
    if is_month:
        months = days[known].astype(np.int64).astype("M8[D]").astype("M8[M]")
        days[known] = months.astype("M8[D]").astype(np.int64)
    return days, dataclasses.replace(clock, tick=length, weekday=int(days[known][0] + 3) % 7)


def _read(column: LogColumn, recipe: Recipe, notes: list[str]) -> tuple[Array, LogClock]:
    texts = [_ascii(value) for value in column.values]
    if found := periods.read(column, texts, notes):
        days, length = found
        return days[column.codes], LogClock(True, length)
    texts, slot_length = slots.to_starts(texts, recipe.slots, notes)
    parts = _parts(texts)
    real = ~(np.isnan(_days(parts, True)) & np.isnan(_days(parts, False)))
    if (parts["number"] & ~real).sum() > real.sum():
        days, clock = _from_numbers(column, texts, parts["number"], notes)
        return days[column.codes], clock
    dayfirst = _which_first(column, parts) if recipe.dayfirst is None else recipe.dayfirst
    parts = _unswapped(column, parts, dayfirst is not False, recipe.swapped, notes)
    days = _days(parts, dayfirst is not False)
    real = ~np.isnan(days)
    if not real.any():
        return days[column.codes], LogClock(True, 0.0)
    micros = days[real].astype(np.int64) * DAY + parts["clock"][real]
    tick, offsets = _tick(micros), np.unique(parts["offset"][real])
    if len(offsets) > 1 and tick < 1:
        if (bare := real & ~parts["zoned"]).any():
            raise InputError(
                f"{column.first(real & parts['zoned'])} has an offset from UTC, but "
                f"{column.first(bare)} has none. Give all times an offset, or none."
            )
        notes.append("The times have several offsets, and were moved to UTC.")
        micros -= parts["offset"][real].astype(np.int64) * 60 * SECOND
        tick, offsets = min(tick, _tick(micros)), np.zeros(1)
    days[real] = micros / DAY
    return days[column.codes], LogClock(True, max(tick, slot_length), dayfirst, int(offsets[0]))
