"""A smaller scenario that holds the states that matter, where stock is bought by choice.

If a product's supplies are all optional, the optimum often stops buying far below its capacity.
Then the scenario with that capacity cut has the same optimum on the states that are visited. Its
table is a good start for the whole: beyond the cut it buys nothing, so the stock drains back.

This is only a start. The whole scenario's policy iteration and bound come after it.
"""

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import spelled_out
from rationing.core.scenario.load import load
from rationing.core.states.space import Space
from rationing.solvers.general.model import DecisionProcess

FEWEST_STATES = 20_000  # With fewer, the whole is as quick.
CUT = 3  # What a capacity is divided by.
LEAST_SHRINKING = 8  # Of the states, so that a cut that proves too tight wastes little.
LEAST_MOVES = 3  # How many of a product's largest moves its cut capacity must hold.


def _largest_move(space: Space, product: int) -> int:
    return max((o.size * o.units.get(product, 0) for o in space.all_offers), default=0)


def _cut_capacity(space: Space, product: int) -> int:
    capacity, cut = space.highest[product], space.highest[product] // CUT
    supplies = [o for o in space.all_offers if o.is_supply and product in o.units]
    is_by_choice = all(offer.is_controllable for offer in supplies)
    holds_moves = cut >= LEAST_MOVES * _largest_move(space, product) > 0
    return cut if is_by_choice and holds_moves else capacity


def truncated(space: Space) -> Scenario | None:
    """The smaller scenario, or None if there is none worth solving first."""
    if space.states < FEWEST_STATES or space.pipelines:
        return None
    cuts = [_cut_capacity(space, product) for product in range(len(space.highest))]
    kept = (np.subtract(cuts, space.lowest) + 1) / (np.subtract(space.highest, space.lowest) + 1)
    if kept.prod() * LEAST_SHRINKING > 1:
        return None

    tables = spelled_out(space.scenario)
    for product, cut in zip(tables["product"], cuts, strict=True):
        product["capacity"] = cut
        if isinstance(product.get("holding_cost"), list):
            product["holding_cost"] = product["holding_cost"][: cut + 1]
    capacity = {product["name"]: product["capacity"] for product in tables["product"]}
    for demand in tables["demand"]:
        if "low_stock" in demand:
            highest = min(capacity[name] // need for name, need in demand["needs"].items())
            demand["low_stock"] = min(demand["low_stock"], max(highest, 1))
    return load(tables)


def has_room(small: Space, whole: Space, visited: Array) -> bool:
    """Whether none of these states of the smaller scenario would miss a lot for want of room."""
    most = small.coordinates(visited).stocks.max(axis=0)
    return all(
        cut == whole.highest[product] or most[product] + _largest_move(small, product) <= cut
        for product, cut in enumerate(small.highest)
    )


def extended(small: DecisionProcess, table: Array, whole: Space) -> Array:
    """The table that answers, beyond each cut, as the smaller scenario's does at that cut."""
    accepts = small.accepting(table).astype(bool).reshape(-1, *small.space.shape)
    beyond = [(0, all_ - cut) for all_, cut in zip(whole.shape, small.space.shape, strict=True)]
    return np.pad(accepts, [(0, 0), *beyond], mode="edge").ravel()[whole.decisions].astype(float)
