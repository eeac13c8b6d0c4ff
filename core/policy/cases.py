"""Tables of a stream's chances of accepting, and their cases that differ.

A table's last axis is the level, or one product's stock. Each other axis is something else that may
matter: the size, a phase, another stock, what is on order. A cell with no possible offer is NaN.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array

VARIES = 2.0
"""In a table: the chance differs among the states of this cell."""


class Heading(NamedTuple):
    """An axis of a table: its name, and the value at each of its positions."""

    name: str
    values: Sequence[int]
    counted: str = ""
    """If the values count something, its singular: "lot" and the name "on order" make "2 lots on
    order"."""

    def case(self, first: int, last: int) -> str:
        """The positions from `first` to `last`, in words."""
        values = span(self.values[first], self.values[last])
        if not self.counted:
            return f"{self.name} {values}"
        things = self.counted if values == "1" else f"{self.counted}s"
        return f"{'no' if values == '0' else values} {things} {self.name}"


class Trait(NamedTuple):
    """Something that differs between inventories, and its value in each."""

    name: str
    values: Array
    counted: str = ""

    def heading(self) -> Heading:
        values = range(int(self.values.min()), int(self.values.max()) + 1)
        return Heading(self.name, values, self.counted)


def tabulate(chances: Array, traits: Sequence[Trait]) -> Array:
    """From `[size, phase, inventory]` to `[size, phase, *traits]`."""
    shape = [len(trait.heading().values) for trait in traits]
    cells = np.ravel_multi_index([trait.values - trait.values.min() for trait in traits], shape)
    order = np.argsort(cells, kind="stable")
    starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
    least, most = (f.reduceat(chances[..., order], starts, axis=-1) for f in (np.fmin, np.fmax))
    table = np.full((*chances.shape[:2], math.prod(shape)), np.nan)
    table[..., cells[order[starts]]] = np.where(least < most, VARIES, least)
    return table.reshape(*chances.shape[:2], *shape)


def merged(table: Array, axes: tuple[int, ...]) -> Array:
    """The table without these axes. A cell is `VARIES` if they make a difference to it."""
    least, most = np.fmin.reduce(table, axes), np.fmax.reduce(table, axes)
    return np.where(least < most, VARIES, least)


def span(first: int, last: int) -> str:
    """A range of whole numbers in words."""
    return str(first) if first == last else f"{first} to {last}"


def distinct_rows(headings: list[Heading], table: Array) -> Iterator[tuple[str, Array]]:
    """The cases that differ, in words, each with its row of the table.

    Each axis is named only within the cases of the earlier ones in which it matters.
    """
    if not headings:
        yield "", table
        return
    heading, stretches = headings[0], _agreeing_stretches(table)
    for first, last, union in stretches:
        case = heading.case(first, last) if len(stretches) > 1 else ""
        for inner, row in distinct_rows(headings[1:], union):
            yield ", ".join(filter(None, [case, inner])), row


def _agreeing_stretches(table: Array) -> list[tuple[int, int, Array]]:
    """Runs of slices that agree wherever both have offers: the first, the last, and their union."""
    stretches: list[tuple[int, int, Array]] = []
    for position, own in enumerate(table):
        if np.isnan(own).all():
            continue
        if stretches and not (np.abs(stretches[-1][2] - own) > 0).any():
            first, _, union = stretches.pop()
            stretches.append((first, position, np.fmax(union, own)))
        else:
            stretches.append((position, position, own))
    return stretches
