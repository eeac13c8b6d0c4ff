"""Scripts for the simulator: a log's orders, merged in time with one draw of the supply."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.scenario.streams import phase_count
from rationing.orders.fitting import packs
from rationing.orders.reading.log import OrderLog
from rationing.orders.replay.carrying import with_sizes
from rationing.orders.replay.phases import PhaseFilter
from rationing.orders.replay.simulator import (
    Script,
    ScriptedWarehouse,
    ScriptEvents,
    SupplyDraws,
    stage_ends,
)

PERIODS = 10
MAX_STAGE_ENDS = 10**8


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
        times = times + np.random.default_rng(0).random(len(times))
    stream_of_class = np.array([streams.get(name, -1) for name in log.names])
    stream = stream_of_class[orders["class"]]
    by_time = np.argsort(times, kind="stable")
    kept = by_time[stream[by_time] >= 0]
    return _TimedOrders(times[kept], stream[kept], orders["size"][kept])


class _PhaseTracker:
    """What one class's orders so far say of its phase, at any moment of the replay."""

    def __init__(self, known: PhaseFilter, own: Array, replayed: Array) -> None:
        self._filter = known
        # How many of its own orders have come, once 0, 1, 2... orders of any class are replayed.
        self._seen = np.append(own[~replayed].sum(), np.cumsum(own)[replayed])

    def beliefs(self, times: Array, orders_replayed: Array) -> Array:
        return self._filter.beliefs(times, self._seen[orders_replayed])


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
    """The orders of `log` from `start` on. Earlier ones only tell the streams' phases.

    `classes` maps the scenario's names to the log's.
    """

    def __init__(
        self,
        log: OrderLog,
        start: float,
        scenario: Scenario,
        classes: Mapping[str, str],
        pack: int,
    ) -> None:
        self.days = log.end - start
        streams = {d.name: s for s, d in enumerate(scenario.demands, len(scenario.supplies))}
        orders = _timed_orders(log, start, {classes[name]: streams[name] for name in classes})
        replayed = orders.time >= 0

        sizes = np.zeros(len(orders.time), dtype=np.int64)
        class_sizes = {}
        for name, stream in streams.items():
            own = replayed & (orders.stream == stream)
            sizes[own] = class_sizes[name] = packs.whole_packs(orders.units[own], pack)
        self.rounded = bool((sizes * pack != orders.units)[replayed].any())
        self.order_counts = {name: len(own) for name, own in class_sizes.items()}

        wide = with_sizes(scenario, {name: own[own > 0] for name, own in class_sizes.items()})
        self.warehouse = ScriptedWarehouse(wide)
        self._supply = SupplyDraws(scenario, self.days)
        self._supply_decides = any(supply.optional for supply in scenario.supplies)
        self.events = int(replayed.sum()) + self._supply.events
        self.events += _checked_stage_ends(scenario, class_sizes)

        self._trackers = []
        for demand in wide.demands:
            if phase_count(demand) > 1:
                own = orders.stream == streams[demand.name]
                known = PhaseFilter(demand, orders.time[own], min(log.start - start, 0), self.days)
                self._trackers.append(_PhaseTracker(known, own, replayed))
        times = orders.time[replayed]
        phases, self._beliefs = self._inferred(times, np.arange(1, len(times) + 1))
        self._orders = ScriptEvents(times, orders.stream[replayed], sizes[replayed], phases)

    def _inferred(self, times: Array, orders_replayed: Array) -> _Inferred:
        beliefs = [tracker.beliefs(times, orders_replayed) for tracker in self._trackers]
        nothing = np.zeros((len(times), 0))
        likeliest = [own.argmax(axis=1) for own in beliefs]
        return _Inferred(np.column_stack([nothing, *likeliest]), np.hstack([nothing, *beliefs]))

    def _unused(self, count: int) -> _Inferred:
        """For events at which no policy looks at the phases."""
        widths = len(self._trackers), self._beliefs.shape[1]
        return _Inferred(*(np.zeros((count, width)) for width in widths))

    def _inferred_at_lots(self, times: Array) -> _Inferred:
        if not self._supply_decides:
            return self._unused(len(times))
        return self._inferred(times, np.searchsorted(self._orders.time, times))

    def draw(self, seed: int, copy: int) -> list[Script]:
        """The script of one run, cut into periods of equal length."""
        lots, orders = self._supply.draw(seed, copy), self._orders
        period_ends = np.linspace(0, self.days, PERIODS + 1)[1:]
        nothing = np.zeros(PERIODS, dtype=np.int64)

        # The sort is stable, so at one instant a lot comes first and a period's end last.
        times = np.concatenate([lots.time, np.minimum(orders.time, self.days), period_ends])
        by_time = np.argsort(times, kind="stable")
        is_lot = by_time < len(lots.time)
        is_period_end = by_time >= len(times) - PERIODS

        # The supplies start in their first phases, and keep a phase until their next event.
        supply_phases = np.insert(lots.phase, 0, 0, axis=0)[np.cumsum(is_lot)]
        at_lots, at_ends = self._inferred_at_lots(lots.time), self._unused(PERIODS)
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
