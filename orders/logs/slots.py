"""Time slots such as 08:00-10:00, which look like a time with an offset from UTC."""

import re
import statistics
from typing import NamedTuple

from rationing.core.errors import shown

_DAY = 24 * 60
_SAMPLE = 2000
_MOST_LENGTHS = 4


def _time(name: str) -> str:
    return (
        rf"(?P<{name}_hour>\d\d?)(?:[:.h](?P<{name}_minute>\d\d)(?::\d\d)?)?"
        rf"(?:\s*(?P<{name}_half>[ap])\.?m\.?)?"
    )


_RANGE = re.compile(
    rf"(?P<date>.{{6,60}}?)[\sT]{_time('start')}\s*(?:[-\u2013\u2014~\u301c]|to|bis)\s*"
    rf"{_time('end')}(?:\s*(?:h|uhr))?",
    re.IGNORECASE,
)
# Ranges that can also be a time and its offset, or hours and minutes.
_DOUBTFUL = re.compile(r"[\sT](\d\d?:\d\d ?-\d\d?(:\d\d)?|\d\d?-\d\d)$")
_SURELY_OFFSET = re.compile(r"\d:\d\d:\d\d ?-\d\d?(:\d\d)?$")


class TimeSlot(NamedTuple):
    start: str
    """Its date and its first minute."""
    minutes: int


def _minutes(hour: str, minute: str | None, half: str | None) -> int:
    hours = int(hour) if half is None else int(hour) % 12 + 12 * (half.lower() == "p")
    return 60 * hours + int(minute or 0)


def _slot(text: str) -> TimeSlot | None:
    found = _RANGE.fullmatch(text.strip())
    if not found or _SURELY_OFFSET.search(text) or int(found["start_minute"] or 0) > 59:
        return None
    end = _minutes(found["end_hour"], found["end_minute"], found["end_half"])
    half = found["start_half"] or found["end_half"]
    start = _minutes(found["start_hour"], found["start_minute"], half)
    if half and not found["start_half"] and start > end:  # As in 11-1pm.
        start = (start + _DAY // 2) % _DAY
    if max(start, end) > _DAY:
        return None
    return TimeSlot(
        f"{found['date']} {start // 60:02}:{start % 60:02}", (end - start) % _DAY or _DAY
    )


def _look_like_slots(sample: list[str]) -> bool:
    """Slots have a few lengths, of up to half a day. Times with offsets would have any length."""
    doubtful = [_slot(text) for text in sample if _DOUBTFUL.search(text)]
    lengths = {slot.minutes if slot else _DAY for slot in doubtful}
    return len(lengths) <= _MOST_LENGTHS and all(length <= _DAY // 2 for length in lengths)


def to_starts(texts: list[str], slots: bool | None, notes: list[str]) -> tuple[list[str], float]:
    """The texts with each slot replaced by its start, and the slots' median length in days.

    `slots` says whether ranges are slots, or is None to guess. With no slots the length is 0.
    """
    if slots is False:
        return texts, 0.0
    if slots is None:
        sample = texts[:: 1 + len(texts) // _SAMPLE]
        example = next(filter(_slot, sample), None)
        if example is None:
            return texts, 0.0
        if not _look_like_slots(sample):
            notes.append(f"{shown(example)} was read as one moment. For a slot, pass `slots=True`.")
            return texts, 0.0
        notes.append(
            f"Times such as {shown(example)} were read as slots, and each order was put at its "
            "slot's start. If they are not slots, pass `slots=False`."
        )
    found = [_slot(text) for text in texts]
    starts = [slot.start if slot else text for slot, text in zip(found, texts, strict=True)]
    lengths = [slot.minutes for slot in found if slot and slot.minutes < _DAY]
    return starts, statistics.median_low(lengths or [0]) / _DAY
