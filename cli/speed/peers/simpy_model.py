"""The warehouse as one would write it in SimPy, with a process for each stream.

It covers Poisson streams of single units under a policy table, and keeps the same accounts as
our simulator: money, time at each level, and orders served. `ReorderingWarehouse` is the same for
one product that is ordered at a reorder point, with a process for each lot on order.
"""

import random
from collections import Counter
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from rationing.core.policy import Policy
from rationing.core.policy.policies import per_observation
from rationing.core.scenario.schema import Demand, Supply
from rationing.core.states.offers import Offer
from rationing.core.states.space import space_of


class Warehouse:
    def __init__(self, policy: Policy, seed: int) -> None:
        self.space = space = space_of(policy.scenario)
        self.clock, self.random = simpy.Environment(), random.Random(seed)
        self.stock, self.state = [0] * len(space.highest), 0
        self.money, self.last, self.events = 0.0, 0.0, 0
        self.holding: list[Any] = [product.holding_cost for product in policy.scenario.products]
        self.level_times = [[0.0] * (capacity + 1) for capacity in space.highest]
        one_unit_each = np.eye(len(self.stock), dtype=np.int64)
        self.steps = space.numbers(space.states_in(one_unit_each)).tolist()
        """How far a unit of each product moves the number of the state."""
        self.served = Counter[str]()
        tables = space.by_offer_and_state(per_observation(policy)).tolist()
        for offer in space.all_offers:
            table = tables[space.offers.index(offer)] if offer in space.offers else None
            process = self.deliveries if offer.is_supply else self.orders
            self.clock.process(process(offer, offer.source, table))

    def catch_up(self) -> None:
        gap, self.last = self.clock.now - self.last, self.clock.now
        self.events += 1
        for p, units in enumerate(self.stock):
            self.money -= gap * units * self.holding[p]
            self.level_times[p][units] += gap

    def deliveries(
        self, offer: Offer, supply: Supply | Any, table: Any
    ) -> Generator[Any, Any, None]:
        (p,), rate = offer.units, supply.rate or 0
        while True:
            yield self.clock.timeout(self.random.expovariate(rate))
            self.catch_up()
            if table[self.state] if table else self.stock[p] < self.space.highest[p]:
                self.stock[p] += 1
                self.state += self.steps[p]
                self.money -= supply.unit_cost
            else:
                self.money -= supply.reject_cost

    def orders(self, offer: Offer, demand: Demand | Any, table: Any) -> Generator[Any, Any, None]:
        needs, rate, low = list(offer.units.items()), demand.rate or 0, demand.low_stock or 0
        while True:
            yield self.clock.timeout(self.random.expovariate(rate))
            self.catch_up()
            level = min([self.stock[p] // need for p, need in needs])
            if table[self.state] if table else level > 0:
                for p, need in needs:
                    self.stock[p] -= need
                    self.state -= need * self.steps[p]
                self.money += demand.price - demand.penalty * (level <= low)
                self.served[demand.name] += 1
            else:
                self.money -= demand.lost_sale_cost


class ReorderingWarehouse:
    """At most one lot is on order at a time. The policy sees its stage, so each is a timeout."""

    def __init__(self, policy: Policy, seed: int) -> None:
        space = space_of(policy.scenario)
        (product,), (pipeline,) = policy.scenario.products, space.pipelines
        assert pipeline.most_lots == 1
        self.supply: Any = pipeline.supply
        self.holding: Any = product.holding_cost
        self.clock, self.random = simpy.Environment(), random.Random(seed)
        self.stock, self.stage = 0, 0  # Stages count from 1, and 0 means that nothing is on order.
        self.money, self.last, self.events = 0.0, 0.0, 0
        self.level_times = [0.0] * (product.capacity + 1)
        self.served = Counter[str]()

        states = space.coordinates(np.arange(space.states))
        stages = states.pipelines @ np.arange(1 + pipeline.stages)
        for offer in space.all_offers:
            table = None
            if offer in space.offers:
                chances = space.by_offer_and_state(per_observation(policy))
                by_stage_and_stock = np.zeros((1 + pipeline.stages, 1 + product.capacity))
                by_stage_and_stock[stages, states.stocks[:, 0]] = chances[space.offers.index(offer)]
                table = by_stage_and_stock.tolist()
            self.clock.process(self.orders(offer.source, table))
        self.reorder()

    def catch_up(self) -> None:
        gap, self.last = self.clock.now - self.last, self.clock.now
        self.money -= gap * self.stock * self.holding
        self.level_times[self.stock] += gap

    def reorder(self) -> None:
        self.money -= self.supply.order_cost + self.supply.lot * self.supply.unit_cost
        self.stage = 1
        self.clock.process(self.lot())

    def lot(self) -> Generator[Any, Any, None]:
        rate = self.supply.stages / self.supply.lead_time
        for stage in range(1, self.supply.stages + 1):
            self.stage = stage
            yield self.clock.timeout(self.random.expovariate(rate))
        self.catch_up()
        self.stock += self.supply.lot
        self.stage = 0

    def orders(self, demand: Demand | Any, table: Any) -> Generator[Any, Any, None]:
        rate, low, point = demand.rate or 0, demand.low_stock or 0, self.supply.reorder_point
        while True:
            yield self.clock.timeout(self.random.expovariate(rate))
            self.catch_up()
            self.events += 1
            if table[self.stage][self.stock] if table else self.stock > 0:
                self.money += demand.price - demand.penalty * (self.stock <= low)
                self.stock -= 1
                self.served[demand.name] += 1
                if self.stock <= point and not self.stage:
                    self.reorder()
            else:
                self.money -= demand.lost_sale_cost


def simulate(policy: Policy, events: int, seed: int = 0) -> Warehouse | ReorderingWarehouse:
    """Run for as long as `events` events take on average. As with us, a stage's end is no event."""
    space = space_of(policy.scenario)
    warehouse = ReorderingWarehouse(policy, seed) if space.pipelines else Warehouse(policy, seed)
    warehouse.clock.run(events / sum(stream.rate or 0 for stream in space.streams))
    return warehouse
