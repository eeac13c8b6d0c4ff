"""What a validation compares. The solver's side and the measured side share only these names."""

import dataclasses
import enum
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario

RUNS = 32
"""The number of independent runs. Their spread gives every interval."""

SIMULATOR, ENVIRONMENT = "simulator", "environment"


class Kind(enum.StrEnum):
    """The kinds of quantity, as a check names them."""

    PROFIT = "profit"
    OFFERS = "offers"
    MONEY = "money"
    FILL_RATE = "fill rate"
    SHELF_RATE = "shelf rate"
    TIME_SHARE = "share of time"
    STEP_SHARE = "share of steps"
    FACTOR = "realization factor"


class Quantity(NamedTuple):
    """A long-run average: its kind, and the stream, stock or kind of money that it is about."""

    kind: Kind
    name: str = ""


def of_kind(kind: Kind, by_name: Mapping[str, float]) -> dict[Quantity, float]:
    """Values by name, as values by quantity."""
    return {Quantity(kind, name): float(value) for name, value in by_name.items()}


class StatePair(NamedTuple):
    """The two states whose potentials make the realization factor at `stock`."""

    stock: int
    lower: int
    upper: int

    @property
    def quantity(self) -> Quantity:
        return Quantity(Kind.FACTOR, f"stock {self.stock}")


@dataclasses.dataclass(frozen=True)
class MeasurementPlan:
    """Where to look: ranges of stock, in which rare stocks are pooled, and realization factors."""

    scenario: Scenario
    range_starts: Mapping[str, Array]
    """For each product, where each range of stocks starts, counted from the lowest stock."""
    pairs: Sequence[StatePair]

    @property
    def range_names(self) -> list[str]:
        """The name of each range, product by product."""
        names = []
        for product in self.scenario.products:
            starts = (self.range_starts[product.name] - product.backorder_limit).tolist()
            for first, end in itertools.pairwise([*starts, product.capacity + 1]):
                stocks = f"{first} to {end - 1}" if end - 1 > first else f"{first}"
                names.append(f"{product.name} {stocks}")
        return names

    def by_range(self, by_stock: Mapping[str, Array]) -> dict[str, float]:
        """From an amount at each stock of each product, to the total in each range."""
        totals = [np.add.reduceat(by_stock[name], at) for name, at in self.range_starts.items()]
        return dict(zip(self.range_names, np.concatenate(totals), strict=True))
