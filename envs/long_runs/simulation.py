"""Long runs of the simulator, with a confidence interval on the profit.

One run gives an interval from the means of its batches. That needs a chain that cannot split, and
batches that are long beside its mixing time. Otherwise many independent runs take its place. Where
neither will do, the interval is infinite, and a warning names the cause.
"""

import dataclasses
import math
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import NamedTuple

import numpy as np

from rationing.core.errors import InputError, warn, whole
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.envs.long_runs import intervals, recurrence
from rationing.envs.long_runs.intervals import ratio_interval
from rationing.envs.long_runs.paths import Player, SimulatedPath, Tally, Trace
from rationing.envs.simulator.phases import PhaseChain, phases_at_events

MAX_TRACE, MAX_RUNS = 10**7, 10**5
BATCHES = 20
"""Of a single run. This many independent runs, or more, count as *many*."""
PIECES = 8
"""Of a batch. Batches are taken to be independent if pieces this much shorter nearly are."""
MIXING_TIMES = 10
"""How many of the phases' mixing times a batch must last, or the start of one of many runs."""
FEWEST_VISITS = 20
"""How often the runs together must expect to enter each phase."""
SHORTEST_RUN = 10 * BATCHES * PIECES
ENOUGH_RUNS = 400
"""To meet, 19 times in 20, a closed class or a slow phase that has a chance of 0.75%."""
_CHUNK = 2**23  # Events between two chances for Ctrl-C.


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation(Result):
    """What a simulation measured. Money is per unit time."""

    profit: float
    """All the money, divided by `time`."""
    interval: tuple[float, float]
    """A 95% confidence interval for the long-run profit. It is infinite if the runs cannot tell."""
    warning: str | None
    """Why the interval is infinite, if it is."""
    events: int
    """How many events were counted, over all runs."""
    time: float
    """The time that they took."""
    fill_rates: Mapping[str, float]
    """For each class, the share of its units that were served; NaN if it ordered none."""
    money: Mapping[str, float]
    """By kind, with costs negative. They sum to `profit`."""
    levels: Mapping[str, Array]
    """For each product, the share of `time` at each stock, from the lowest up."""
    trace: Trace | None = dataclasses.field(repr=False)
    """Every event, if that was asked for."""
    shelf_rates: Mapping[str, float]
    """For each class, the share of its units that were handed over at once, not backordered."""
    runs: int
    """How many independent runs shared the events."""


class _Measurements(NamedTuple):
    pieces: Array
    """The money and time of each piece of each run."""
    warm_up: Array
    """Those of the second half of each run's warm-up."""
    tally: Tally
    first_run: SimulatedPath


