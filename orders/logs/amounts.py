"""A column of quantities or prices, as numbers."""

import decimal
import math
import numbers
import re
import unicodedata
from typing import Any

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.orders.labels import tidy
from rationing.orders.logs.table import LogColumn, LogTable

MAX_AMOUNT = 1e15

_UNIT = r"(?:[A-Z]{0,2}\xa4|[A-Z]{3}|(?i:kr|z\u0142|k\u010d|fr|rs|pcs?|ea|units?|stk)\.?|R|Ft)"
# Digits with a unit on either side, and with a sign or brackets outside or inside the unit.
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<before>[-+]?){_UNIT}?(?P<inner>[-+(]?)"
    rf"(?P<digits>[\d.,_]*\d[.]?)(?P<power>[eE][-+]?\d{{1,3}})?(?:[.,]-)?"
    rf"(?P<shut>\)?){_UNIT}?(?P<after>[-)]?)",
    re.ASCII,
)
# Digits with no groups, groups of three, or Indian groups, split by {0}; then decimals after {1}.
_GROUPED = r"(?:\d*|[1-9]\d{{0,2}}(?:[_{0}]\d{{3}})+|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}})(?:[{1}]\d*)?"
_FORMS = {
    ".": re.compile(_GROUPED.format(",", ".")),
    ",": re.compile(_GROUPED.format(r"\.", ",")),
}
# The usual number, which cannot be read two ways because it has not three decimals.
_PLAIN = re.compile(r"-?\d{1,15}(\.(\d\d?|\d{4,20}))?", re.ASCII)
# A number with one or two decimals, which shows the file's decimal mark.
_TELLING = re.compile(r"[^\w.,]{0,3}\d+([.,])\d\d?[^\w.,]{0,3}")


def _plain_signs(text: str) -> str:
    """With one currency sign, one minus sign, `_` between groups of digits, and no spaces."""
    text = tidy(unicodedata.normalize("NFKC", text))
    text = "".join("\xa4" if unicodedata.category(c) == "Sc" else c for c in text)
    text = re.sub("[\u2212\u2013]", "-", text)
    return re.sub(r"(?<=\d)[ '\u2019](?=\d)", "_", text).replace(" ", "")


def _value(amount: re.Match[str], mark: str) -> float:
    """The value of a match of `_AMOUNT` if `mark` is the decimal mark, or NaN if it cannot be."""
    digits, power = amount["digits"], amount["power"] or ""
    other_mark = "," if mark == "." else "."
    if not _FORMS[mark].fullmatch(digits) or (power and other_mark in digits):
        return math.nan
    signs = "".join(amount[part] or "" for part in ("open", "before", "inner", "shut", "after"))
    sign = {"": 1, "+": 1, "-": -1, "()": -1}.get(signs, math.nan)
    ungrouped = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    number = sign * float(ungrouped + power)
    return number if abs(number) <= MAX_AMOUNT else math.nan


def _readings(value: Any) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma. NaN where it has none."""
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        exact: Any = value
        number = float(exact) if exact == exact and abs(exact) <= MAX_AMOUNT else math.nan
        return number, number
    text = str(value)
    if plain := _PLAIN.fullmatch(text):
        has_point = plain[1] is not None
        return float(text), math.nan if has_point else float(text)
    amount = _AMOUNT.fullmatch(_plain_signs(text)) if len(text) < 100 else None
    return (_value(amount, "."), _value(amount, ",")) if amount else (math.nan, math.nan)


def _mark_elsewhere(table: LogTable) -> str | None:
    """The decimal mark of the first rows' other numbers, if they agree on one."""
    cells = (cell for row in table.sample for cell in row if isinstance(cell, str))
    marks = {found[1] for found in map(_TELLING.fullmatch, cells) if found}
    return marks.pop() if len(marks) == 1 else None


def _mark(table: LogTable, point: Array, comma: Array, counts: bool) -> str | None:
    """The decimal mark that the column's other numbers show, or else the other columns."""
    needs_point = (~np.isnan(point) & np.isnan(comma)).any()
    needs_comma = (np.isnan(point) & ~np.isnan(comma)).any()
    if needs_point and needs_comma:
        return None
    if needs_point or needs_comma:
        return "." if needs_point else ","
    if mark := _mark_elsewhere(table):
        return mark
    with_commas, with_points = (abs(point) > abs(comma)).any(), (abs(comma) > abs(point)).any()
    if counts and (point == comma).any() and with_commas != with_points:
        return "." if with_commas else ","  # Among whole numbers, 1.200 is whole too.
    return "." if table.separator == "," else None


def read(
    column: LogColumn, table: LogTable, mark: str | None, notes: list[str], *, counts: bool
) -> Array:
    """Each row's number, or NaN. `mark` is the decimal mark, if the user named it.

    Only a number such as 1,234 or 1.234 can be read two ways. `counts` says that the numbers are
    likely to be whole.
    """
    point, comma = np.array([_readings(value) for value in column.values]).T
    doubtful = abs(point - comma) > 0
    if mark is not None:
        return (point if mark == "." else comma)[column.codes]
    values = np.fmax(point, comma)
    if doubtful.any():
        mark = _mark(table, point, comma, counts)
        if mark is None:
            raise InputError(
                f"{column.first(doubtful)} may have a decimal mark or a thousands separator. "
                "Name the decimal mark with `decimal='.'` or `decimal=','`."
            )
        values[doubtful] = (point if mark == "." else comma)[doubtful]
        if (np.isnan(point) == np.isnan(comma)).all():  # The column itself did not settle it.
            first = column.codes[doubtful[column.codes].argmax()]
            notes.append(
                f"Read {column.first(doubtful)} as {values[first]:g}, and others like it the "
                "same way. If that is wrong, name the decimal mark with `decimal=`."
            )
    return values[column.codes]
