"""Remarks on a valid scenario: keys that can have no effect, and what its phases mean."""

from collections.abc import Iterator, Mapping

from rationing.core.results import Array
from rationing.core.scenario import Scenario, streams
from rationing.core.scenario.definition import all_streams

_OFTEN = 1e-6  # A share of the time.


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


def binding_capacities(scenario: Scenario, levels: Mapping[str, Array]) -> Iterator[str]:
    """A sentence for each product that optional supply fills to its capacity.

    `levels` has each product's share of time at each stock, under the optimum.
    """
    for product in scenario.products:
        supplies = [supply for supply in scenario.supplies if supply.product == product.name]
        if not all(supply.optional for supply in supplies) or not supplies:
            continue
        smallest_lot = min(min(streams.size_shares(supply)) for supply in supplies)
        if (full := levels[product.name][-smallest_lot:].sum()) > _OFTEN:
            yield (
                f"{product.name}: the base stock is held down by the capacity of "
                f"{product.capacity:,}, which is reached {100 * full:.2g}% of the time. A larger "
                "capacity may earn more."
            )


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
