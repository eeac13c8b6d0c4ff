"""Scripts for the simulator: a log's orders, merged in time with one draw of the supply.

A run starts with no stock. A *warm* one first plays a lead-in that does not count, so that it meets
the first order as a warehouse in use would. The lead-in is the log's earlier orders. Where those
cover fewer days than the replay, the log's last days go before them, as if it were a loop. Each run
joins the lead-in at a random time in its first half, so no one opening stock is favoured.
"""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.streams import phase_count
from rationing.envs.simulator.tables import SCRIPT_GAP
from rationing.orders.fits import packs
from rationing.orders.logs.log import OrderLog
from rationing.orders.recipe import recorded
from rationing.orders.replay.phases import PhaseFilter
from rationing.orders.replay.simulator import (
    Script,
    ScriptedWarehouse,
    ScriptEvents,
    SupplyDraws,
    stage_ends,
)
from rationing.orders.replay.stand_ins import with_sizes

PERIODS = 10
MAX_RUNS = 100_000
MAX_STAGE_ENDS = 10**8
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
        times = times + log.clock.lengths(orders["time"]) * np.random.default_rng(0).random(
            len(times)
        )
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


class _Inferred(NamedTuple):
    """The classes' phases at some moments. Each array has a row for each moment."""

    likeliest: Array
    """A column for each class that has phases."""
    beliefs: Array
    """A column for each phase of each of them."""


def _checked_stage_ends(scenario: Scenario, sizes: Mapping[str, Array]) -> int:
    if (count := stage_ends(scenario, sizes)) > MAX_STAGE_ENDS:
        raise InputError(
            f"{scenario.name}: the lots for these orders may pass through {count:,} stages in a "
            f"run, over the limit of {MAX_STAGE_ENDS:,}. Use fewer stages, or a larger lot."
        )
    return count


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
    ) -> None:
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

        wide = with_sizes(scenario, {name: own[own > 0] for name, own in class_sizes.items()})
        self.warehouse = ScriptedWarehouse(wide)
        self._supply = SupplyDraws(scenario, self._end)
        self._supply_decides = any(supply.optional for supply in scenario.supplies)
        self._lots_are_offered = any(supply.reorder_point is None for supply in scenario.supplies)
        self._periods: list[Script] = []
        self.events = int(replayed.sum()) + self._supply.events
        self.events += _checked_stage_ends(scenario, class_sizes)

        self._filters: list[tuple[PhaseFilter, Array]] = []
        for demand in wide.demands:
            if phase_count(demand) > 1:
                own = orders.stream == streams[demand.name]
                known = PhaseFilter(demand, orders.time[own], min(log.start - start, 0))
                # How many of its orders have come, once 0, 1, 2... of any class are replayed.
                seen = np.append(own[~replayed].sum(), np.cumsum(own)[replayed])
                self._filters.append((known, seen))
        times = orders.time[replayed]
        phases, self._beliefs = self._inferred(times, np.arange(1, len(times) + 1))
        self._orders = ScriptEvents(times, orders.stream[replayed], sizes[replayed], phases)

    def _inferred(self, times: Array, orders_replayed: Array) -> _Inferred:
        beliefs = [known.beliefs(times, seen[orders_replayed]) for known, seen in self._filters]
        nothing = np.zeros((len(times), 0))
        likeliest = [own.argmax(axis=1) for own in beliefs]
        return _Inferred(np.column_stack([nothing, *likeliest]), np.hstack([nothing, *beliefs]))

    def _unused(self, count: int) -> _Inferred:
        """For events at which no policy looks at the phases."""
        widths = len(self._filters), self._beliefs.shape[1]
        return _Inferred(*(np.zeros((count, width)) for width in widths))

    def _inferred_at_lots(self, times: Array) -> _Inferred:
        if not self._supply_decides:
            return self._unused(len(times))
        return self._inferred(times, np.searchsorted(self._orders.time, times))

    def draw(self, seed: int, copy: int) -> list[Script]:
        """The script of one run: its lead-in if it is warm, and then periods of equal length."""
        if self._lots_are_offered or not self._periods:
            self._periods = self._merged_with(self._supply.draw(seed, copy))
        if not self.warm:
            return self._periods
        lead_in, *periods = self._periods
        joins_at = np.random.default_rng([seed, copy]).uniform(0, self._lead_in / 2)
        first = np.searchsorted(np.cumsum(lead_in.rows[:, SCRIPT_GAP]), joins_at)
        return [Script(lead_in.rows[first:], lead_in.beliefs[first:]), *periods]

    def _merged_with(self, lots: ScriptEvents) -> list[Script]:
        orders = self._orders
        period_ends = np.linspace(self._lead_in, self._end, PERIODS + 1)[0 if self.warm else 1 :]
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
        at_lots, at_ends = self._inferred_at_lots(lots.time), self._unused(len(period_ends))
        class_phases = np.vstack([at_lots.likeliest, orders.phase, at_ends.likeliest])
        beliefs = np.vstack([at_lots.beliefs, self._beliefs, at_ends.beliefs])[by_time]
        events = ScriptEvents(
            time=times[by_time],
            stream=np.concatenate([lots.stream, orders.stream, nothing])[by_time],
            size=np.concatenate([lots.size, orders.size, nothing])[by_time],
            phase=np.hstack([supply_phases, class_phases[by_time]]),
        )
        rows, cuts = self.warehouse.script(events), np.flatnonzero(is_period_end)[:-1] + 1
        return list(map(Script, np.split(rows, cuts), np.split(beliefs, cuts)))
