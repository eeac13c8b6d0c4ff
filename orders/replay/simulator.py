"""All that a replay asks of the simulator, and of the layout of its states.

The simulator can follow a *script* in place of drawing events. It knows only the order sizes that
its scenario lists, so a replay *widens* the scenario to every size in the log, and carries each
policy over to the wide scenario.
"""

import bisect
import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError, shown
from rationing.core.policy import Policy
from rationing.core.policy.policies import RulePolicy, constant, moved_to, per_observation
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import MAX_SIZES, MAX_UNITS, MIN_RATE
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.offers import Offer
from rationing.core.states.space import MAX_OBSERVATIONS, Space, space_of
from rationing.envs.simulator import building, tables
from rationing.envs.simulator.paths import Player, SimulatedPath
from rationing.orders.fitting.base import TIMING_KEYS
from rationing.solvers.general.model import DecisionProcess

MAX_SUPPLY_EVENTS = 2 * 10**7
_FIX = "Check --quantity, or fit with a larger --pack."
_DECISIONS_AT_ONCE = 2**20


class ScriptEvents(NamedTuple):
    """Events in order of time. Each array has a row for each."""

    time: Array
    stream: Array
    """A position among the scenario's supplies and then its classes."""
    size: Array
    """0 for an event that offers nothing."""
    phase: Array
    """After the event, with a column for each stream that has phases."""


def with_sizes(scenario: Scenario, sizes: Mapping[str, Array]) -> Scenario:
    """The scenario with these sizes for these classes. Their shares mean nothing."""
    data = scenario.to_dict()
    for table in data["demand"]:
        own = np.unique(sizes.get(table["name"], [])).tolist() or [1]
        if len(own) > MAX_SIZES or own[-1] > MAX_UNITS:
            raise InputError(
                f"the orders of {shown(table['name'])} have {len(own):,} sizes, up to {own[-1]:,}. "
                f"A replay takes {MAX_SIZES:,} sizes, up to {MAX_UNITS:,}. {_FIX}"
            )
        table["sizes"] = dict.fromkeys(own, 1 / len(own))
    return Scenario(data, source=scenario.name)


def _next_size_down(offer: Offer, known: Space) -> int:
    """The position of the stream's largest known offer that is no larger; or of its smallest."""
    positions = [j for j, other in enumerate(known.offers) if other.stream == offer.stream]
    no_larger = bisect.bisect(positions, offer.size, key=lambda j: known.offers[j].size)
    return positions[max(0, no_larger - 1)]


def _chances_by_likeness(policy: Policy, wide: Space) -> Array:
    """For each decision, the policy's chance at the next size down that leaves the same stock."""
    known = space_of(policy.scenario)
    stand_ins = np.array([_next_size_down(offer, known) for offer in wide.offers], dtype=int)
    stock_shifts = np.zeros((len(wide.offers), len(wide.scenario.products)), dtype=int)
    for j, offer in enumerate(wide.offers):
        for p, need in offer.units.items():
            stock_shifts[j, p] = need * (known.offers[stand_ins[j]].size - offer.size)

    known_chances, chances = per_observation(policy), np.empty(len(wide.decisions))
    for start in range(0, len(chances), _DECISIONS_AT_ONCE):
        batch = slice(start, start + _DECISIONS_AT_ONCE)
        offers, states = wide.split(wide.decisions[batch])
        stocks = (states.stocks + stock_shifts[offers]).clip(wide.lowest, wide.highest)
        chances[batch] = known_chances[
            known.join(stand_ins[offers], states._replace(stocks=stocks))
        ]
    return chances


def _has_new_size(wide: Space, known: Space) -> Array:
    """For each decision of `wide`, whether `known` lacks its offer."""
    known_sizes = {(offer.stream, offer.size) for offer in known.offers}
    is_new = [(offer.stream, offer.size) not in known_sizes for offer in wide.offers]
    offers, _ = wide.offers_and_states(wide.decisions)
    return np.array(is_new, dtype=bool)[offers]


def carried(policy: Policy, wide: Scenario, potentials: Array | None = None) -> Policy:
    """The policy for `wide`, which has other sizes.

    With the optimum's `potentials`, an order of a size that its table lacks is served if it pays
    for the potential that it uses up, as those in the table are. Any other table treats it as one
    of the next size down that leaves the same stock, so critical levels stay critical levels.
    """
    if isinstance(policy, RulePolicy):
        return moved_to(policy, wide)
    space = space_of(wide)
    if space.observations > MAX_OBSERVATIONS:
        raise InputError(
            f"{wide.name}: {space.why_large()} times the log's {len(space.offers):,} sizes pass "
            f"a policy table's limit of {MAX_OBSERVATIONS:,}. {_FIX}"
        )
    chances = _chances_by_likeness(policy, space)
    if potentials is not None:
        before, after, money = DecisionProcess(wide).decisions
        margins = money + potentials[after] - potentials[before]
        judged = _has_new_size(space, space_of(policy.scenario)) & np.isfinite(margins)
        chances[judged] = margins[judged] > 0
    return Policy.from_table(wide, chances)


