"""What the solver expects a validation to measure, and how long a run must be to show it."""

import math
from functools import cached_property

import numpy as np

from rationing.benchmarks import sampling
from rationing.benchmarks.sampling import (
    ENVIRONMENT,
    FACTOR,
    FILL_RATE,
    MONEY,
    OFFERS,
    PROFIT,
    SIMULATOR,
    STEP_SHARE,
    TIME_SHARE,
    Key,
    Pair,
    Plan,
)
from rationing.core.policy import Policy
from rationing.core.results import MONEY_KINDS, Array
from rationing.core.scenario import Scenario
from rationing.core.schema import Demand
from rationing.envs.run import Trace
from rationing.solvers import oracle
from rationing.solvers.chain import Chain, Potentials, reachable, within
from rationing.solvers.generator import Generator
from rationing.solvers.model import model_of, require_solvable

# Each run lasts at least this many memories, and has at least this many steps.
MEMORIES, LEAST_STEPS = 50, 100
MAX_PAIRS, MAX_CLOSED_SETS = 12, 50
NEGLIGIBLE, FOREVER = 1e-13, 1e30


class Expectations:
    """The solver's side of a validation, for one policy."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        require_solvable(scenario)
        self.evaluation = oracle.evaluate(scenario, policy)
        self.model = model = model_of(scenario)
        self.space, self.table = model.space, np.asarray(self.evaluation.policy)
        self.law = self.evaluation.stationary.reshape(-1)
        rates = Generator(model)(self.table).rates
        self._states = reachable(rates, model.start)
        self._chain = Chain(within(rates, self._states))
        self.offer_rates = np.array(
            [model.arrivals(offer, self.law).sum() for offer in self.space.all_offers]
        )
        self.step_rate = float(self.offer_rates[model.controllable].sum())

    @cached_property
    def _times(self) -> tuple[float, Array]:
        """The longest autocorrelation time of a stock or phase, and how long each reachable state
        takes to be forgotten. The Poisson equation, with that coordinate as reward, gives both."""
        law, everywhere = self.law[self._states], np.arange(len(self._states))
        longest, lasting, seen = 0.0, np.zeros(len(law)), law > NEGLIGIBLE
        for axis in self.space.split(self._states)[1]:
            potentials = Potentials.of(np.zeros(len(law)))
            with np.errstate(all="ignore"):
                excess = axis - self._chain.settle(1.0 * axis, potentials, 1e-6, centre=True)
                g = potentials.steps(np.full(len(law), law.argmax()), everywhere)
                g -= law[seen] @ g[seen]
                variance = law @ excess**2
                longest = np.maximum(longest, (law * excess)[seen] @ g[seen] / max(variance, 1e-6))
                distance = np.maximum(np.abs(excess), max(math.sqrt(variance), 1e-3))
                lasting = np.maximum(lasting, np.abs(g) / distance)
        return float(np.fmin(longest, FOREVER)), np.fmin(lasting, FOREVER)

    @cached_property
    def memory(self) -> float:
        """The time that the stocks and phases take to forget their past, or their start.

        A run could not tell: one that is stuck at the first of two peaks looks settled.
        """
        longest, lasting = self._times
        start = float(lasting[np.searchsorted(self._states, self.model.start)])
        return max(longest, start, 1 / self.model.event_rate)

    def _largest(self, sizes: Array, reach: float) -> float:
        """The largest of the reachable states' `sizes` that matters.

        Each counts for at most `reach` times the share of time in states of that size or more.
        """
        order = np.argsort(-sizes)
        shares = np.cumsum(self.law[self._states][order])
        return float(np.fmin(sizes[order], shares * reach).max())

    @property
    def needed_events(self) -> int:
        """The fewest events that can be judged, rounded up to two digits."""
        time = max(MEMORIES * self.memory, LEAST_STEPS / (self.step_rate or math.inf))
        events = sampling.RUNS * max(time * self.model.event_rate, 2 * LEAST_STEPS)
        unit = 10 ** (int(math.log10(events)) - 1)
        return math.ceil(events / unit) * unit

    def plan(self, time: float) -> Plan:
        """Ranges of stock, and realization factors, that runs of this much time in all can show."""
        visits = time / (2 * self.memory)
        least, ranges = min(max(24 / visits, 0.002), 0.1), {}
        for name, shares in self.evaluation.levels.items():
            total, starts = np.cumsum(shares), [0]
            while True:
                before = total[starts[-1]] - shares[starts[-1]]
                last = int(np.searchsorted(total, before + least))
                if last + 1 >= len(total) or total[-1] - total[last] < least:
                    break
                starts.append(last + 1)
            ranges[name] = np.array(starts)
        return Plan(ranges, self._pairs(time / 2, visits / 2))

    def _pairs(self, time: float, visits: float) -> list[Pair]:
        factors, space = self.evaluation.realization_factors, self.space
        if factors is None or self._chain.is_split:
            return []
        law = self.law.reshape(-1, space.phases)
        both = np.minimum(law[:-1], law[1:])
        phases, under = both.argmax(axis=1), np.cumsum(law.sum(axis=1))[:-1]
        often = both.max(axis=1) * self.model.event_rate * time >= 100 * sampling.RUNS
        cuts = np.flatnonzero(often & (np.minimum(under, 1 - under) * visits >= 100))
        if len(cuts) > MAX_PAIRS:
            cuts = cuts[np.linspace(0, len(cuts) - 1, MAX_PAIRS).round().astype(int)]
        lowers = (cuts * space.phases + phases[cuts]).tolist()
        return [
            Pair(lower // space.phases + 1 + space.lowest[0], lower, lower + space.phases)
            for lower in lowers
        ]

    def values(self, plan: Plan, law: Array | None = None) -> dict[Key, float]:
        """Every quantity's true value, when time is shared out by the policy's law or by `law`."""
        model, space, law = self.model, self.space, self.law if law is None else law
        money, fill_rates, _ = model.accounts(self.table, law)
        profit = self.evaluation.profit if law is self.law else sum(money.values())
        named: dict[str, dict[str, float]] = {PROFIT: {"": profit}}
        named |= {OFFERS: self._stream_rates(), MONEY: money, FILL_RATE: fill_rates}
        names = list(plan.names(space))
        named[TIME_SHARE] = dict(zip(names, plan.sums(model.levels(law)), strict=True))
        if space.offers:
            found = model.observation_rates(law).reshape(-1, space.states).sum(axis=0)
            shares = plan.sums(model.levels(found / found.sum()))
            named[STEP_SHARE] = dict(zip(names, shares, strict=True))
        if (factors := self.evaluation.realization_factors) is not None:
            named[FACTOR] = {f"stock {p.stock}": factors.flat[p.lower] for p in plan.pairs}
        return _for_both(named)

    def _stream_rates(self) -> dict[str, float]:
        rates = np.bincount([offer.stream for offer in self.space.all_offers], self.offer_rates)
        return {str(s.name): rate for s, rate in zip(self.space.streams, rates, strict=True)}

    def split_variances(self, plan: Plan) -> dict[Key, float]:
        """The variance of each long-run value among runs that end in different closed sets."""
        truth, chain = self.values(plan), self._chain
        variances = dict.fromkeys(truth, 0.0)
        if chain.is_split:
            sets = [*(block.states for block in chain.closed), *chain.absorbing[:, None]]
            sets = sorted((self._states[s] for s in sets), key=lambda s: -self.law[s].sum())
            for states in sets[:MAX_CLOSED_SETS]:
                if (mass := self.law[states].sum()) > 0:
                    law = np.zeros(len(self.law))
                    law[states] = self.law[states] / mass
                    for key, value in self.values(plan, law).items():
                        variances[key] += mass * (value - truth[key]) ** 2
        return variances

    def grains(self, plan: Plan, time: float) -> dict[Key, float]:
        """How far one episode, such as a stay at a rare peak, can move each estimate.

        What happens only in a few such episodes is far from normal, and may not happen at all.
        """
        space, spell = self.space, 2 * max(self.memory, self._largest(self._times[1], time / 4))
        money, one_event = dict.fromkeys(MONEY_KINDS, 0.0), 0.0
        for offer, rate in zip(space.all_offers, self.offer_rates, strict=True):
            source = offer.source
            if isinstance(source, Demand):
                each = {"revenue": source.price, "lost_sales": source.lost_sale_cost}
                each["penalties"] = source.penalty
            else:
                each = {"purchases": source.unit_cost, "rejections": source.reject_cost}
            for kind, amount in each.items():
                money[kind] += abs(amount) * offer.size * (rate * spell + offer.share) / time
            one_event = max(one_event, offer.size * sum(map(abs, each.values())))
        for product in space.scenario.products:
            shares, cost = self.evaluation.levels[product.name], product.holding_cost
            short, held = np.split(shares, [product.backorder_limit])
            costs = np.array(cost) if isinstance(cost, tuple) else cost * np.arange(len(held))
            owed = product.backorder_cost * np.arange(len(short), 0, -1)
            money["holding"] += _typical(held, costs) * spell / time
            money["backorders"] += _typical(short, owed) * spell / time
        rates, names = self._stream_rates(), list(plan.names(space))
        # For the profit, the potentials say what an episode is worth.
        worth = np.fmin(np.abs(self.evaluation.potentials.flat[self._states]), np.inf)
        flow = self.model.turnover + float(np.abs(self.model.stock_costs).max())
        profit = (self._largest(worth, flow * time / 4) + one_event) / time
        named = {PROFIT: {"": min(profit, sum(money.values()))}, MONEY: money}
        named[OFFERS] = {
            name: (1 + rate * spell * (count > 1)) / time
            for (name, rate), count in zip(rates.items(), space.phase_counts, strict=True)
        }
        named[FILL_RATE] = {name: (spell + 1 / rate) / time for name, rate in rates.items()}
        named[TIME_SHARE] = dict.fromkeys(names, spell / time)
        named[STEP_SHARE] = dict.fromkeys(names, (spell + 1 / (self.step_rate or 1)) / time)
        return _for_both(named)

    def prices(self, trace: Trace) -> tuple[Array, Array]:
        """By the solver's model: each event's own money, and the stock's cost since the last."""
        model, space = self.model, self.space
        strides = np.array(space.strides[: len(space.lowest)]) // space.phases
        before = np.append(model.start // space.phases, (trace.stock[:-1] - space.lowest) @ strides)
        rows = {(offer.stream, offer.size): j for j, offer in enumerate(space.all_offers)}
        events = zip(trace.stream.tolist(), trace.size.tolist(), strict=True)
        row = np.array([rows.get(event, 0) for event in events])
        money = model.declined[row] + trace.accepted * model.advantages[row, before]
        return money * (trace.size > 0), model.stock_costs[before] * np.diff(trace.time, prepend=0)


def _typical(shares: Array, costs: Array) -> float:
    """The size of a cost at the times when most of it is paid."""
    paid = shares @ np.abs(costs)
    return float(shares @ costs**2 / paid) if paid else 0.0


def _for_both(named: dict[str, dict[str, float]]) -> dict[Key, float]:
    return {
        (source, kind, name): float(value)
        for source in (SIMULATOR, ENVIRONMENT)
        for kind, values in named.items()
        for name, value in values.items()
    }
