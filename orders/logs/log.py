"""A log's orders in order of time, with an account of every row that is not one."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.results import Array, Progress, Result, silent
from rationing.orders.logs import (
    amounts,
    classes,
    columns,
    dates,
    histories,
    span,
    subtotals,
    table,
    unreadable,
)
from rationing.orders.logs.table import LogColumn, LogTable
from rationing.orders.recipe import ONLY_CLASS, Recipe

MAX_CLASSES = 10_000
MAX_PARTS = 100_000
_ZEROS_IF_ALL_ARE_LISTED = 0.1

# A kept row. `lines` is how many rows it stands for; `price` is NaN if it has none.
ENTRY = np.dtype(
    [
        ("time", float),
        ("part", np.int32),
        ("class", np.int32),
        ("lines", np.int32),
        ("size", float),
        ("price", float),
    ]
)


@dataclasses.dataclass(frozen=True, eq=False)
class Account(Result):
    """What became of each row below the header."""

    rows: int
    """The rows kept: `orders + merged + returns + zeros`."""
    orders: int
    """The orders among them, after merging."""
    merged: int
    """Lines that joined an earlier line of their invoice."""
    returns: int
    """Rows whose quantity has the opposite sign to an order's."""
    zeros: int
    """Rows with a quantity of 0."""
    filtered: int
    """Rows that `where`, `from_`, `split` or `until` left out."""
    blank: int
    """Empty rows."""
    totals: int
    """Rows with the class or part "Total", or with such a word and no date."""
    unreadable: int
    """Rows with no readable time or quantity, or whose cells do not line up with the header."""
    unreadable_rows: tuple[int, ...]
    """Numbered as a spreadsheet shows them; in a data frame, from 1."""
    first: str | float
    """The time of the first row kept: ISO, or a number if the log has no dates."""
    last: str | float
    """The time of the last row kept, in the same form."""
    start: str | float
    """When the span starts: at the log's first row, whatever `where` keeps, or where it was cut."""
    end: str | float
    """When it ends. With no time of day, this is the last day in it."""
    days: float
    """The length of the span, over which rates are taken."""
    notes: tuple[str, ...]
    """What was assumed or left out, and why."""


@dataclasses.dataclass(frozen=True, eq=False)
class OrderLog:
    """The kept rows of a log. Nothing in it depends on their order in the file."""

    source: str
    recipe: Recipe
    clock: dates.LogClock
    names: list[str]
    """The classes. An entry's `class` is a position here."""
    entries: Array
    """An `ENTRY` for each order, return and quantity of 0, in order of time."""
    start: float
    end: float
    filtered: int
    others: Mapping[str, Any]
    """The fields of `Account` for rows that are blank, totals or unreadable."""
    notes: tuple[str, ...]
    parts: Sequence[str] = ()
    """With `recipe.by`, the parts in alphabetical order. An entry's `part` is a position here."""
    lists_every_period: bool = False
    """Whether a period without demand has an entry too, so that one with no entry is unknown."""
    cells: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    """For each folded part number, its cells in a history's other columns, such as a price."""

    def known(self) -> Array:
        """A row for each stretch of days in which demand is known: its start and its end."""
        if not self.lists_every_period:
            return np.array([[self.start, self.end]])
        starts = np.unique(self.entries["time"])
        return np.column_stack([starts, self.clock.end_of(starts)])

    @property
    def orders(self) -> Array:
        return self.entries[self.entries["size"] > 0]

    def by_class(self) -> dict[str, Array]:
        """The orders of each class that has any, with the busiest class first."""
        orders = self.orders
        orders = orders[np.argsort(orders["class"], kind="stable")]
        present, starts = np.unique(orders["class"], return_index=True)
        split = np.split(orders, starts[1:])
        by_name = {self.names[c]: own for c, own in zip(present, split, strict=False)}
        return dict(sorted(by_name.items(), key=lambda item: len(item[1]), reverse=True))

    def by_part(self) -> Iterator[tuple[str, "OrderLog"]]:
        """Each part that has rows, with a log of those. It keeps the whole log's span."""
        entries = self.entries[np.argsort(self.entries["part"], kind="stable")]
        present, starts = np.unique(entries["part"], return_index=True)
        for part, own in zip(present, np.split(entries, starts[1:]), strict=True):
            yield self.parts[part], dataclasses.replace(self, entries=own)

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
            "start": self.clock.text(self.start),
            "end": self.clock.text(self.end - self.clock.dates_only),
            "days": self.end - self.start,
            "notes": (*self.notes, *notes),
        }

    def record(self, recipe: Recipe, pack: int) -> dict[str, Any]:
        """The `[log]` table of a scenario that was fitted to these days."""
        days = round(self.start, 6), round(self.end, 6)
        return recipe.as_table() | {"pack": pack, "span": days}

    def side(self, split: Any, *, before: bool, argument: str = "split") -> "OrderLog":
        """The rows before the moment `split`, or those from it on. `argument` gave it."""
        moment = self.clock.moment(split, argument)
        own = (self.entries["time"] < moment) == before
        cut = min(max(moment, self.start), self.end)
        start, end = (self.start, cut) if before else (cut, self.end)
        if not ((self.entries["size"][own] > 0).any() and start < end):
            first, last = (self.clock.text(self.entries["time"][n]) for n in (0, -1))
            raise InputError(
                f"{self.source}: no orders come {'before' if before else 'after'} {shown(split)}. "
                f"Choose a date for `{argument}=` between {first} and {last}."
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
            f"were read as orders, and the others as returns. If not, pass `sign='{other}'`."
        )
    return -quantities if sign == "negative" else quantities