def _without_demand(scenario: Scenario) -> Scenario:
    data = scenario.to_dict()
    for table in data["demand"]:
        for key in (*TIMING_KEYS, "sizes"):
            table.pop(key, None)
        table["rate"] = MIN_RATE
    return Scenario(data)


class SupplyDraws:
    """The scenario's supplies alone. They do not depend on the stock, so they are drawn first."""

    def __init__(self, scenario: Scenario, days: float) -> None:
        alone = _without_demand(scenario)
        self._player = Player(alone, constant(alone, 1.0))
        self._days, self._supplies = days, len(scenario.supplies)
        fastest = (np.add(*phase_rates(supply)).sum(axis=1).max() for supply in scenario.supplies)
        self.events = int(min(days * sum(fastest), 1e18))
        """About the most events that a draw has."""
        if self.events > MAX_SUPPLY_EVENTS:
            raise InputError(
                f"{scenario.name}: its supply makes about {self.events:,} events in {days:,.0f} "
                f"days, over the limit of {MAX_SUPPLY_EVENTS:,}. Rates are per day: use fewer "
                "and larger lots."
            )

    def draw(self, seed: int, copy: int) -> ScriptEvents:
        """The supplies' events in one run. Only the supplies have phases in it."""
        run, pieces = SimulatedPath(self._player, seed, copy), []
        while run.time <= self._days:
            trace = run.trace(min(int(1.1 * self.events) + 50, 2**20))
            kept = (trace.time <= self._days) & (trace.stream < self._supplies)
            pieces.append([getattr(trace, field)[kept] for field in ScriptEvents._fields])
        return ScriptEvents(*(np.concatenate(column) for column in zip(*pieces, strict=True)))


def _offer_keys(streams: Array, sizes: Array) -> Array:
    """One sortable number for each pair of a stream and a size."""
    return streams * np.int64(2**32) + sizes


class ScriptedWarehouse:
    """The simulator of a wide scenario, made ready to follow scripts."""

    def __init__(self, wide: Scenario) -> None:
        self.scenario = wide
        built = building.build(space_of(wide))
        keys = _offer_keys(built.events["stream"], built.events["size"])
        self._keys, self._rows = np.unique(keys, return_index=True)
        # One more row, of size 0, is an event that only lets time pass.
        self._idle_row = len(built.events)
        self.tables = built._replace(events=np.append(built.events, np.zeros(1, tables.EVENT)))

    def script(self, events: ScriptEvents) -> Array:
        """For each event: the time since the last, its row in the tables, and all phases."""
        rows, offers = np.full(len(events.size), self._idle_row), events.size > 0
        keys = _offer_keys(events.stream[offers], events.size[offers])
        rows[offers] = self._rows[np.searchsorted(self._keys, keys)]
        return np.column_stack([np.diff(events.time, prepend=0), rows, events.phase])


@dataclasses.dataclass(frozen=True)
class ReplayTotals:
    """Sums over all the runs of one policy."""

    money: Mapping[str, float]
    """By kind."""
    units_ordered: Mapping[str, float]
    units_served: Mapping[str, float]
    units_from_shelf: Mapping[str, float]
    closing_stock: Array
    """For each product."""


class ScriptedPlayer:
    """One policy, which plays run after run and keeps their totals."""

    def __init__(
        self, warehouse: ScriptedWarehouse, policy: Policy, potentials: Array | None
    ) -> None:
        wide = warehouse.scenario
        self._player = Player(wide, carried(policy, wide, potentials))
        self._player.tables = warehouse.tables
        self._tally = self._player.new_tally()
        self._closing_stock = np.zeros(len(wide.products))

    def play(self, periods: Sequence[Array], seed: int, copy: int) -> list[float]:
        """Play one run's scripts from an empty warehouse. Returns the money of each period."""
        run = SimulatedPath(self._player, seed, copy)
        run.tally = self._tally
        money = [run.advance(len(script), script)[0] for script in periods]
        self._closing_stock += run.stocks
        return money

    def totals(self) -> ReplayTotals:
        units = self._player.units(self._tally)
        return ReplayTotals(
            money=self._player.money(self._tally),
            units_ordered={name: ordered for name, (_, ordered) in units.items()},
            units_served={name: served for name, (served, _) in units.items()},
            units_from_shelf=self._player.shelf_units(self._tally),
            closing_stock=self._closing_stock,
        )
