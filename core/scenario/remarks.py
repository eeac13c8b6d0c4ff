"""Remarks on a valid scenario: keys that can have no effect, and what its phases mean."""

from collections.abc import Iterator, Mapping

from rationing.core.results import Array
from rationing.core.scenario import Scenario, streams
from rationing.core.scenario.definition import all_streams, spelled_out
from rationing.core.scenario.schema import Supply

_OFTEN = 1e-6  # A share of the time.


def _ordering_remarks(supply: Supply, scenario: Scenario) -> Iterator[str]:
    if (supply.erlang or 1) > 1 and (supply.stages or 1) == 1:
        fix = "lead_time and stages" if supply.lead_time is None else "stages"
        yield (
            f"{supply.name}: erlang is no lead time: it spaces the offers evenly, whatever is on "
            f"order. For lots that take a steady time to come, use {fix}."
        )
    if supply.reorder_point is None:
        return
    if supply.reject_cost:
        yield f"{supply.name}: reject_cost has no effect, as a reorder point declines no lot."
    waiting = (demand.needs or {} for demand in scenario.demands if demand.waits)
    if supply.reorder_point < 0 and not any(supply.product in needs for needs in waiting):
        yield (
            f"{supply.name}: no lot is ever ordered. Raise reorder_point to 0, or add "
            "`waits = true` to a class."
        )


def _rounded_deviations(scenario: Scenario) -> Iterator[str]:
    """`lead_time_sd` becomes a whole number of stages, which may be far from what was meant."""
    for written, supply in zip(spelled_out(scenario)["supply"], scenario.supplies, strict=True):
        if (wanted := written.get("lead_time_sd")) and supply.lead_time and supply.stages:
            used = supply.lead_time / supply.stages**0.5
            if abs(used - wanted) > 0.1 * wanted:
                yield (
                    f"{supply.name}: lead_time_sd = {wanted:g} is taken as {used:.3g}, the nearest "
                    "that a whole number of stages gives. It is never above lead_time."
                )


def idle_keys(scenario: Scenario) -> Iterator[str]:
    """A sentence for each key that probably does not do what its writer meant."""
    products = {product.name: product for product in scenario.products}
    for supply in scenario.supplies:
        product, size = products[str(supply.product)], max(streams.size_shares(supply))
        if size > product.capacity + product.backorder_limit:
            key = "sizes" if supply.lot is None else "lot"
            yield f"{supply.name}: lots of {size:,} never fit. Raise capacity, or change {key}."
        yield from _ordering_remarks(supply, scenario)
    yield from _rounded_deviations(scenario)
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

    `levels` has each product's share of time at each stock, under the optimum. With lead times the
    capacity limits the position, which `levels` does not show, so such products are passed over.
    """
    for product in scenario.products:
        supplies = [supply for supply in scenario.supplies if supply.product == product.name]
        if not all(supply.optional for supply in supplies) or not supplies:
            continue
        if any(supply.lead_time is not None for supply in supplies):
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


def stage_meanings(scenario: Scenario) -> Iterator[str]:
    """A sentence for each supply whose lead time has several stages."""
    for supply in scenario.supplies:
        if supply.lead_time and supply.stages and supply.stages > 1:
            yield (
                f"A lot from {supply.name} starts in stage 0, and comes when it ends stage "
                f"{supply.stages - 1}. A stage takes {supply.lead_time / supply.stages:.3g} on "
                "average."
            )