def _merged(entries: Array, invoices: Array) -> Array:
    """One order for the lines of each invoice, part and class. `invoices` is -1 for none."""
    stays_alone = (invoices < 0) | (entries["size"] <= 0)
    if entries["part"].any():
        invoices = np.unique(invoices * np.int64(2**31) + entries["part"], return_inverse=True)[1]
    unique_keys = -1 - np.arange(len(entries))
    shared_keys = invoices * np.int64(2**31) + entries["class"]
    keys = np.where(stays_alone, unique_keys, shared_keys)
    _, first_line, order_of_line = np.unique(keys, return_index=True, return_inverse=True)

    merged = entries[first_line]
    merged["lines"] = np.bincount(order_of_line)
    merged["size"] = np.bincount(order_of_line, entries["size"])
    priced_units = np.where(np.isnan(entries["price"]), 0, entries["size"])
    with np.errstate(invalid="ignore"):
        revenue = np.bincount(order_of_line, priced_units * np.nan_to_num(entries["price"]))
        merged["price"] = revenue / np.bincount(order_of_line, priced_units)
    return merged


def _sort_order(entries: Array) -> Array:
    return np.lexsort([entries[field] for field in ("price", "size", "class", "part", "time")])


def _prices(
    column: LogColumn, found: LogTable, mark: str | None, orders: Array, notes: list[str]
) -> Array:
    prices = amounts.read(column, found, mark, notes, counts=False)
    unpriced = orders & np.isnan(prices)
    if unpriced.sum() == orders.sum():
        raise InputError(
            f"{column.cell(int(unpriced.argmax()))} is no number, nor is any price "
            "there. Check `price=`."
        )
    if unpriced.any():
        notes.append(
            "These rows have no readable price, so they count as orders but not in mean "
            f"prices: {table.listed(column.rows[unpriced])}."
        )
    return prices


def _meeting_where(named: Mapping[str, LogColumn], recipe: Recipe, notes: list[str]) -> Array:
    """Which rows meet every `where`."""
    chosen = np.ones(len(named[recipe.time[0]].codes), dtype=bool)
    for name, values in (recipe.where or {}).items():
        chosen &= classes.matching(named[name], values, notes)
    if not chosen.any():
        raise InputError("no row meets every `where=` at once. Drop one.")
    return chosen


