"""A scenario as a Markov decision process. All solvers start here; the simulator never does.

An offer that finds state `s` is declined, for the money `declined`, or else taken. Taking it brings
its `advantage` on top, and changes the inventory to `successors`. Between events the state pays
`stock_costs` per unit time. None of this depends on the phases, so it is kept by inventory.

A *table* is a policy, as the probability of accepting each decision.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.definition import remembered
from rationing.core.scenario.hidden import require_visible
from rationing.core.scenario.lead_times import require_stages
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.inventory import Inventory, lots_due
from rationing.core.states.offers import FORCED, IMPOSSIBLE, Offer
from rationing.core.states.space import space_of
from rationing.solvers.general import money


class Decisions(NamedTuple):
    """Each array has an entry for each decision."""

    before: Array
    """The state that it finds."""
    after: Array
    """The state that accepting leaves."""
    advantages: Array
    """The money from accepting, less that from declining."""


class DecisionProcess:
    """What each offer does in each state."""

    def __init__(self, scenario: Scenario) -> None:
        require_visible(scenario)
        require_stages(scenario)
        self.scenario = scenario
        self.space = space = space_of(scenario)
        self.phase_rates = [phase_rates(stream) for stream in space.streams]
        self.offer_money = [money.of_offer(offer.source, offer.size) for offer in space.all_offers]
        self.lot_money = [money.of_offer(p.supply, p.lot).taken for p in space.pipelines]
        """For each pipeline, what ordering one lot brings."""
        self.declined = np.array([money.total(each.declined) for each in self.offer_money])

        stops = {(offer.stream, offer.size): j for j, offer in enumerate(space.offers)}
        self.positions = np.array([stops.get((o.stream, o.size), -1) for o in space.all_offers])
        """For each of `space.all_offers`, its position in `space.offers`, or -1."""
        self.controllable = np.flatnonzero(self.positions >= 0)

        self.stage_rates = [p.stages / float(p.supply.lead_time or 0) for p in space.pipelines]
        """For each pipeline, the rate at which one lot ends its stage."""
        self.arrival_rate = float(sum(np.add(*pair).sum(axis=1).max() for pair in self.phase_rates))
        """In no state do the streams bring offers and change their phases faster than this."""

    @cached_property
    def event_rate(self) -> float:
        """No state sees events faster than this, the ends of stages included."""
        space, of_stages = self.space, np.zeros(1)
        for pipeline, rate in zip(space.pipelines, self.stage_rates, strict=True):
            lots = space.inventories.every.lots[pipeline.number]
            of_stages = of_stages + rate * np.minimum(lots, pipeline.channels)
        return self.arrival_rate + float(of_stages.max())

    @property
    def start(self) -> int:
        return self.space.start

    def advantage(self, row: int, inventory: Inventory) -> Array:
        """The money from taking `space.all_offers[row]`, less that from declining it.

        A sale brings with it the cost of the lots that it makes the reorder points order.
        """
        offer, rules = self.space.all_offers[row], self.offer_money[row]
        found: Any = money.total(rules.taken) - money.total(rules.declined)
        found = found + money.total(rules.per_low_unit) * offer.low_units(inventory)
        for pipeline, lots in self.lots_triggered(offer, inventory).items():
            found = found + money.total(self.lot_money[pipeline]) * lots
        return np.asarray(found)

    def lots_triggered(self, offer: Offer, inventory: Inventory) -> dict[int, Array]:
        """For each pipeline with a reorder point, the lots that it orders if `offer` is taken."""
        return lots_due(offer.moved(inventory), offer.pipelines) if offer.pipelines else {}

    def stock_cost(self, inventory: Inventory) -> Array:
        """What holding and backorders cost per unit time."""
        pairs = zip(self.scenario.products, inventory.stocks, strict=True)
        return -np.asarray(sum(sum(money.of_stock(*pair).values()) for pair in pairs))

    def _table(self, dtype: type) -> Array:
        return np.empty((len(self.space.all_offers), self.space.inventories.count), dtype)

    @cached_property
    def kinds(self) -> Array:
        """The kind of each offer (rows) in each inventory."""
        inventories, table = self.space.inventories, self._table(np.int8)
        for row, offer in zip(table, self.space.all_offers, strict=True):
            row[:] = inventories.spread(offer.kind(inventories.every))
        return table

    @cached_property
    def advantages(self) -> Array:
        """Laid out like `kinds`: each offer's `advantage`."""
        inventories, table = self.space.inventories, self._table(float)
        for j, row in enumerate(table):
            row[:] = inventories.spread(self.advantage(j, inventories.every))
        return table

    @cached_property
    def successors(self) -> Array:
        """Laid out like `kinds`: the inventory that is left if the offer is possible and taken."""
        inventories, table = self.space.inventories, self._table(np.int32)
        for row, offer in zip(table, self.space.all_offers, strict=True):
            row[:] = inventories.successors(offer.after(inventories.every))
        return table

    @cached_property
    def stock_costs(self) -> Array:
        """Each inventory's `stock_cost`."""
        inventories = self.space.inventories
        return inventories.spread(self.stock_cost(inventories.every))

    @cached_property
    def turnover(self) -> float:
        """About how much money the offers could move per unit time. Accuracy is relative to it."""
        moved = 0.0
        for offer, rules in zip(self.space.all_offers, self.offer_money, strict=True):
            each = money.total(rules.most(offer.size))
            for pipeline in offer.pipelines:
                if pipeline.supply.reorder_point is not None and not offer.is_supply:
                    lots = offer.size * offer.units[pipeline.product] / pipeline.lot
                    each += lots * sum(map(abs, self.lot_money[pipeline.number].values()))
            rate = float(self.phase_rates[offer.stream][1].sum(axis=1).mean())
            moved += rate * offer.share * each
        return moved

    @cached_property
    def decisions(self) -> Decisions:
        space, phases, count = self.space, self.space.phases, len(self.space.decisions)
        found = Decisions(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count))
        starts = np.searchsorted(space.decisions, space.states * np.arange(len(space.offers) + 1))
        for position, row in enumerate(self.controllable):
            own = slice(starts[position], starts[position + 1])
            found.before[own] = space.decisions[own] - position * space.states
            inventories = found.before[own] // phases
            moves = self.successors[row].take(inventories) - inventories
            found.after[own] = found.before[own] + phases * moves
            found.advantages[own] = self.advantages[row].take(inventories)
        return found

    def accepting(self, table: Array) -> Array:
        """The probability of accepting, for each controllable offer (rows) and each state."""
        return self.space.by_offer_and_state(self.space.chances(table))

    def arrivals(self, offer: Offer, stationary: Array) -> Array:
        """How often `offer` comes and finds each state, under this stationary distribution."""
        with_offer = self.phase_rates[offer.stream][1] * offer.share
        if len(with_offer) == 1:
            return stationary * with_offer[0, 0]
        by_own_phase = self.space.by_phase_of(offer.stream, stationary)
        return np.einsum("aib,ij->ajb", by_own_phase, with_offer).reshape(-1)

    def observation_rates(self, stationary: Array) -> Array:
        """How often each observation is made, per unit time."""
        return np.concatenate(
            [*(self.arrivals(offer, stationary) for offer in self.space.offers), []]
        )

    def outcomes(self) -> tuple[Array, Array]:
        """For each observation and action (columns): the state that it leaves, and its money."""
        space = self.space
        offers, before = space.offers_and_states(np.arange(space.observations))
        rows = self.controllable[offers]
        cells = rows, space.inventory_of(before)
        taken = np.column_stack([space.kinds == FORCED, space.kinds != IMPOSSIBLE])
        if_taken = space.with_inventory(before, self.successors[cells])
        after = np.where(taken, if_taken[:, None], before[:, None])
        return after, self.declined[rows, None] + taken * self.advantages[cells][:, None]


@remembered(2)
def model_of(scenario: Scenario) -> DecisionProcess:
    """The scenario's decision process. The latest ones are kept."""
    return DecisionProcess(scenario)
