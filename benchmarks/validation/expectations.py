"""What the solver expects a validation to measure, and how long a run must be to show it.

Each quantity is an average under the policy's stationary distribution. A run of time `T` holds
about `T / (2 * mixing time)` independent samples of that (see `solvers/chains/mixing_time.py`).
This number decides whether the run can be judged, which stocks are seen often enough to be compared
one by one, and which realization factors can be measured.

If the chain has several closed sets, each run ends in one of them, set `c` with chance `p_c`.
However long they are, the runs then differ, with variance `sum of p_c (value_c - value)^2`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rationing.benchmarks.validation.quantities import (
    RUNS,
    Kind,
    MeasurementPlan,
    Quantity,
    StatePair,
    of_kind,
)
from rationing.core.policy import Policy
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.solvers import methods
from rationing.solvers.chains.block import within
from rationing.solvers.chains.chain import Chain, reachable
from rationing.solvers.chains.mixing_time import MixingTimes, mixing_times
from rationing.solvers.general.accounts import accounts
from rationing.solvers.general.generator import Generator
from rationing.solvers.general.model import model_of

# Each run lasts at least this many mixing times, and has at least this many steps.
MIXING_TIMES, LEAST_STEPS = 50, 100
LEAST_BURSTS = 30  # Of each stream, over all runs. A Poisson stream's burst is one offer.
# A range of stocks should get this many independent samples, with a share of time in these bounds.
SAMPLES_PER_RANGE, RANGE_SHARE_BOUNDS = 24, (0.002, 0.1)
# A realization factor takes this many events in both of its states in each run, and this many
# independent samples of the stocks on either side of it.
EVENTS_PER_PAIR, SAMPLES_PER_SIDE = 100, 100
MAX_PAIRS, MAX_CLOSED_SETS = 12, 50


class Requirement(NamedTuple):
    """The fewest events that can be judged, and why fewer cannot."""

    events: int
    cause: str


class Expectations:
    """The solver's side of a validation, for one policy."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self.scenario = scenario
        self.model = model_of(scenario)
        self.space = self.model.space
        self.evaluation = methods.evaluate(scenario, policy)
        self.table = np.asarray(self.evaluation.policy)
        self.stationary = self.evaluation.stationary.reshape(-1)

        rates = Generator(self.model)(self.table).rates
        self.reachable = reachable(rates, self.model.start)
        """The states that a run can visit."""
        self._chain = Chain(within(rates, self.reachable))

        arrivals = (self.model.arrivals(offer, self.stationary) for offer in self.space.all_offers)
        self.offer_rates = np.array([by_state.sum() for by_state in arrivals])
        """How often each of `space.all_offers` comes."""
        self.step_rate = float(self.offer_rates[self.model.controllable].sum())
        """The environment's steps per unit time."""

    @cached_property
    def stream_rates(self) -> dict[str, float]:
        """Each stream's offers per unit time. A supply with a reorder point is no such stream."""
        rates: dict[str, float] = {}
        for offer, rate in zip(self.space.all_offers, self.offer_rates, strict=True):
            rates[offer.name] = rates.get(offer.name, 0.0) + rate
        return rates

    @cached_property
    def burst_sizes(self) -> dict[str, float]:
        """For each stream, about how many offers come together. It is 1 for a Poisson stream."""
        rates = {
            offer.name: self.model.phase_rates[offer.stream] for offer in self.space.all_offers
        }
        return {name: 1 + _extra_offers(*own) for name, own in rates.items()}

    @cached_property
    def mixing_times(self) -> MixingTimes:
        """Of the stocks, the phases and the lots on order, for the `reachable` states."""
        states = self.space.coordinates(self.reachable)
        coordinates = [*states.stocks.T, *states.phases.T, *self.space.inventory(states).lots]
        return mixing_times(self._chain, self.stationary[self.reachable], coordinates)

    @property
    def mixing_time(self) -> float:
        """Their longest autocorrelation time, or the mixing time from the start if that is more."""
        autocorrelation_time, by_state = self.mixing_times
        from_start = float(by_state[np.searchsorted(self.reachable, self.model.start)])
        return max(autocorrelation_time, from_start, 1 / self.model.event_rate)

    @property
    def requirement(self) -> Requirement:
        """The strictest demand on the length of the runs, rounded up to two digits."""
        times = {
            "each run needs a warm-up": 2 * LEAST_STEPS * RUNS / self.model.arrival_rate,
            "the stock or a phase mixes slowly": MIXING_TIMES * self.mixing_time * RUNS,
        }
        if self.step_rate:
            times["the environment's steps are rare"] = LEAST_STEPS * RUNS / self.step_rate
        for name, rate in self.stream_rates.items():
            times[f"the offers of {name} are rare"] = LEAST_BURSTS * self.burst_sizes[name] / rate
        cause = max(times, key=times.__getitem__)
        events = round(times[cause] * self.model.arrival_rate)
        unit = 10 ** (len(str(events)) - 2)
        return Requirement(-(-events // unit) * unit, cause)

    def _independent_samples(self, time: float) -> float:
        return time / (2 * self.mixing_time)

    def plan(self, time: float) -> MeasurementPlan:
        """Ranges of stock, and realization factors, that runs of this much time in all can show."""
        wanted = SAMPLES_PER_RANGE / self._independent_samples(time)
        least_share = float(np.clip(wanted, *RANGE_SHARE_BOUNDS))
        starts = {
            name: _range_starts(shares, least_share)
            for name, shares in self.evaluation.levels.items()
        }
        # Passages are counted in the last piece of each run, which is half of it.
        return MeasurementPlan(self.scenario, starts, self._pairs(time / 2))

    def _pairs(self, time: float) -> list[StatePair]:
        """Neighbouring stocks of the one product, each in the phase in which both are likeliest."""
        neighbours = self.space.stock_neighbours()
        if neighbours is None or self._chain.is_split:
            return []
        lowers, uppers = neighbours  # Each has a row for each cut between two stocks.
        rarer_of_two = np.minimum(self.stationary[lowers], self.stationary[uppers])
        events_there = rarer_of_two.max(axis=1) * self.model.event_rate * time
        share_below = np.cumsum(self.stationary[lowers].sum(axis=1))
        samples_per_side = np.minimum(share_below, 1 - share_below) * self._independent_samples(
            time
        )
        cuts = np.flatnonzero(
            (events_there >= EVENTS_PER_PAIR * RUNS) & (samples_per_side >= SAMPLES_PER_SIDE)
        )
        if len(cuts) > MAX_PAIRS:
            cuts = cuts[np.linspace(0, len(cuts) - 1, MAX_PAIRS).round().astype(int)]
        pairs = []
        for cut in cuts.tolist():
            phase = rarer_of_two[cut].argmax()
            stock = cut + 1 - self.scenario.products[0].backorder_limit
            pairs.append(StatePair(stock, int(lowers[cut, phase]), int(uppers[cut, phase])))
        return pairs

    def values(self, plan: MeasurementPlan) -> dict[Quantity, float]:
        """Every quantity's true value."""
        values = self._averages(plan, self.stationary)
        values[Quantity(Kind.PROFIT)] = self.evaluation.profit  # Better than the sum of its kinds.
        if (factors := self.evaluation.realization_factors) is not None:
            values |= {pair.quantity: float(factors.flat[pair.lower]) for pair in plan.pairs}
        return values

    def _averages(self, plan: MeasurementPlan, shares: Array) -> dict[Quantity, float]:
        """The quantities that are averages, when time is shared out by `shares`."""
        space, totals = self.space, accounts(self.model, self.table, shares)
        values = {Quantity(Kind.PROFIT): sum(totals.money.values())}
        values |= of_kind(Kind.OFFERS, self.stream_rates)
        values |= of_kind(Kind.MONEY, totals.money)
        values |= of_kind(Kind.FILL_RATE, totals.fill_rates)
        values |= of_kind(Kind.SHELF_RATE, totals.shelf_rates)
        values |= of_kind(Kind.TIME_SHARE, plan.by_range(space.by_stock(shares)))
        if space.offers:
            steps = space.by_offer_and_state(self.model.observation_rates(shares)).sum(axis=0)
            values |= of_kind(Kind.STEP_SHARE, plan.by_range(space.by_stock(steps / steps.sum())))
        return values

    def _closed_sets(self) -> list[Array]:
        """The states of each closed set, for the likeliest sets."""
        sets = [self.reachable[block.states] for block in self._chain.closed]
        sets += [self.reachable[[state]] for state in self._chain.absorbing]
        return sorted(sets, key=lambda states: -self.stationary[states].sum())[:MAX_CLOSED_SETS]

    def split_variances(self, plan: MeasurementPlan) -> dict[Quantity, float]:
        """The variance of each long-run value among runs that end in different closed sets."""
        overall = self.values(plan)
        variances = dict.fromkeys(overall, 0.0)
        if not self._chain.is_split:
            return variances
        for states in self._closed_sets():
            if (chance := self.stationary[states].sum()) > 0:
                within_set = np.zeros(len(self.stationary))
                within_set[states] = self.stationary[states] / chance
                for quantity, value in self._averages(plan, within_set).items():
                    variances[quantity] += chance * (value - overall[quantity]) ** 2
        return variances


def _extra_offers(without_offer: Array, with_offer: Array) -> float:
    """How many more offers follow, in all, from a stream's busiest phase than from its quietest.

    These are the potentials of its phases, with the rate of offers as the reward.
    """
    rates = without_offer + with_offer
    np.fill_diagonal(rates, 0)
    equations = np.diag(rates.sum(axis=1)) - rates
    equations[:, 0] = 1  # The first potential is 0, so its column can stand for the mean rate.
    potentials = np.linalg.solve(equations, with_offer.sum(axis=1))
    potentials[0] = 0
    return float(np.ptp(potentials))


def _range_starts(shares: Array, least_share: float) -> Array:
    """Pool neighbouring stocks, from the lowest up, until each range has `least_share`."""
    up_to, starts = np.cumsum(shares), [0]
    while True:
        below_range = up_to[starts[-1]] - shares[starts[-1]]
        last = int(np.searchsorted(up_to, below_range + least_share))
        if last + 1 >= len(shares) or up_to[-1] - up_to[last] < least_share:
            return np.array(starts)  # What is left is too little for a range of its own.
        starts.append(last + 1)
