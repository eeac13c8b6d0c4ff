"""A log's orders in order of time, with an account of every row that is not one."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from rationing.core.errors import InputError, shown, suggest
from rationing.core.results import Array, Progress, Result, silent
from rationing.orders.reading import amounts, classes, columns, dates, table
from rationing.orders.reading.table import Column, Table
from rationing.orders.recipe import Recipe

MAX_CLASSES = 10_000
SHOWN_PROBLEMS = 5

# A kept row. `lines` is how many rows it stands for; `price` is NaN if it has none.
ENTRY = np.dtype(
    [("time", float), ("class", np.int32), ("lines", np.int32), ("size", float), ("price", float)]
)


@dataclasses.dataclass(frozen=True, eq=False)
class Account(Result):
    """What became of each row below the header."""

    rows: int
    """The rows kept: `orders + merged + returns + zeros`."""
    orders: int
    merged: int
    """Lines that joined an earlier line of their invoice."""
    returns: int
    """Rows whose quantity has the opposite sign to an order's."""
    zeros: int
    """Rows with a quantity of 0."""
    filtered: int
    """Rows that `where` left out, or that lie on the other side of `split`."""
    blank: int
    totals: int
    unreadable: int
    unreadable_rows: tuple[int, ...]
    """Numbered as a spreadsheet shows them; in a data frame, from 1."""
    first: str | float
    last: str | float
    """The times of the first and last row kept: ISO, or numbers if the log has no dates."""
    days: float
    notes: tuple[str, ...]
    """What was assumed or left out, and why."""


@dataclasses.dataclass(frozen=True, eq=False)
class Log:
    """The kept rows of a log. Nothing in it depends on their order in the file."""

    source: str
    recipe: Recipe
    clock: dates.Clock
    names: list[str]
    entries: Array
    start: float
    end: float
    filtered: int
    others: Mapping[str, Any]
    """The fields of `Account` for rows that are blank, totals or unreadable."""
    notes: tuple[str, ...]

    @property
    def orders(self) -> Array:
        return self.entries[self.entries["size"] > 0]

    def by_class(self) -> dict[str, Array]:
        """The orders of each class that has any, with the busiest class first."""
        orders = self.orders
        orders = orders[np.argsort(orders["class"], kind="stable")]
        present, starts = np.unique(orders["class"], return_index=True)
        parts = zip(present, np.split(orders, starts[1:]), strict=False)
        return {self.names[c]: own for c, own in sorted(parts, key=lambda part: -len(part[1]))}

    def account(self, *notes: str) -> dict[str, Any]:
        """The fields of `Account`."""
        sizes, rows = self.entries["size"], int(self.entries["lines"].sum())
        return {
            "rows": rows,
            "orders": int((sizes > 0).sum()),
            "merged": rows - len(sizes),
            "returns": int((sizes < 0).sum()),
            "zeros": int((sizes == 0).sum()),
            "filtered": self.filtered,
            **self.others,
            "first": self.clock.text(self.entries["time"][0]),
            "last": self.clock.text(self.entries["time"][-1]),
            "days": self.end - self.start,
            "notes": (*self.notes, *notes),
        }

    def side(self, split: Any, *, before: bool) -> "Log":
        """The rows before the moment `split`, or those from it on."""
        moment = self.clock.moment(split)
        moment = float(np.ceil(moment)) if self.clock.tick == 1 else moment
        own = (self.entries["time"] < moment) == before
        start, end = (
            (self.start, min(moment, self.end)) if before else (max(moment, self.start), self.end)
        )
        if not ((self.entries["size"][own] > 0).any() and start < end):
            first, last = (self.clock.text(self.entries["time"][n]) for n in (0, -1))
            raise InputError(
                f"{self.source}: no orders come {'before' if before else 'after'} {shown(split)}. "
                f"Choose a --split between {first} and {last}."
            )
        filtered = self.filtered + int(self.entries["lines"][~own].sum())
        entries = self.entries[own]
        return dataclasses.replace(self, entries=entries, start=start, end=end, filtered=filtered)


def _orders_positive(quantities: Array, kept: Array, sign: str | None, notes: list[str]) -> Array:
    """The quantities with orders above 0. Unless `sign` says, orders have the commoner sign."""
    negative, positive = int((quantities[kept] < 0).sum()), int((quantities[kept] > 0).sum())
    if sign is None and 2 * negative > positive:
        sign, other = ("negative", "positive") if negative > positive else ("positive", "negative")
        notes.append(
            f"{negative:,} of {negative + positive:,} quantities are negative. The {sign} ones "
            f"were read as orders, and the others as returns. If not, pass --sign {other}."
        )
    return -quantities if sign == "negative" else quantities


def _merged(entries: Array, invoices: Array) -> Array:
    """One order for the lines of each invoice and class. `invoices` is -1 where there is none."""
    alone = (invoices < 0) | (entries["size"] <= 0)
    keys = np.where(
        alone, -1 - np.arange(len(entries)), invoices * np.int64(2**31) + entries["class"]
    )
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    merged, priced = entries[first], np.where(np.isnan(entries["price"]), 0, entries["size"])
    merged["lines"], merged["size"] = np.bincount(which), np.bincount(which, entries["size"])
    with np.errstate(invalid="ignore"):
        money = np.bincount(which, priced * np.nan_to_num(entries["price"]))
        merged["price"] = money / np.bincount(which, priced)
    return merged


def _order(entries: Array) -> Array:
    return np.lexsort([entries[field] for field in ("price", "size", "class", "time")])


def _listed(rows: Any) -> str:
    more = f" and {len(rows) - 10:,} more" if len(rows) > 10 else ""
    return ", ".join(map(str, rows[:10])) + more


