"""Scripts for the simulator: a log's orders, merged in time with one draw of the supply.

A run starts with no stock. A *warm* one first plays a lead-in that does not count, so that it meets
the first order as a warehouse in use would. The lead-in is the log's earlier orders. Where those
cover fewer days than the replay, the log's last days go before them, as if it were a loop. Each run
joins the lead-in at a random time in its first half, so no one opening stock is favoured.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.results import Array, Progress, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.hidden import hiding_keys
from rationing.core.scenario.streams import phase_count
from rationing.envs.simulator.tables import SCRIPT_GAP
from rationing.orders.fits import packs
from rationing.orders.logs.log import OrderLog
from rationing.orders.recipe import recorded
from rationing.orders.replay.phases import PhaseFilter
from rationing.orders.replay.simulator import (
    Script,
    ScriptedPlayer,
    ScriptedWarehouse,
    ScriptEvents,
    SupplyDraws,
    stage_ends,
)
from rationing.orders.replay.stand_ins import with_sizes

PERIODS = 10
MAX_RUNS = 100_000
_INSTANT = 1e-6


class _TimedOrders(NamedTuple):
    """Orders in order of time. Those before the replay starts have a negative time."""

    time: Array
    stream: Array
    units: Array


def _timed_orders(log: OrderLog, start: float, streams: Mapping[str, int]) -> _TimedOrders:
    """The orders of the classes in `streams`, which gives a stream for each of the log's names."""
    orders = log.orders
    times = orders["time"] - start
    if log.clock.dates_only:
        within_period = np.random.default_rng(0).random(len(times))
        times = times + log.clock.lengths(orders["time"]) * within_period
    stream_of_class = np.array([streams.get(name, -1) for name in log.names])
    stream = stream_of_class[orders["class"]]
    by_time = np.argsort(times, kind="stable")
    kept = by_time[stream[by_time] >= 0]
    return _TimedOrders(times[kept], stream[kept], orders["size"][kept])


def _looped(log: OrderLog, days: float) -> OrderLog:
    """The log, with a copy of its last `days` before its start."""
    if days <= _INSTANT:
        return log
    last = log.entries[log.entries["time"] >= log.end - days]
    # The copy of an order at the very end must still come before the start.
    last["time"] = np.minimum(last["time"] - (log.end - log.start), log.start - _INSTANT)
    entries = np.concatenate([last, log.entries])
    return dataclasses.replace(log, entries=entries, start=log.start - days)


def unhidden(scenario: Scenario) -> Scenario:
    """Whatever the key `hidden` says, a replay sees the phases of supplies and infers the rest."""
    return scenario.replace(dict.fromkeys(hiding_keys(scenario)))