class _Experiment:
    """How the events are shared among runs and measured, and whether that gives an interval."""

    def __init__(self, player: Player, events: int, runs: int, warm_up: int = 0) -> None:
        self.player, self.events, self.runs = player, events, runs
        self.warm_up = warm_up
        """The events that each run plays first, and that are not counted."""
        self.has_many_runs = runs >= BATCHES
        self.pieces = 4 if self.has_many_runs else BATCHES * PIECES
        """Those of each run."""
        self.chains = [PhaseChain(stream) for stream in player.space.streams]
        event_rate = sum(chain.event_rate for chain in self.chains)
        self.time = events / event_rate
        """The time that the events are expected to take."""
        self.can_split = recurrence.can_split(player.space)
        stretch = (warm_up or events / runs / (2 if self.has_many_runs else BATCHES)) / event_rate
        self._slow = [
            s for s in player.space.phased if stretch < MIXING_TIMES * self.chains[s].mixing_time
        ]
        # Which closed class a run ends in may depend on its first phases, so those must stay.
        self.starts_stationary = bool(self._slow) and self.has_many_runs and not self.can_split

    def flaw(self) -> str | None:
        """Why these runs can give no interval, whatever they measure."""
        if self.events // self.runs < SHORTEST_RUN:
            return f"a run of under {SHORTEST_RUN:,} events is too short"
        if self.can_split and not self.has_many_runs:
            return f"a policy can split this chain, so it takes {BATCHES} or more independent runs"
        for s in self.player.space.phased:
            chain, name = self.chains[s], self.player.space.streams[s].name
            if s in self._slow and not self.starts_stationary:
                return f"the phases of '{name}' change too slowly for runs this short"
            visits = chain.visit_rates * self.time
            visits += chain.stationary * self.runs * self.starts_stationary
            if visits.min() < FEWEST_VISITS:
                return f"phase {visits.argmin()} of '{name}' is too rare for so few events"
        return None

    def sign_of_slow_mixing(self, measured: _Measurements) -> str | None:
        """Why what the runs measured gives no interval."""
        pieces = measured.pieces
        earlier, later = pieces[:, 1], pieces[:, 2:].sum(axis=1)
        if self.warm_up:
            earlier, later = measured.warm_up, pieces.sum(axis=1)
        if self.has_many_runs and intervals.differ(earlier, later):
            return "the runs are too short to forget their start, as their profit still drifts"
        if not self.has_many_runs and intervals.are_correlated(pieces):
            return "the stock mixes too slowly for so few events"
        if not recurrence.recovers(measured.first_run, measured.tally, self.time):
            return "after a burst of offers, the stock lingers at levels that the run hardly saw"
        return None

    def interval(self, pieces: Array) -> tuple[float, float]:
        batches = pieces.reshape(BATCHES if self.runs == 1 else self.runs, -1, 2).sum(axis=1)
        low, high = ratio_interval(*batches.T)
        if self.runs > 1 and not self.warm_up:
            # The bias of an empty start does not shrink with more runs. Second halves lack it.
            later = ratio_interval(*pieces[:, self.pieces // 2 :].sum(axis=1).T)
            low, high = min(low, later[0]), max(high, later[1])
        allowance = intervals.rare_offer_allowance(self.player.space, self.chains, self.time)
        return low - allowance, high + allowance


def _default_experiment(player: Player, events: int) -> _Experiment:
    """One run if that can do, or else many. With more events, they are more and longer."""
    one, root = _Experiment(player, events, 1), math.isqrt(events)
    runs = min(events // SHORTEST_RUN, max(root // 10, ENOUGH_RUNS), MAX_RUNS)
    if one.flaw() and runs >= BATCHES:
        return _Experiment(player, events, runs, warm_up=10 * root)
    return one


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _shares(total: int, parts: int) -> list[int]:
    return [total * (i + 1) // parts - total * i // parts for i in range(parts)]


def _play(experiment: _Experiment, seed: int, threads: int, progress: Progress) -> _Measurements:
    player, events, runs = experiment.player, experiment.events, experiment.runs
    phases = np.zeros((runs, len(player.space.phased)), dtype=np.int64)
    if experiment.starts_stationary:
        phases = phases_at_events(player.space, seed, runs)
    pieces, lengths = np.zeros((runs, experiment.pieces, 2)), _shares(events, runs)
    warm_up, done, stopped = np.zeros((runs, 2)), [0] * runs, Event()

    def play(copy: int) -> SimulatedPath:
        run = SimulatedPath(player, seed, copy, phases[copy])
        if experiment.warm_up:
            run.advance(experiment.warm_up // 2)
            warm_up[copy] = run.advance(experiment.warm_up // 2)
            run.tally, run.time = player.new_tally(), 0.0
        for piece, left in zip(
            pieces[copy], _shares(lengths[copy], len(pieces[copy])), strict=True
        ):
            while left and not stopped.is_set():
                count = min(left, _CHUNK)
                piece += run.advance(count)
                left -= count
                done[copy] += count
                if runs <= threads:
                    progress("simulating", sum(done), events)
        return run

    tally = player.new_tally()
    with ThreadPoolExecutor(threads) as pool:
        try:
            # A wave at a time, added in order: neither memory nor rounding depends on timing.
            for first in range(0, runs, threads):
                wave = range(first, min(first + threads, runs))
                finished = list((pool.map if len(wave) > 1 else map)(play, wave))
                for run in finished:
                    tally += run.tally
                if first == 0:
                    first_run = finished[0]
                progress("simulating", events * wave.stop // runs, events)
        finally:
            stopped.set()
    return _Measurements(pieces, warm_up, tally, first_run)


def simulate(
    scenario: Scenario,
    policy: Policy,
    *,
    events: int = 10**6,
    seed: int = 0,
    runs: int | None = None,
    threads: int | None = None,
    trace: bool = False,
    progress: Progress = silent,
) -> Simulation:
    """Play `events` events, shared among `runs` independent runs that each start empty."""
    events, seed = whole("events", events, 1, 10**15), whole("seed", seed)
    runs = runs if runs is None else whole("runs", runs, 1, min(events, MAX_RUNS))
    threads = whole("threads", (os.cpu_count() or 1) if threads is None else threads, 1, 4096)
    if trace and (events > MAX_TRACE or runs not in (None, 1)):
        raise InputError(f"a trace covers one run of at most {MAX_TRACE:,} events. Ask for fewer.")
    player = Player(scenario, policy)
    if is_default := runs is None and not trace:
        experiment = _default_experiment(player, events)
    else:
        experiment = _Experiment(player, events, runs or 1)
    measured = _play(experiment, seed, threads, progress)
    pieces, tally = measured.pieces, measured.tally

    warning = None
    if cause := experiment.flaw() or experiment.sign_of_slow_mixing(measured):
        fix = (
            "Raise `events=`"
            if is_default
            else "Leave out `runs=` and `trace=`, or raise `events=`"
        )
        warning = f"the long-run profit has no interval: {cause}. {fix}."
        warn(warning)
    money, time = map(float, pieces.sum(axis=(0, 1)))
    units, from_shelf = player.units(tally), player.shelf_units(tally)
    return Simulation(
        profit=money / time,
        interval=(-math.inf, math.inf) if warning else experiment.interval(pieces),
        warning=warning,
        events=events,
        runs=experiment.runs,
        time=time,
        fill_rates={name: _share(served, asked) for name, (served, asked) in units.items()},
        shelf_rates={name: _share(from_shelf[name], asked) for name, (_, asked) in units.items()},
        money={kind: amount / time for kind, amount in player.money(tally).items()},
        levels={name: times / time for name, times in player.level_times(tally).items()},
        trace=SimulatedPath(player, seed).trace(events) if trace else None,
    )