def _unreadable(
    found: Table, faults: list[tuple[Column, Array, str]], good: int, notes: list[str]
) -> tuple[int, ...]:
    """The numbers of the rows that cannot be read. It stops if they outnumber the `good`."""
    rows, reasons = set(found.ragged), []
    for row in found.ragged[:SHOWN_PROBLEMS]:
        reasons.append((row, f"row {row:,}: its cells do not line up with the header"))
    for column, wrong, what in faults:
        positions = np.flatnonzero(wrong)
        rows.update(column.rows[positions].tolist())
        for n in positions[:SHOWN_PROBLEMS].tolist():
            reasons.append((int(column.rows[n]), f"{column.cell(n)} is no {what}"))
    first = [reason for _, reason in sorted(dict(reversed(reasons)).items())][:SHOWN_PROBLEMS]
    if len(rows) > good:
        raise InputError(
            f"{len(rows):,} of {len(rows) + good:,} rows cannot be read, such as {first[0]}. "
            "Check the columns that you named, and write dates as in 2011-09-01 14:30. If an empty "
            "cell means the same as above, pass --fill-down."
        )
    notes += [f"Left out {reason}." for reason in first]
    if len(rows) > len(first):
        notes.append(f"Left out as unreadable too: rows {_listed(sorted(rows)[len(first) :])}.")
    return tuple(sorted(rows))


def _prices(
    column: Column, found: Table, mark: str | None, orders: Array, notes: list[str]
) -> Array:
    prices = amounts.read(column, found, mark, notes, counts=False)
    unpriced = orders & np.isnan(prices)
    if unpriced.sum() == orders.sum():
        raise InputError(
            f"{column.cell(int(unpriced.argmax()))} is no number, nor is any price "
            "there. Check --price."
        )
    if unpriced.any():
        notes.append(
            "These rows have no readable price, so they count as orders but not in mean "
            f"prices: {_listed(column.rows[unpriced])}."
        )
    if free := int((prices[orders] == 0).sum()):
        notes.append(f"Mean prices include the rows with a price of 0 ({free:,}).")
    return prices


def _log(found: Table, recipe: Recipe) -> Log:
    notes = list(found.notes)
    named = columns.filled_down(found.columns, recipe, notes)
    time = columns.joined_time([named[name] for name in recipe.time])
    entries, chosen = np.ones(len(time.codes), ENTRY), np.ones(len(time.codes), dtype=bool)
    for name, values in (recipe.where or {}).items():
        chosen &= classes.matching(named[name], values, notes)
    if not chosen.any():
        raise InputError("no row meets every --where at once. Drop one.")

    entries["time"], clock = dates.read(time, recipe, notes)
    entries["class"], names = classes.classify(named[str(recipe.class_)], recipe.group or {}, notes)
    entries["price"], filtered = np.nan, int((~chosen).sum())
    totals = chosen & classes.totals(named[str(recipe.class_)], recipe.group or {}, notes)
    chosen &= ~totals
    faults = [(time, chosen & np.isnan(entries["time"]), "date")]
    if recipe.quantity is not None:
        column = named[recipe.quantity]
        entries["size"] = amounts.read(column, found, recipe.decimal, notes, counts=True)
        faults.append((column, chosen & np.isnan(entries["size"]), "number"))
    kept = chosen & ~np.isnan(entries["time"] + entries["size"])
    unreadable = _unreadable(found, faults, int(kept.sum()), notes)
    if recipe.quantity is not None:
        entries["size"] = _orders_positive(entries["size"], kept, recipe.sign, notes)
    orders = kept & (entries["size"] > 0)
    if not orders.any():
        raise InputError(
            "no row kept is an order, with a quantity above 0 (or below, with --sign negative). "
            "Check --quantity and --sign."
        )
    if recipe.price is not None:
        entries["price"] = _prices(named[recipe.price], found, recipe.decimal, orders, notes)

    positions = np.flatnonzero(kept)
    positions = positions[_order(entries[positions])]
    entries = entries[positions]
    start, end = float(entries["time"][0]), float(entries["time"][-1]) + (clock.tick == 1)
    if start == end:
        raise InputError(f"all rows kept have one time, {clock.text(start)}. Give a longer log.")
    gaps = np.diff(entries["time"])
    if len(gaps) >= 30 and gaps.max() > max(7, (end - start) / 2):
        rows = time.rows[positions[gaps.argmax() :][:2]]
        notes.append(
            f"Nothing happens in the {gaps.max():,.0f} days between rows {rows[0]:,} and "
            f"{rows[1]:,}, over half of the span. If a date there is wrong, so are the rates."
        )
    if recipe.invoice is not None:
        entries = _merged(entries, classes.invoice_numbers(named[recipe.invoice])[positions])
        entries = entries[_order(entries)]
    if (count := len(np.unique(entries["class"]))) > MAX_CLASSES:
        raise InputError(
            f"column {shown(recipe.class_)} has {count:,} classes, over the limit of "
            f"{MAX_CLASSES:,}. Merge them with --group, or name another column."
        )
    others: dict[str, Any] = {"blank": found.blank, "totals": found.totals + int(totals.sum())}
    others |= {"unreadable": len(unreadable), "unreadable_rows": unreadable}
    return Log(found.source, recipe, clock, names, entries, start, end, filtered, others, (*notes,))


def read_log(log: Any, recipe: Recipe, progress: Progress = silent) -> Log:
    """Read a file or a data frame."""
    if recipe.time is None or recipe.class_ is None:
        raise InputError(
            "name the log's columns with --time and --class (time= and class_= in Python). "
            + suggest("", table.names(log, recipe))
        )
    found = table.read(log, recipe, progress)
    try:
        return _log(found, recipe)
    except InputError as error:
        raise InputError(f"{found.source}: {error}") from None
