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
from rationing.orders.reading.table import Column, Table

MAX_AMOUNT = 1e15

_UNIT = r"(?:[A-Z]{0,2}\xa4|[A-Z]{3}|(?i:kr|z\u0142|k\u010d|fr|rs|pcs?|ea|units?|stk)\.?|R|Ft)"
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<before>[-+]?){_UNIT}?(?P<inner>[-+(]?)"
    rf"(?P<digits>[\d.,_]*\d[.]?)(?P<power>[eE][-+]?\d{{1,3}})?(?:[.,]-)?"
    rf"(?P<shut>\)?){_UNIT}?(?P<after>[-)]?)",
    re.ASCII,
)
_GROUPED = r"(?:\d*|[1-9]\d{{0,2}}(?:[_{0}]\d{{3}})+|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}})(?:[{1}]\d*)?"
_FORMS = {
    ".": re.compile(_GROUPED.format(",", ".")),
    ",": re.compile(_GROUPED.format(r"\.", ",")),
}
_PLAIN = re.compile(r"-?\d{1,15}(\.(\d\d?|\d{4,20}))?", re.ASCII)
_TELLING = re.compile(r"[^\w.,]{0,3}\d+([.,])\d\d?[^\w.,]{0,3}")


def _readings(value: Any) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma. NaN where it has none."""
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        exact: Any = value
        number = float(exact) if exact == exact and abs(exact) <= MAX_AMOUNT else math.nan
        return number, number
    value = str(value)
    if plain := _PLAIN.fullmatch(value):
        return float(value), math.nan if plain[1] else float(value)
    text = tidy(unicodedata.normalize("NFKC", value)) if len(value) < 100 else ""
    text = "".join("\xa4" if unicodedata.category(c) == "Sc" else c for c in text)
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d)", "_", re.sub("[\u2212\u2013]", "-", text))
    found = _AMOUNT.fullmatch(text.replace(" ", ""))
    if not found:
        return math.nan, math.nan
    signs = "".join(found[part] or "" for part in ("open", "before", "inner", "shut", "after"))
    sign = {"": 1, "+": 1, "-": -1, "()": -1}.get(signs, math.nan)

    def reading(mark: str) -> float:
        digits, other = found["digits"], "," if mark == "." else "."
        if not _FORMS[mark].fullmatch(digits) or (found["power"] and other in digits):
            return math.nan
        digits = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        number = sign * float(digits + (found["power"] or ""))
        return number if abs(number) <= MAX_AMOUNT else math.nan

    return reading("."), reading(",")


def _mark_elsewhere(table: Table) -> str | None:
    """The decimal mark of the first rows' other numbers, if they agree on one."""
    cells = (cell for row in table.sample for cell in row if isinstance(cell, str))
    marks = {found[1] for found in map(_TELLING.fullmatch, cells) if found}
    return marks.pop() if len(marks) == 1 else None


def _mark(table: Table, point: Array, comma: Array, counts: bool) -> str | None:
    """The decimal mark that the column's other numbers show, or else the other columns."""
    has_point, has_comma = ~np.isnan(point), ~np.isnan(comma)
    only_point, only_comma = (has_point > has_comma).any(), (has_comma > has_point).any()
    if only_point or only_comma:
        return None if only_point and only_comma else "." if only_point else ","
    if mark := _mark_elsewhere(table):
        return mark
    with_commas, with_points = (abs(point) > abs(comma)).any(), (abs(comma) > abs(point)).any()
    if counts and (point == comma).any() and with_commas != with_points:
        return "." if with_commas else ","  # Among whole numbers, 1.200 is whole too.
    return "." if table.separator == "," else None


def read(
    column: Column, table: Table, mark: str | None, notes: list[str], *, counts: bool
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
                "Name the decimal mark with --decimal '.' or --decimal ','."
            )
        values[doubtful] = (point if mark == "." else comma)[doubtful]
        if (np.isnan(point) == np.isnan(comma)).all():  # The column itself did not settle it.
            first = column.codes[doubtful[column.codes].argmax()]
            notes.append(
                f"Read {column.first(doubtful)} as {values[first]:g}, and others like it the "
                "same way. If that is wrong, name the decimal mark with --decimal."
            )
    return values[column.codes]