def _interpret(found: LogTable, recipe: Recipe) -> OrderLog:
    """Give the table's cells their meaning, and keep the rows that count."""
    notes, groups = list(found.notes), recipe.group or {}
    named = columns.filled_down(found.columns, recipe, notes)
    time = columns.joined_time([named[name] for name in recipe.time])
    meets_where = _meeting_where(named, recipe, notes)

    # Read an entry from every row. What cannot be read is NaN.
    entries = np.ones(len(time.codes), ENTRY)
    entries["price"] = np.nan
    entries["time"], clock = dates.read(time, recipe, notes)
    entries["class"], names, is_total = 0, [ONLY_CLASS], np.zeros(len(entries), bool)
    if recipe.class_ is not None:
        entries["class"], names = classes.classify(named[recipe.class_], groups, notes)
        is_total = classes.totals(named[recipe.class_], groups, notes)
    elif groups:
        raise InputError("`group=` merges classes. Name their column with `class_=`.")
    entries["part"], parts = 0, list[str]()
    if recipe.by is not None:
        entries["part"], parts = classes.classify(named[recipe.by], {}, notes)
        is_total |= classes.totals(named[recipe.by], {}, [])
    wanted = meets_where & ~is_total
    bad_cells = {"date": (time, wanted & np.isnan(entries["time"]))}
    if recipe.quantity is not None:
        quantity = named[recipe.quantity]
        entries["size"] = amounts.read(quantity, found, recipe.decimal, notes, counts=True)
        bad_cells["number"] = quantity, wanted & np.isnan(entries["size"])

    # Find the orders among the rows that could be read.
    readable = ~is_total & ~np.isnan(entries["time"]) & ~np.isnan(entries["size"])
    kept = readable & meets_where
    left_out = unreadable.left_out(bad_cells, found.ragged, entries["class"], kept, notes)
    subtotals.refuse(found, entries["size"] if recipe.quantity else None, ~is_total, kept)
    if recipe.quantity is not None:
        entries["size"] = _orders_positive(entries["size"], kept, recipe.sign, notes)
    is_order = kept & (entries["size"] > 0)
    if not is_order.any():
        raise InputError("no row kept has a quantity above 0. Check `quantity=` and `sign=`.")
    if recipe.price is not None:
        entries["price"] = _prices(named[recipe.price], found, recipe.decimal, is_order, notes)

    # An item's rate is over all the days of the log, and not only those between its own orders.
    covered = span.rows_covered(named, recipe, entries["time"], readable)
    start, end = span.of(entries["time"][covered], clock)
    if recipe.from_:
        covered &= entries["time"] >= clock.moment(recipe.from_, "from_")
    span.check_gaps(entries["time"][covered], time.rows[covered], notes, trusted=bool(recipe.from_))

    # Sort the kept rows, and merge each invoice's lines.
    positions = np.flatnonzero(kept)
    positions = positions[_sort_order(entries[positions])]
    entries = entries[positions]
    if recipe.invoice is not None:
        entries = _merged(entries, classes.invoice_numbers(named[recipe.invoice])[positions])
        entries = entries[_sort_order(entries)]
    for field, name, most in (
        ("part", recipe.by, MAX_PARTS),
        ("class", recipe.class_, MAX_CLASSES),
    ):
        if (count := len(np.unique(entries[field]))) > most:
            raise InputError(
                f"column {shown(name)} has {count:,} values, over the limit of {most:,}. Name "
                "another column, keep some rows with `where=`, or merge classes with `group=`."
            )

    lists_zeros = clock.tick > 1 and (entries["size"] == 0).mean() >= _ZEROS_IF_ALL_ARE_LISTED
    return OrderLog(
        source=found.source,
        recipe=recipe,
        clock=clock,
        names=names,
        entries=entries,
        start=start,
        end=end,
        filtered=int((~meets_where).sum()),
        others={
            "blank": found.blank,
            "totals": found.totals + int((meets_where & is_total).sum()),
            "unreadable": len(left_out),
            "unreadable_rows": left_out,
        },
        notes=tuple(notes),
        parts=parts,
        lists_every_period=found.lists_every_period or bool(lists_zeros),
        cells=found.by_part,
    )


def read_log(log: Any, recipe: Recipe, progress: Progress = silent) -> OrderLog:
    """Read a file or a data frame."""
    if recipe.is_history:
        found, filled_in = histories.read(log, recipe, progress)
    else:
        found, filled_in = table.read(log, recipe, progress), recipe
    try:
        whole = dataclasses.replace(_interpret(found, filled_in), recipe=recipe)
    except InputError as error:
        raise InputError(f"{found.source}: {error}") from None
    return whole.side(recipe.from_, before=False, argument="from_") if recipe.from_ else whole
