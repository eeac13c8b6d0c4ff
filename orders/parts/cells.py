"""The values that cells hold: part numbers, targets, lots, flags, sizes and inline tables.

Plain numbers are read a column at a time, in `raw_table.py`, since one cell may not show its
decimal mark.
"""

import datetime
import json
import re
from collections.abc import Mapping
from typing import Any

from rationing.core.errors import InputError, shown
from rationing.core.scenario.overrides import builtin_types
from rationing.core.scenario.schema import MAX_UNITS
from rationing.core.scenario.text import parse
from rationing.orders.labels import fold, tidy

_YES = ("true", "yes", "y", "x", "1", "wahr", "vrai", "ja", "oui")
_NO = ("false", "no", "n", "0", "falsch", "faux", "nein", "non")
# What exports put around a value so that a spreadsheet keeps it as text.
_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'(\s*[-=+@\d].*)', re.DOTALL)
_RANGE = re.compile(r"(\d{1,9})\s*(?::|\.\.|-|\u2013|to)\s*(\d{1,9})(?:\s*(?::|by)\s*(\d{1,9}))?")
_LIST = re.compile(r"[1-9]\d{0,8}(?:[,;| ]+[1-9]\d{0,8})*")
_THOUSANDS = re.compile(r"\b\d{1,3}(?:[, ]\d{3})+\b")  # 2,500 or 2 500
_SIZE = r"(\d{1,9})\s*[:=]\s*(\d*[.,]?\d+(?:[eE]-?\d+)?)\s*(%?)"
SHARES_MAY_MISS = 0.0101
"""Shares that were rounded, and sum to 1 within this, are scaled to sum to 1."""


def text(cell: Any) -> str:
    """A cell as it was typed. Unlike `tidy`, this keeps the text `1.0` and inner spaces."""
    if not isinstance(cell, str):
        return tidy(cell)
    wrapped = _KEPT_AS_TEXT.fullmatch(cell.strip())
    return wrapped[wrapped.lastindex or 0] if wrapped else cell.strip()


def flag(cell: Any) -> bool:
    if fold(cell) not in (*_YES, *_NO):
        raise InputError(f"{shown(tidy(cell))} is neither true nor false. Write one of those.")
    return fold(cell) in _YES


def is_inline(cell: Any) -> bool:
    """Whether it holds a list or a table."""
    if isinstance(cell, str):
        return cell.lstrip().startswith(("[", "{"))
    return isinstance(cell, Mapping | list | tuple | range) or getattr(cell, "ndim", 0) > 0


def inline(cell: Any) -> Any:
    """A list or a table, from TOML or JSON if it is text."""
    if not isinstance(cell, str):
        return builtin_types(cell)
    try:
        return builtin_types(json.loads(cell))
    except (ValueError, RecursionError):
        pass
    try:
        return parse(f"value = {' '.join(cell.splitlines())}", "cell")["value"]
    except InputError:
        raise InputError(
            f"{shown(cell)} is no list or table. Write it as in a scenario file, such as [1, 2] or "
            "{ rates = [9, 0], durations = [1, 6] }."
        ) from None


def sizes(cell: Any) -> Any:
    """The share of each size, from `{ 1 = 0.7, 3 = 0.3 }`, from `1:0.7 3:0.3`, or from one size."""
    if is_inline(cell):
        table = inline(cell)
    elif (written := tidy(cell)).isdecimal():
        table = {written: 1}
    elif not re.sub(_SIZE, "", written).strip(" ,;|") and not _is_a_time(cell):
        pairs = re.findall(_SIZE, written)
        table = {k: float(p.replace(",", ".")) / (100 if cent else 1) for k, p, cent in pairs}
        if len(table) < len(pairs):
            raise InputError(f"{shown(written)} has a size twice. Keep one.")
    else:
        raise InputError(f"{shown(written)} is no table of sizes. Write it as 1:0.7 3:0.3.")
    if isinstance(table, dict) and all(type(share) in (int, float) for share in table.values()):
        total = sum(table.values())
        if 1e-9 < abs(total - 1) <= SHARES_MAY_MISS:
            return {size: share / total for size, share in table.items()}
    return table


def _is_a_time(cell: Any) -> bool:
    return isinstance(cell, datetime.time | datetime.timedelta | datetime.date)


def _may_hold_thousands(written: str, listed: list[int]) -> bool:
    """Whether a mark in a list may split the digits of one lot, as in `2,500` or `500 1,500`."""
    for piece in re.split(r" ?(?:[;|] ?|, )", written):
        if _THOUSANDS.fullmatch(piece) and int(re.sub(r"\D", "", piece)) <= MAX_UNITS:
            return True
    return bool(_THOUSANDS.search(written)) and listed != sorted(listed)


def lots(cell: Any) -> Any:
    """Lots from `10:60`, with both ends; `10:60:5`, in steps of 5; or a list such as `6,12,24`."""
    if is_inline(cell):
        return cell if isinstance(cell, range) else inline(cell)
    if _is_a_time(cell):
        raise InputError("a spreadsheet has made a time or a date of it. Write it as '10 to 60'.")
    written = fold(cell)
    if found := _RANGE.fullmatch(written):
        low, high, step = (int(digits or 1) for digits in found.groups())
        if 1 <= low <= high and step:
            return range(low, high + 1, step)
    elif _LIST.fullmatch(written):
        listed = list(map(int, re.findall(r"\d+", written)))
        if _may_hold_thousands(written, listed):
            raise InputError(
                f"{shown(written)} may be one lot or several. Write no marks between thousands, "
                f"or for several write {listed}."
            )
        return listed
    raise InputError(
        f"{shown(tidy(cell))} is no choice of lots. Write LOW:HIGH as in 10:60, LOW:HIGH:STEP, or "
        "a list such as 6,12,24, with no marks between thousands."
    )
