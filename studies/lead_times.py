"""Two questions about a policy with lead times.

Does it look at the outstanding orders? And would it order more, if the capacity allowed?
"""

from collections.abc import Iterator

import numpy as np

from rationing.core.policy import Policy
from rationing.core.states.space import space_of
from rationing.solvers.general.model import model_of
from rationing.solvers.methods import solver_for

_OFTEN = 1e-6  # A share of a supply's offers.


def looks_at_orders(policy: Policy) -> bool:
    """Whether two decisions that differ only in the outstanding orders get different answers.

    A lot sees its product's position. How much of that is stock counts as a fact about the orders.
    """
    space = space_of(policy.scenario)
    if not space.pipelines or not len(space.decisions):
        return False
    offers, states = space.split(space.decisions)
    stocks = states.stocks.copy()
    for offer, rows, inventory in space.each_offer(offers, states):
        if offer.is_supply:
            (product,) = offer.units
            stocks[rows, product] = offer.level(inventory)
    all_else = np.column_stack([offers, stocks, states.phases])
    order = np.lexsort(all_else.T)
    is_alike = ~np.diff(all_else[order], axis=0).any(axis=1)
    return bool(np.diff(np.asarray(policy)[order])[is_alike].any())


def capped_orders(policy: Policy) -> Iterator[str]:
    """A sentence for each optional supply that is accepted at the highest position where it fits.

    This is for products with lead times. Their stock may never come near the capacity, and yet the
    capacity may limit what is ordered.
    """
    scenario, table = policy.scenario, np.asarray(policy)
    space = space_of(scenario)
    lots = {offer.stream: offer for offer in space.offers if offer.is_supply and offer.pipelines}
    if not lots:
        return
    rates = model_of(scenario).observation_rates(solver_for(scenario).long_run(table).stationary)
    rates_by_offer = space.by_offer_and_state(rates).sum(axis=1)
    accepted = table * rates[space.decisions]
    streams, positions = space.streams_and_levels(space.decisions)
    offers, _ = space.offers_and_states(space.decisions)
    positions_left = positions + np.array([offer.size for offer in space.offers])[offers]
    for stream, lot in lots.items():
        own = streams == stream
        if not own.any():
            continue  # Its lots never fit, which has a remark of its own.
        fills_up = own & (positions_left == positions_left[own].max())
        offered = rates_by_offer[[offer.stream == stream for offer in space.offers]].sum()
        if (share := accepted[fills_up].sum() / offered) > _OFTEN:
            product = scenario.products[next(iter(lot.units))]
            yield (
                f"{lot.name}: the capacity of {product.capacity:,} holds the orders down, as it "
                f"limits {product.name} plus orders. {100 * share:.2g}% of the offers are taken "
                "right up to that limit. A larger capacity may earn more."
            )
