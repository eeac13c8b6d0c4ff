"""The days that a log covers, which are what its rates are divided by."""

from collections.abc import Mapping

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.orders.labels import calendar_unit
from rationing.orders.logs import classes
from rationing.orders.logs.dates import LogClock
from rationing.orders.logs.table import LogColumn
from rationing.orders.recipe import Recipe

_FEWEST_GAPS = 20
_YEAR = 365


def of(times: Array, clock: LogClock) -> tuple[float, float]:
    """When a log with these times starts and ends. It includes its last day or month in full."""
    start, last = float(times.min()), float(times.max())
    end = float(clock.end_of(last)) if clock.dates_only else last
    if start == end:
        raise InputError(f"all rows have one time, {clock.text(start)}. Give a longer log.")
    return start, end


def check_gaps(times: Array, rows: Array, notes: list[str], *, trusted: bool) -> None:
    """Stop if a stray date would make most of the span, unless the user has vouched for it."""
    order = np.argsort(times, kind="stable")
    gaps = np.diff(times[order])
    if len(gaps) < _FEWEST_GAPS or gaps.max() <= max(31, gaps.sum() / 2):
        return
    longest = int(gaps.argmax())
    silence = (
        f"happens in the {gaps[longest]:,.0f} days between rows {rows[order[longest]]:,} and "
        f"{rows[order[longest + 1]]:,}, over half of the span"
    )
    beyond = min(longest + 1, len(gaps) - longest)
    if not trusted and gaps[longest] > _YEAR and beyond <= max(2, len(times) / 100):
        raise InputError(
            f"nothing {silence}, so a date there seems wrong. Correct it. If it is right, name "
            "the first day to use with `from_=`."
        )
    notes.append(f"Nothing {silence}. Those days count in the rates.")


def rows_covered(
    named: Mapping[str, LogColumn], recipe: Recipe, times: Array, readable: Array
) -> Array:
    """The rows whose times make the span: all, unless `where` picks a stretch such as a year."""
    for name, values in (recipe.where or {}).items():
        if calendar_unit(named[name].name) or name in recipe.time:
            chosen = readable & classes.matching(named[name], values, [])
            within = (times >= times[chosen].min()) & (times <= times[chosen].max())
            if not (readable & within & ~chosen).any():
                readable = chosen
    return readable
