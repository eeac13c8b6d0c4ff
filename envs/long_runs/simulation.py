"""Long runs of the simulator, with a confidence interval on the profit."""

import dataclasses
import math
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np

from rationing.core.errors import InputError, whole
from rationing.core.policy import Policy
from rationing.core.results import Array, Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.envs.long_runs.paths import Player, SimulatedPath, Tally, Trace

MAX_TRACE = 10**7
BATCHES = 20
# Each batch is cut in this many pieces, to see whether the run forgets its past quickly enough.
PIECES = 8
_CHUNK = 2**23  # Events between two chances for Ctrl-C.


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation(Result):
    """What a simulation measured. Money is per unit time."""

    profit: float
    """All the money, divided by `time`."""
    interval: tuple[float, float]
    """A 95% confidence interval for the long-run profit."""
    warning: str | None
    """Why the interval may be too narrow, if the run shows a reason."""
    events: int
    """How many events were played, over all runs."""
    time: float
    """The simulated time, over all runs."""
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


def ratio_interval(amounts: Array, weights: Array) -> tuple[float, float]:
    """A 95% interval for `sum(amounts) / sum(weights)`, from independent pairs."""
    from scipy.special import stdtrit

    count, centre = len(amounts), amounts.sum() / weights.sum()
    if count < 2:
        return -math.inf, math.inf
    spread = math.sqrt(np.var(amounts - centre * weights, ddof=1) / count) / weights.mean()
    half = stdtrit(count - 1, 0.975) * spread
    return float(centre - half), float(centre + half)


def _warning(pieces: Array, events: int) -> str | None:
    """The batches are trusted to be independent if pieces an eighth as long nearly are."""
    if events < 10 * BATCHES * PIECES:
        return "the run is too short to trust the interval; use more events"
    excess = pieces[:, 0] - pieces[:, 0].sum() / pieces[:, 1].sum() * pieces[:, 1]
    if excess[1:] @ excess[:-1] > 0.5 * (excess @ excess):
        return "the stock mixes slowly, so the interval may be too narrow; use more events"
    return None


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _shares(total: int, parts: int) -> list[int]:
    return [total * (i + 1) // parts - total * i // parts for i in range(parts)]


def simulate(
    scenario: Scenario,
    policy: Policy,
    *,
    events: int = 10**6,
    seed: int = 0,
    runs: int = 1,
    threads: int | None = None,
    trace: bool = False,
    progress: Progress = silent,
) -> Simulation:
    """Play `events` events, shared among `runs` independent runs that each start empty.

    The interval comes from the means of 20 batches of one run, or else from the runs' means.
    """
    events, seed = whole("events", events, 1, 10**15), whole("seed", seed)
    runs = whole("runs", runs, 1, min(events, 10**5))
    threads = whole("threads", (os.cpu_count() or 1) if threads is None else threads, 1, 4096)
    if trace and (events > MAX_TRACE or runs > 1):
        raise InputError(f"a trace covers one run of at most {MAX_TRACE:,} events. Ask for fewer.")
    player, stopped = Player(scenario, policy), Event()
    lengths, done = _shares(events, runs), [0] * runs

    def play(copy: int) -> tuple[Array, Tally]:
        run = SimulatedPath(player, seed, copy)
        pieces = np.zeros((min(BATCHES * PIECES if runs == 1 else 1, lengths[copy]), 2))
        for piece, left in zip(pieces, _shares(lengths[copy], len(pieces)), strict=True):
            while left and not stopped.is_set():
                count = min(left, _CHUNK)
                piece += run.advance(count)
                left -= count
                done[copy] += count
                if runs <= threads:
                    progress("simulating", sum(done), events)
        return pieces, run.tally

    tally, measured = player.new_tally(), []
    with ThreadPoolExecutor(threads) as pool:
        try:
            # A wave at a time, added in order: neither memory nor rounding depends on timing.
            for first in range(0, runs, threads):
                wave = range(first, min(first + threads, runs))
                for pieces, counted in (pool.map if len(wave) > 1 else map)(play, wave):
                    measured.append(pieces)
                    tally += counted
                progress("simulating", events * wave.stop // runs, events)
        finally:
            stopped.set()

    pieces = batches = np.concatenate(measured)
    if runs == 1:
        parts = np.array_split(pieces, min(BATCHES, len(pieces)))
        batches = np.array([part.sum(axis=0) for part in parts])
    money, time = map(float, pieces.sum(axis=0))
    units, from_shelf = player.units(tally), player.shelf_units(tally)
    return Simulation(
        profit=money / time,
        interval=ratio_interval(*batches.T),
        warning=_warning(pieces, events // runs),
        events=events,
        time=time,
        fill_rates={name: _share(served, asked) for name, (served, asked) in units.items()},
        shelf_rates={name: _share(from_shelf[name], asked) for name, (_, asked) in units.items()},
        money={kind: amount / time for kind, amount in player.money(tally).items()},
        levels={name: times / time for name, times in player.level_times(tally).items()},
        trace=SimulatedPath(player, seed).trace(events) if trace else None,
    )
