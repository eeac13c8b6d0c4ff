"""Tell whether a scenario is the paper's queue, and put it in the paper's symbols."""

import dataclasses

from rationing.core.scenario import streams
from rationing.core.scenario.definition import Scenario, changed_keys
from rationing.core.scenario.schema import Demand, Product, Supply, Table

# The keys that `as_two_class` reads, or knows to have no effect without backorders. Any other key,
# and so any new one, sends a scenario to the general solver.
_TIMING_KEYS = {"rate", "erlang", "d0", "d1", "sizes"}
TWO_CLASS_KEYS: dict[type[Table], set[str]] = {
    Product: {"name", "capacity", "holding_cost", "backorder_cost"},
    Supply: {"name", "product", "unit_cost", "reject_cost", *_TIMING_KEYS},
    Demand: {
        *("name", "price", "lost_sale_cost", "low_stock", "penalty", "needs", "waits"),
        *_TIMING_KEYS,
    },
}


@dataclasses.dataclass(frozen=True)
class TwoClass:
    """The paper's queue, in the paper's symbols. `r1` and `r2` are the two prices."""

    n: int
    k: int
    lam: float
    mu1: float
    mu2: float
    c1: float | tuple[float, ...]
    c21: float
    c22: float
    c3: float
    c4: float
    r1: float
    r2: float
    p: float


def _has_only_two_class_keys(table: Table) -> bool:
    """Whether every key that the paper's queue does not know is at its default."""
    return changed_keys(table) <= TWO_CLASS_KEYS[type(table)]


def as_two_class(scenario: Scenario) -> TwoClass | None:
    """The scenario in the paper's symbols, or None if it is not the paper's queue."""
    if (len(scenario.products), len(scenario.supplies), len(scenario.demands)) != (1, 1, 2):
        return None
    (product,), (supply,) = scenario.products, scenario.supplies
    first, second = sorted(scenario.demands, key=lambda demand: demand.low_stock is not None)
    tables = (product, supply, first, second)
    if first.low_stock is not None or not all(map(_has_only_two_class_keys, tables)):
        return None
    if not second.low_stock or any(d.needs != {product.name: 1} for d in scenario.demands):
        return None
    rates = []
    for stream in (supply, first, second):
        if streams.phase_count(stream) > 1 or list(streams.size_shares(stream)) != [1]:
            return None
        rates.append(stream.rate or float(streams.phase_rates(stream)[1][0, 0]))
    lam, mu1, mu2 = rates
    return TwoClass(
        n=product.capacity,
        k=second.low_stock,
        lam=lam,
        mu1=mu1,
        mu2=mu2,
        c1=product.holding_cost,
        c21=first.lost_sale_cost,
        c22=second.lost_sale_cost,
        c3=supply.unit_cost,
        c4=supply.reject_cost,
        r1=first.price,
        r2=second.price,
        p=second.penalty,
    )
