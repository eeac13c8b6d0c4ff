"""Remarks on a valid scenario: keys that can have no effect, and what its phases mean."""

from collections.abc import Iterator

from rationing.core import streams
from rationing.core.scenario import Scenario, all_streams


def idle_keys(scenario: Scenario) -> Iterator[str]:
    """A sentence for each key that probably does not do what its writer meant."""
    products = {product.name: product for product in scenario.products}
    for supply in scenario.supplies:
        product, size = products[str(supply.product)], max(streams.size_shares(supply))
        if size > product.capacity + product.backorder_limit:
            yield f"{supply.name}: lots of {size:,} never fit. Raise capacity, or change sizes."
    awaited = set[str]()
    for demand in scenario.demands:
        needs, size = demand.needs or {}, max(streams.size_shares(demand))
        if demand.penalty and demand.low_stock is None:
            yield f"{demand.name}: penalty has no effect. Add low_stock to say where it is paid."
        if demand.waits:
            awaited.update(needs)
            if not any(products[name].backorder_limit for name in needs):
                yield f"{demand.name}: waits has no effect. Add backorder_limit beside capacity."
        if any(
            size * need > products[name].capacity + demand.waits * products[name].backorder_limit
            for name, need in needs.items()
        ):
            yield (
                f"{demand.name}: orders of {size:,} can never be served. Raise capacity, or "
                "change sizes."
            )
    for name, product in products.items():
        if product.backorder_limit and name not in awaited:
            yield f"{name}: backorder_limit has no effect. Add `waits = true` to a class."
        if product.backorder_cost and not product.backorder_limit:
            yield f"{name}: backorder_cost has no effect. Add backorder_limit."


def phase_meanings(scenario: Scenario) -> Iterator[str]:
    """A sentence for each stream that has phases."""
    for stream in all_streams(scenario):
        last = streams.phase_count(stream) - 1
        if stream.two_speed is not None:
            first, second = stream.two_speed.rates
            yield f"{stream.name} comes at rate {first:g} in phase 0, and {second:g} in phase 1."
        elif last and stream.d0 is not None:
            yield f"The phases of {stream.name} are the rows of its d0, counted from 0."
        elif last:
            yield f"{stream.name} starts each gap in phase 0, and ends it in phase {last}."
