"""Scripts for the kernel: a log's orders, shuffled together with one draw of the supply."""

from collections.abc import Mapping

import numpy as np

from rationing.core.errors import InputError
from rationing.core.policy import Policy, constant
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.core.schema import MIN_RATE
from rationing.core.space import is_controllable, space_of
from rationing.core.streams import phase_rates
from rationing.envs import tables
from rationing.envs.run import Player, Run
from rationing.orders.fitting import packs
from rationing.orders.fitting.base import TIMING_KEYS
from rationing.orders.reading.log import Log
from rationing.orders.replay import simulator
from rationing.orders.replay.phases import Filter

MAX_SUPPLY_EVENTS = 2 * 10**7
PERIODS = 10


class _Supply:
    """The scenario's supplies alone. They do not depend on the stock, so they are drawn first."""

    def __init__(self, scenario: Scenario, days: float) -> None:
        data = scenario.to_dict()
        for table in data["demand"]:
            for key in (*TIMING_KEYS, "sizes"):
                table.pop(key, None)
            table["rate"] = MIN_RATE
        alone = Scenario(data)
        self.player, self.days = Player(alone, constant(alone, 1.0)), days
        self.count = len(scenario.supplies)
        rates = (np.add(*phase_rates(supply)).sum(axis=1).max() for supply in scenario.supplies)
        self.events = int(min(days * sum(rates), 1e18))
        if self.events > MAX_SUPPLY_EVENTS:
            raise InputError(
                f"{scenario.name}: its supply makes about {self.events:,} events in {days:,.0f} "
                f"days, over the limit of {MAX_SUPPLY_EVENTS:,}. Rates are per day: use fewer "
                "and larger lots."
            )

    def draw(self, seed: int, copy: int) -> list[Array]:
        """Each event's time, stream and size, and the supplies' phases after it."""
        run, pieces = Run(self.player, seed, copy), []
        while run.time <= self.days:
            trace = run.trace(min(int(1.1 * self.events) + 50, 2**20))
            own = (trace.time <= self.days) & (trace.stream < self.count)
            pieces.append([x[own] for x in (trace.time, trace.stream, trace.size, trace.phase)])
        return [np.concatenate(column) for column in zip(*pieces, strict=True)]


class Scripts:
    """The orders of `log` from `start` on. Earlier ones only tell the streams' phases.

    `classes` maps the scenario's names to the log's. The kernel knows an event by its row in the
    tables of `scenario`, which has a row for each real size.
    """

    def __init__(
        self, log: Log, start: float, scenario: Scenario, classes: Mapping[str, str], pack: int
    ) -> None:
        orders = log.orders
        times = orders["time"] - start
        if log.clock.tick == 1:
            times = times + np.random.default_rng(0).random(len(times))
        position = {
            demand.name: len(scenario.supplies) + d for d, demand in enumerate(scenario.demands)
        }
        stream_of = np.full(len(log.names), -1)
        for ours, theirs in classes.items():
            stream_of[log.names.index(theirs)] = position[ours]
        order = np.argsort(times, kind="stable")
        order = order[stream_of[orders["class"][order]] >= 0]
        times, streams, units = (
            times[order],
            stream_of[orders["class"][order]],
            orders["size"][order],
        )
        played, sizes = times >= 0, np.zeros(len(times), dtype=np.int64)
        for s in position.values():
            own = played & (streams == s)
            sizes[own] = packs.whole_packs(units[own], pack)
        self.rounded = bool((sizes * pack != units)[played].any())
        self.orders = {name: int((played & (streams == s)).sum()) for name, s in position.items()}
        real = {name: sizes[(streams == s) & (sizes > 0)] for name, s in position.items()}
        self.scenario, self.days = simulator.with_sizes(scenario, real), log.end - start

        space = space_of(self.scenario)
        built = tables.build(space)
        self._keys, self._rows = np.unique(
            self._key(built.events["stream"], built.events["size"]), return_index=True
        )
        # A last row, of size 0, is an event that only lets time pass.
        self._tables = built._replace(events=np.append(built.events, np.zeros(1, tables.EVENT)))
        self._supply = _Supply(scenario, self.days)
        self._supply_decides = any(map(is_controllable, scenario.supplies))
        self.events = int(played.sum()) + self._supply.events

        self._times = times[played]
        self._picks = self._pick(streams[played], sizes[played])
        self._filters, self._seen = [], []
        for s in (s for s in space.phased if s >= len(scenario.supplies)):
            own, first = streams == s, min(log.start - start, 0)
            self._filters.append(Filter(space.streams[s], times[own], first, self.days))
            self._seen.append(np.append(own[~played].sum(), np.cumsum(own)[played]))
        self._phases = self._inferred(self._times, np.arange(1, len(self._times) + 1))

    @staticmethod
    def _key(streams: Array, sizes: Array) -> Array:
        return streams * np.int64(2**32) + sizes

    def _pick(self, streams: Array, sizes: Array) -> Array:
        picks = np.full(len(sizes), len(self._tables.events) - 1)
        offers = sizes > 0
        picks[offers] = self._rows[np.searchsorted(self._keys, self._key(streams, sizes)[offers])]
        return picks

    def _inferred(self, times: Array, played: Array) -> Array:
        """The classes' most likely phases at `times`, when `played` orders have been played."""
        phases = np.zeros((len(times), len(self._filters)))
        for m, (known, seen) in enumerate(zip(self._filters, self._seen, strict=True)):
            phases[:, m] = known.beliefs(times, seen[played]).argmax(axis=1)
        return phases

    def player(self, policy: Policy, potentials: Array | None) -> Player:
        """A player of these scripts, for a policy of the scenario that they were made from."""
        player = Player(self.scenario, simulator.carried(policy, self.scenario, potentials))
        player.tables = self._tables
        return player

    def draw(self, seed: int, copy: int) -> list[Array]:
        """The script of one run, cut into periods of equal length."""
        times, streams, sizes, phases = self._supply.draw(seed, copy)
        ends = np.linspace(0, self.days, PERIODS + 1)[1:]
        guessed = np.zeros((len(times) + PERIODS, len(self._filters)))
        if self._supply_decides:
            guessed[: len(times)] = self._inferred(times, np.searchsorted(self._times, times))
        # The sort is stable, so at one instant a lot comes first and a period's end last.
        moments = np.concatenate([times, np.minimum(self._times, self.days), ends])
        order = np.argsort(moments, kind="stable")
        idle = np.full(PERIODS, len(self._tables.events) - 1)
        script = np.empty((len(order), 2 + phases.shape[1] + len(self._filters)))
        script[:, 0] = np.diff(moments[order], prepend=0)
        script[:, 1] = np.concatenate([self._pick(streams, sizes), self._picks, idle])[order]
        supplied = np.vstack([np.zeros((1, phases.shape[1])), phases])
        script[:, 2 : 2 + phases.shape[1]] = supplied[np.cumsum(order < len(times))]
        guessed = np.vstack([guessed[: len(times)], self._phases, guessed[len(times) :]])
        script[:, 2 + phases.shape[1] :] = guessed[order]
        return np.split(script, np.flatnonzero(order >= len(order) - PERIODS)[:-1] + 1)
