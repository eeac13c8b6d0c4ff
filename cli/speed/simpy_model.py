"""The warehouse as one would write it in SimPy, with a process for each stream and each lot.

It covers Poisson streams of single units under a policy table, and keeps the same accounts as
our simulator: money, time at each level, and orders served. One supply may instead be ordered at a
reorder point, with at most one lot on order.
"""

import random
from collections import Counter
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from rationing.core.policy import Policy
from rationing.core.policy.policies import per_observation
from rationing.core.states.offers import Offer
from rationing.core.states.space import space_of

Process = Generator[simpy.Event, None, None]
Table = dict[tuple[int, ...], float]
"""Whether to accept, by the lot's stage and then each stock. Empty if the offer is no decision."""


class Warehouse:
    def __init__(self, policy: Policy, seed: int) -> None:
        self.space = space = space_of(policy.scenario)
        self.clock, self.random = simpy.Environment(), random.Random(seed)
        self.stock = [0] * len(space.highest)
        self.stage = 0  # Stages count from 1, and 0 means that nothing is on order.
        self.money, self.last, self.events = 0.0, 0.0, 0
        self.holding: list[Any] = [product.holding_cost for product in policy.scenario.products]
        self.level_times = [[0.0] * (capacity + 1) for capacity in space.highest]
        self.served = Counter[str]()

        states = space.coordinates(np.arange(space.states))
        stages = states.pipelines @ np.arange(states.pipelines.shape[1])
        keys = list(map(tuple, np.column_stack([stages, states.stocks]).tolist()))
        chances = space.by_offer_and_state(per_observation(policy)).tolist()
        for offer in space.all_offers:
            own = chances[space.offers.index(offer)] if offer in space.offers else []
            process = self.deliveries if offer.is_supply else self.orders
            self.clock.process(process(offer, offer.source, dict(zip(keys, own, strict=False))))
        self.reordered: Any = space.pipelines[0].supply if space.pipelines else None
        self.reorder_if_due()

    def catch_up(self) -> None:
        gap, self.last = self.clock.now - self.last, self.clock.now
        for p, units in enumerate(self.stock):
            self.money -= gap * units * self.holding[p]
            self.level_times[p][units] += gap

    def deliveries(self, offer: Offer, supply: Any, table: Table) -> Process:
        (p,) = offer.units
        while True:
            yield self.clock.timeout(self.random.expovariate(supply.rate))
            self.catch_up()
            self.events += 1
            if table[self.stage, *self.stock] if table else self.stock[p] < self.space.highest[p]:
                self.stock[p] += 1
                self.money -= supply.unit_cost
            else:
                self.money -= supply.reject_cost

    def orders(self, offer: Offer, demand: Any, table: Table) -> Process:
        needs, low = list(offer.units.items()), demand.low_stock or 0
        while True:
            yield self.clock.timeout(self.random.expovariate(demand.rate))
            self.catch_up()
            self.events += 1
            level = min([self.stock[p] // need for p, need in needs])
            if table[self.stage, *self.stock] if table else level > 0:
                for p, need in needs:
                    self.stock[p] -= need
                self.money += demand.price - demand.penalty * (level <= low)
                self.served[demand.name] += 1
                self.reorder_if_due()
            else:
                self.money -= demand.lost_sale_cost

    def reorder_if_due(self) -> None:
        supply = self.reordered
        if supply and not self.stage and self.stock[0] <= supply.reorder_point:
            self.money -= supply.order_cost + supply.lot * supply.unit_cost
            self.stage = 1
            self.clock.process(self.lot(supply))

    def lot(self, supply: Any) -> Process:
        """The policy sees the lot's stage, so each is a timeout."""
        for stage in range(1, supply.stages + 1):
            self.stage = stage
            yield self.clock.timeout(self.random.expovariate(supply.stages / supply.lead_time))
        self.catch_up()
        self.stock[0] += supply.lot
        self.stage = 0


def simulate(policy: Policy, events: int, seed: int = 0) -> Warehouse:
    """Run for as long as `events` events take on average. As with us, a stage's end is no event."""
    warehouse = Warehouse(policy, seed)
    warehouse.clock.run(events / sum(stream.rate or 0 for stream in warehouse.space.streams))
    return warehouse
