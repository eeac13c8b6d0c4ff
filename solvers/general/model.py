"""A scenario as arrays of rates and money. All solvers start here; the simulator never does."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import MONEY_KINDS, Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Demand, Product
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.space import FORCED, Offer, count_text, space_of

MAX_STATES = 5 * 10**6
MAX_TRANSITIONS = 10**8


def require_solvable(scenario: Scenario) -> None:
    """Stop if the general solver would be out of its depth. Nothing is allocated for a state."""
    space = space_of(scenario)
    fix = "Lower a capacity, count in larger packs, or use fewer phases or sizes; simulation under "
    fix += "a rule policy and the 'features' observation work at any size."
    if space.states > MAX_STATES:
        raise InputError(
            f"{scenario.name}: {space.why_large()} pass the solver's limit of {MAX_STATES:,}. {fix}"
        )
    rates = [phase_rates(stream) for stream in space.streams]
    quiet = sum(np.count_nonzero(q) / len(q) for q, _ in rates)
    loud = [max(np.count_nonzero(matrix) / len(matrix), 1) for _, matrix in rates]
    each = round(quiet + sum(loud[offer.stream] for offer in space.all_offers))
    if each * space.states > MAX_TRANSITIONS:
        raise InputError(
            f"{scenario.name}: {space.why_large()} times {each:,} kinds of event in each make "
            f"{count_text(each * space.states)} transitions, past the solver's limit of "
            f"{MAX_TRANSITIONS:,}. {fix}"
        )
    space.require_table("the solver")


def _stock_costs(product: Product, stock: Array) -> tuple[Array, Array]:
    """The holding and the backorder cost per unit time, at each stock."""
    held, cost = np.maximum(stock, 0), product.holding_cost
    holding = np.array(cost)[held] * (stock >= 0) if isinstance(cost, tuple) else cost * held
    return holding, product.backorder_cost * (held - stock)


def _unit_money(offer: Offer) -> tuple[float, float, float]:
    """The money for each unit taken, each unit declined, and each low unit."""
    source = offer.source
    if isinstance(source, Demand):
        return source.price, -source.lost_sale_cost, -source.penalty
    return -source.unit_cost, -source.reject_cost, 0.0


class Model:
    """What each offer does in each state. A *table* has a probability for each decision."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.space = space = space_of(scenario)
        self.grid = space.stock_grid()
        self.phase_rates = [phase_rates(stream) for stream in space.streams]
        self.start = int(sum(-low * n for low, n in zip(space.lowest, space.strides, strict=False)))
        position = {(offer.stream, offer.size): j for j, offer in enumerate(space.offers)}
        self.positions = np.array([position.get((o.stream, o.size), -1) for o in space.all_offers])
        """For each of `space.all_offers`, its position in `space.offers`, or -1."""
        self.controllable = np.flatnonzero(self.positions >= 0)
        self.shifts = np.array([self._shift(offer) for offer in space.all_offers])
        """How far taking each offer moves the number of the state."""
        self.declined = np.array([offer.size * _unit_money(offer)[1] for offer in space.all_offers])
        self.event_rate = float(sum((q + loud).sum(axis=1).max() for q, loud in self.phase_rates))
        """No state sees events faster than this."""

    def _shift(self, offer: Offer) -> int:
        units = sum(need * self.space.strides[p] for p, need in offer.units.items())
        reach = min(offer.size * units, self.space.states)  # Anything larger is never possible.
        return reach if offer.is_supply else -reach

    def _low_units(self, offer: Offer) -> Array:
        source = offer.source
        if not isinstance(source, Demand) or source.low_stock is None:
            return np.zeros(1)
        short = source.low_stock + offer.size - self.space.level(offer, self.grid)
        return self.space.flat(np.clip(short, 0, offer.size))

    @cached_property
    def kinds(self) -> Array:
        """The kind of each offer (rows) at each combination of stocks."""
        space = self.space
        return np.array([space.flat(space.kind(offer, self.grid)) for offer in space.all_offers])

    @cached_property
    def advantages(self) -> Array:
        """Laid out like `kinds`: the money from taking the offer, less that from declining it."""
        out = np.empty((len(self.space.all_offers), self.space.stocks))
        for row, offer in zip(out, self.space.all_offers, strict=True):
            taken, declined, low = _unit_money(offer)
            row[:] = offer.size * (taken - declined) + low * self._low_units(offer)
        return out

    @cached_property
    def stock_costs(self) -> Array:
        """What each combination of stocks costs per unit time."""
        pairs = zip(self.scenario.products, self.grid, strict=True)
        return self.space.flat(np.asarray(sum(np.add(*_stock_costs(*pair)) for pair in pairs)))

    @cached_property
    def turnover(self) -> float:
        """A yardstick for money per unit time: about what the offers could move."""
        return sum(
            float(self.phase_rates[offer.stream][1].sum(axis=1).mean())
            * (offer.share * offer.size * sum(map(abs, _unit_money(offer))))
            for offer in self.space.all_offers
        )

    @cached_property
    def decisions(self) -> tuple[Array, Array, Array]:
        """For each decision: the state that it finds, the state if it is taken, its advantage."""
        offers, before = np.divmod(self.space.decisions, self.space.states)
        rows = self.controllable[offers]
        money = self.advantages[rows, before // self.space.phases]
        return before.astype(np.int32), (before + self.shifts[rows]).astype(np.int32), money

    def accepting(self, table: Array) -> Array:
        """The probability of accepting, for each controllable offer (rows) and each state."""
        chances = (self.space.kinds == FORCED).astype(float)
        chances[self.space.decisions] = table
        return chances.reshape(-1, self.space.states)

    def arrivals(self, offer: Offer, law: Array) -> Array:
        """How often `offer` comes and finds each state, when time is shared out by `law`."""
        space, loud = self.space, self.phase_rates[offer.stream][1] * offer.share
        if len(loud) == 1:
            return law * loud[0, 0]
        stride = space.strides[len(space.lowest) + space.phased.index(offer.stream)]
        return np.einsum("aib,ij->ajb", law.reshape(-1, len(loud), stride), loud).reshape(-1)

    def observation_rates(self, law: Array) -> Array:
        """How often each observation is made, per unit time."""
        return np.concatenate([*(self.arrivals(offer, law) for offer in self.space.offers), []])

    def levels(self, law: Array) -> dict[str, Array]:
        """For each product, the share of time at each stock."""
        shaped, axes = law.reshape(self.space.shape), range(len(self.space.shape))
        return {
            product.name: shaped.sum(axis=tuple(axis for axis in axes if axis != p))
            for p, product in enumerate(self.scenario.products)
        }

    def accounts(
        self, table: Array, law: Array
    ) -> tuple[dict[str, float], dict[str, float], float]:
        """The money by kind, each class's fill rate, and all the money that moves either way."""
        space, accepting = self.space, self.accepting(table)
        entries: list[tuple[str, Any]] = []
        units = np.zeros((len(space.streams), 2))
        for offer, position, kinds in zip(
            space.all_offers, self.positions, self.kinds, strict=True
        ):
            arrivals = self.arrivals(offer, law).reshape(space.stocks, -1)
            chance = kinds[:, None] == FORCED
            if position >= 0:
                chance = accepting[position].reshape(arrivals.shape)
            taken = (arrivals * chance).sum(axis=1)
            moved = offer.size * taken.sum(), offer.size * (arrivals * (1 - chance)).sum()
            units[offer.stream] += moved
            names = ("purchases", "rejections") if offer.is_supply else ("revenue", "lost_sales")
            counts = (*moved, (taken * self._low_units(offer)).sum())
            amounts = np.multiply(counts, _unit_money(offer))
            entries += zip((*names, "penalties"), amounts, strict=True)
        gross = sum(abs(amount) for _, amount in entries)
        for product, shares in zip(self.scenario.products, self.levels(law).values(), strict=True):
            costs = _stock_costs(product, np.arange(len(shares)) - product.backorder_limit)
            entries += [("holding", -shares @ costs[0]), ("backorders", -shares @ costs[1])]
            gross += shares @ np.abs(np.add(*costs))
        money = dict.fromkeys(MONEY_KINDS, 0.0)
        for kind, amount in entries:
            money[kind] += float(amount)
        fill_rates = {
            stream.name: float(served / (served + lost))
            for stream, (served, lost) in zip(space.streams, units, strict=True)
            if isinstance(stream, Demand)
        }
        return money, fill_rates, float(gross)

    def shelf_rates(self, table: Array, law: Array) -> dict[str, float]:
        """For each class, the share of its units that are handed over at once."""
        space, accepting = self.space, self.accepting(table)
        handed, asked = np.zeros((2, len(space.streams)))
        for offer, position, kinds in zip(
            space.all_offers, self.positions, self.kinds, strict=True
        ):
            arrivals = self.arrivals(offer, law).reshape(space.stocks, -1)
            chance = kinds[:, None] == FORCED
            if position >= 0:
                chance = accepting[position].reshape(arrivals.shape)
            on_shelf = space.flat(np.clip(space.level(offer, self.grid), 0, offer.size))
            handed[offer.stream] += (arrivals * chance).sum(axis=1) @ on_shelf
            asked[offer.stream] += offer.size * arrivals.sum()
        return {
            stream.name: float(handed[s] / asked[s])
            for s, stream in enumerate(space.streams)
            if isinstance(stream, Demand)
        }

    def outcomes(self) -> tuple[Array, Array]:
        """For each observation and action (columns): the state that it leaves, and its money."""
        space, rows = self.space, self.controllable
        kinds = space.kinds.reshape(len(rows), space.states, 1)
        taken = (kinds == FORCED) | ((kinds > 0) & np.array([False, True]))
        after = np.arange(space.states)[:, None] + taken * self.shifts[rows, None, None]
        advantages = np.repeat(self.advantages[rows], space.phases, axis=1)[..., None]
        money = self.declined[rows, None, None] + taken * advantages
        return after.reshape(-1, 2), money.reshape(-1, 2)


@lru_cache(maxsize=2)
def _model(scenario: Scenario, name: str) -> Model:
    return Model(scenario)


def model_of(scenario: Scenario) -> Model:
    """The scenario's model. The latest ones are kept."""
    return _model(scenario, scenario.name)
