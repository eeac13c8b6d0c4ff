"""What a replay asks of the simulator: draws of the supply, and runs that follow a script.

A *script* dictates the offers and their times, which the simulator would otherwise draw. Lead times
are still drawn as it plays, since the lots that are ordered depend on the policy.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.policy.policies import constant
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import MIN_RATE
from rationing.core.scenario.streams import phase_rates
from rationing.core.states.space import space_of
from rationing.envs.long_runs.paths import Player, SimulatedPath
from rationing.envs.simulator import builder, tables
from rationing.orders.fits.base import TIMING_KEYS

MAX_SUPPLY_EVENTS = 2 * 10**7
MAX_STAGE_ENDS = 10**8
_LEAD_TIME_KEYS = ("lead_time", "lead_time_sd", "stages", "channels", "reorder_point")


class ScriptEvents(NamedTuple):
    """Events in order of time. Each array has a row for each."""

    time: Array
    stream: Array
    """A position among the scenario's supplies and then its classes."""
    size: Array
    """0 for an event that offers nothing."""
    phase: Array
    """After the event, with a column for each stream that has phases."""


class Script(NamedTuple):
    """Events as the simulator takes them. Each array has a row for each."""

    rows: Array
    """The time since the last event, its row in the tables, and the phases after it."""
    beliefs: Array
    """The chance of each phase of each class that has phases, side by side."""


def _offers_of_lots_alone(scenario: Scenario) -> Scenario:
    """The scenario in which nothing happens but the supplies' offers and changes of phase."""
    data = scenario.to_dict()
    for table in data["demand"]:
        for key in (*TIMING_KEYS, "sizes"):
            table.pop(key, None)
        table["rate"] = MIN_RATE
    for table in data["supply"] if isinstance(data["supply"], list) else [data["supply"]]:
        if "reorder_point" in table:
            table["rate"] = MIN_RATE
        for key in _LEAD_TIME_KEYS:
            table.pop(key, None)
    return Scenario(data)


def stage_ends(scenario: Scenario, sizes: Mapping[str, Array]) -> int:
    """The most stages that lots on order can end while the classes place orders of these sizes."""
    total = 0
    for pipeline in space_of(scenario).pipelines:
        product = scenario.products[pipeline.product]
        units = room = product.capacity + product.backorder_limit
        for demand in scenario.demands:
            taken = sizes[demand.name] * (demand.needs or {}).get(product.name, 0)
            units += int(taken[taken <= room].sum())
        total += units // pipeline.lot * pipeline.stages
    if total > MAX_STAGE_ENDS:
        raise InputError(
            f"{scenario.name}: the lots for these orders may pass through {total:,} stages in a "
            f"run, over the limit of {MAX_STAGE_ENDS:,}. Use fewer stages, or a larger lot."
        )
    return total


class SupplyDraws:
    """The supplies' offers, which depend on no policy. A reorder point makes none."""

    def __init__(self, scenario: Scenario, days: float) -> None:
        self._player = None
        if any(each.reorder_point is None for each in scenario.supplies):
            alone = _offers_of_lots_alone(scenario)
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
        if self._player is None:
            nothing = np.zeros(0, np.int64)
            return ScriptEvents(np.zeros(0), nothing, nothing, np.zeros((0, 0), np.int64))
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
        built = builder.build(space_of(wide))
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


class ScriptedPlayer:
    """One policy for the wide scenario, which plays run after run and keeps their accounts."""

    def __init__(self, warehouse: ScriptedWarehouse, policy: Policy) -> None:
        self._player = Player(warehouse.scenario, policy)
        self._player.tables = warehouse.tables
        self._tally = self._player.new_tally()
        self._shelf_units_so_far: list[dict[str, float]] = []
        self.period_money: list[list[float]] = []
        """By run, and then by period."""
        self.closing_stock, self.closing_on_order = np.zeros((2, len(warehouse.tables.products)))
        """For each product, summed over the runs."""

    def _follow(self, run: SimulatedPath, script: Script) -> float:
        return run.advance(len(script.rows), script.rows)[0]

    def play(self, lead_in: Script | None, periods: Sequence[Script], seed: int, copy: int) -> None:
        """Play one run from an empty warehouse. The lead-in counts for nothing."""
        run = SimulatedPath(self._player, seed, copy)
        if lead_in is not None:
            self._follow(run, lead_in)
        run.tally = self._tally
        self.period_money.append([self._follow(run, script) for script in periods])
        self._shelf_units_so_far.append(self._player.shelf_units(self._tally))
        self.closing_stock += run.stocks
        if self._player.space.pipelines:
            self.closing_on_order += run.state[0, self._player.tables.products["on_order"]]

    def money(self) -> dict[str, float]:
        """By kind, summed over the runs."""
        return self._player.money(self._tally)

    def mean_stock(self) -> float:
        """The units on the shelf, of a scenario with one product."""
        times = self._tally.counters.level_times
        stocks = np.arange(len(times)) + self._player.space.lowest[0]
        return float(times @ stocks.clip(0) / times.sum())

    def fill_rates(self) -> dict[str, float]:
        """NaN for a class that ordered nothing."""
        units = self._player.units(self._tally)
        return {name: served / (ordered or math.nan) for name, (served, ordered) in units.items()}

    def shelf_rates(self) -> dict[str, Array]:
        """For each class, in each run."""
        rates = {}
        for name, (_, ordered) in self._player.units(self._tally).items():
            from_shelf = np.diff([own[name] for own in self._shelf_units_so_far], prepend=0)
            rates[name] = from_shelf / (ordered / len(from_shelf) or math.nan)
        return rates