class Scripts:
    """The orders of `log` from `start` on. Earlier ones tell the streams' phases.

    `classes` maps the scenario's names to the log's. Times count from the start of any lead-in.
    """

    def __init__(
        self,
        log: OrderLog,
        start: float,
        scenario: Scenario,
        classes: Mapping[str, str],
        *,
        warm: bool = False,
        periods: int = PERIODS,
    ) -> None:
        self._period_count = periods
        self.days, self.warm, self._lead_in = log.end - start, warm, 0.0
        record = recorded(scenario)
        self.pack = pack = record.pack if record else 1
        if warm:
            log = _looped(log, self.days - (start - log.start))
            self._lead_in, start = start - log.start, log.start
        self._end = log.end - start
        streams = {d.name: s for s, d in enumerate(scenario.demands, len(scenario.supplies))}
        orders = _timed_orders(log, start, {classes[name]: streams[name] for name in classes})
        replayed = orders.time >= 0

        sizes = np.zeros(len(orders.time), dtype=np.int64)
        class_sizes = {}
        for name, stream in streams.items():
            own = replayed & (orders.stream == stream)
            sizes[own] = class_sizes[name] = packs.whole_packs(orders.units[own], pack)
        self.rounded = bool((sizes * pack != orders.units)[replayed].any())
        counted = orders.stream[orders.time >= self._lead_in]
        self.order_counts = {name: int((counted == own).sum()) for name, own in streams.items()}
        units = orders.units[orders.time >= self._lead_in]
        self.units = {name: float(units[counted == own].sum()) for name, own in streams.items()}

        wide = with_sizes(scenario, {name: own[own > 0] for name, own in class_sizes.items()})
        self.warehouse = ScriptedWarehouse(wide)
        self._supply = SupplyDraws(scenario, self._end)
        self._supply_decides = any(supply.optional for supply in scenario.supplies)
        self._lots_are_offered = any(supply.reorder_point is None for supply in scenario.supplies)
        self._periods: list[Script] = []
        self.events = int(replayed.sum()) + self._supply.events
        self.events += stage_ends(scenario, class_sizes)

        self._filters: list[tuple[PhaseFilter, Array]] = []
        for demand in wide.demands:
            if phase_count(demand) > 1:
                own = orders.stream == streams[demand.name]
                known = PhaseFilter(demand, orders.time[own], min(log.start - start, 0))
                # How many of its orders have come, once 0, 1, 2... of any class are replayed.
                seen = np.append(own[~replayed].sum(), np.cumsum(own)[replayed])
                self._filters.append((known, seen))
        times = orders.time[replayed]
        inferred = self._inferred(times, np.arange(1, len(times) + 1))
        self._orders = ScriptEvents(times, orders.stream[replayed], sizes[replayed], inferred)

    def _inferred(self, times: Array, orders_replayed: Array) -> Array:
        """A row for each time: each phased class's likeliest phase, and then all their beliefs."""
        beliefs = [known.beliefs(times, seen[orders_replayed]) for known, seen in self._filters]
        likeliest = [own.argmax(axis=1) for own in beliefs]
        return np.column_stack([np.zeros((len(times), 0)), *likeliest, *beliefs])

    def play(
        self, players: Sequence[ScriptedPlayer], runs: int, seed: int, progress: Progress = silent
    ) -> None:
        """In each run, every player meets the same draw of the supply."""
        for run in range(runs):
            progress("replaying", run, runs)
            lead_in, periods = self.draw(seed, run)
            for player in players:
                player.play(lead_in, periods, seed, run)

    def draw(self, seed: int, copy: int) -> tuple[Script | None, list[Script]]:
        """The scripts of one run: its lead-in if it is warm, and periods of equal length."""
        if self._lots_are_offered or not self._periods:
            self._periods = self._merged_with(self._supply.draw(seed, copy))
        if not self.warm:
            return None, self._periods
        lead_in, *periods = self._periods
        joins_at = np.random.default_rng([seed, copy]).uniform(0, self._lead_in / 2)
        first = np.searchsorted(np.cumsum(lead_in.rows[:, SCRIPT_GAP]), joins_at)
        return Script(lead_in.rows[first:], lead_in.beliefs[first:]), periods

    def _merged_with(self, lots: ScriptEvents) -> list[Script]:
        orders = self._orders
        period_ends = np.linspace(self._lead_in, self._end, self._period_count + 1)[
            0 if self.warm else 1 :
        ]
        if self.warm:  # An order at the very start belongs to the first period.
            period_ends[0] = np.nextafter(period_ends[0], 0)
        nothing = np.zeros(len(period_ends), dtype=np.int64)

        # The sort is stable, so at one instant a lot comes first and a period's end last.
        times = np.concatenate([lots.time, np.minimum(orders.time, self._end), period_ends])
        by_time = np.argsort(times, kind="stable")
        is_lot = by_time < len(lots.time)
        is_period_end = by_time >= len(times) - len(period_ends)

        # The supplies start in their first phases, and keep a phase until their next event.
        supply_phases = np.insert(lots.phase, 0, 0, axis=0)[np.cumsum(is_lot)]
        # The classes' phases are inferred only where a policy may look at them.
        inferred = np.zeros((len(times), orders.phase.shape[1]))
        inferred[len(lots.time) : -len(period_ends)] = orders.phase
        if self._supply_decides:
            orders_so_far = np.searchsorted(orders.time, lots.time)
            inferred[: len(lots.time)] = self._inferred(lots.time, orders_so_far)
        class_phases, beliefs = (own[by_time] for own in np.hsplit(inferred, [len(self._filters)]))
        events = ScriptEvents(
            time=times[by_time],
            stream=np.concatenate([lots.stream, orders.stream, nothing])[by_time],
            size=np.concatenate([lots.size, orders.size, nothing])[by_time],
            phase=np.hstack([supply_phases, class_phases]),
        )
        rows, cuts = self.warehouse.script(events), np.flatnonzero(is_period_end)[:-1] + 1
        return list(map(Script, np.split(rows, cuts), np.split(beliefs, cuts)))
