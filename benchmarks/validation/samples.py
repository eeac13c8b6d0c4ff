"""What a validation measures on the simulator and the environment. No solver is used here.

Every quantity is a ratio of long-run totals, such as money over time, or units sold over units
asked for. Each of `RUNS` independent runs gives an amount `a` and a weight `w`, counted after a
warm-up. The estimate is `sum(a) / sum(w)`, and the spread among the runs gives its interval.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rationing.benchmarks.validation.passages import Passages, excess_money
from rationing.benchmarks.validation.quantities import (
    FILL_RATE,
    MONEY,
    OFFERS,
    PROFIT,
    RUNS,
    SHELF_RATE,
    STEP_SHARE,
    TIME_SHARE,
    MeasurementPlan,
    Quantity,
)
from rationing.core.policy import Policy
from rationing.core.policy.policies import per_observation
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Demand
from rationing.core.states.space import States, space_of
from rationing.envs.long_runs.paths import Player, SimulatedPath, Tally, Trace
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv

WARM_UP = 0.2
"""The share of each run that is played and not counted."""
CHECKPOINTS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
"""The profit is noted at these shares of what is counted. They cut a run into *pieces*."""
_CHUNK = 2**16  # The most events or steps that are held in memory at once.


class Ratio(NamedTuple):
    """The numerator and the denominator of an estimate, with an entry for each run."""

    amounts: Array
    weights: Array

    @property
    def estimate(self) -> float:
        """NaN if no run had anything to measure."""
        return float(self.amounts.sum() / self.weights.sum()) if self.weights.any() else math.nan

    @property
    def variance(self) -> float:
        """Of the estimate, from the spread among the runs (the delta method)."""
        residuals = self.amounts - self.estimate * self.weights
        return float(np.var(residuals / self.weights.mean(), ddof=1)) / RUNS


@dataclasses.dataclass(frozen=True)
class Sample:
    """What the runs of the simulator, or of the environment, have shown."""

    ratios: Mapping[Quantity, Ratio]
    money: Array
    """So far, at each checkpoint (rows) of each run."""
    time: Array
    """Laid out like `money`."""
    levels: Mapping[str, Array]
    """For each product, the share of time at each stock. The environment does not show it."""


def _warm_up_and_pieces(length: int) -> tuple[int, list[int]]:
    """Cut a run into its warm-up and the pieces that end at the checkpoints. None is empty."""
    warm_up = int(WARM_UP * length)
    ends = [max(int(share * (length - warm_up)), n) for n, share in enumerate(CHECKPOINTS, 1)]
    return warm_up, np.diff(ends, prepend=0).tolist()


def _chunks(count: int, size: int) -> list[int]:
    return [min(size, count - start) for start in range(0, count, size)]


class _PlayedRun(NamedTuple):
    """One run of the simulator, after its warm-up."""

    money: Array
    """In each piece."""
    time: Array
    tally: Tally
    passages: Passages
    """Of the last piece."""


def _advance_with_passages(
    run: SimulatedPath, events: int, passages: Passages
) -> tuple[float, float]:
    """As `run.advance`, but `passages` sees every event."""
    money = time = 0.0
    for count in _chunks(events, _CHUNK):
        start = run.time
        trace = run.trace(count)
        states = run.player.space.numbers(States(trace.stock, trace.phase, trace.on_order))
        waits = np.diff(trace.time, prepend=start)
        passages.follow(states, trace.money, waits)
        money += trace.money.sum()
        time += waits.sum()
    return money, time


def _play(run: SimulatedPath, events: int, plan: MeasurementPlan) -> _PlayedRun:
    warm_up, pieces = _warm_up_and_pieces(events)
    run.advance(warm_up)
    run.tally = run.player.new_tally()
    passages = Passages(plan.pairs)
    money, time = np.zeros((2, len(pieces)))
    for piece, count in enumerate(pieces):
        # Passages count in the last piece. The one before shows which are under way at its start.
        if plan.pairs and piece >= len(pieces) - 2:
            passages.clear_totals()
            money[piece], time[piece] = _advance_with_passages(run, count, passages)
        else:
            money[piece], time[piece] = run.advance(count)
    return _PlayedRun(money, time, run.tally, passages)


def _offer_counts(player: Player, tally: Tally) -> dict[str, float]:
    """How many offers each stream has made."""
    counts = player.totals(tally).offers
    return {offer.name: counts[offer.stream] for offer in player.space.all_offers}


def _totals(
    player: Player, run: _PlayedRun, plan: MeasurementPlan
) -> dict[Quantity, tuple[float, float]]:
    """One run's amount and weight, for each quantity but the realization factors."""
    time = run.time.sum()
    totals = {Quantity(PROFIT): (run.money.sum(), time)}
    for name, count in _offer_counts(player, run.tally).items():
        totals[Quantity(OFFERS, name)] = count, time
    for kind, amount in player.money(run.tally).items():
        totals[Quantity(MONEY, kind)] = amount, time
    units, from_shelf = player.units(run.tally), player.shelf_units(run.tally)
    for name, (served, asked) in units.items():
        totals[Quantity(FILL_RATE, name)] = served, asked
    for demand in plan.scenario.demands:
        if demand.waits:  # For any other class, the shelf rate is the fill rate.
            _, asked = units[demand.name]
            totals[Quantity(SHELF_RATE, demand.name)] = from_shelf[demand.name], asked
    for name, time_there in plan.by_range(player.level_times(run.tally)).items():
        totals[Quantity(TIME_SHARE, name)] = time_there, time
    return totals


def simulator(
    policy: Policy, plan: MeasurementPlan, events: int, seed: int, progress: Progress
) -> Sample:
    """Play `RUNS` runs of `events` events each."""
    player = Player(plan.scenario, policy)
    money, time = np.zeros((2, len(CHECKPOINTS), RUNS))
    all_runs, totals, passages = player.new_tally(), [], []
    for number in range(RUNS):
        progress("simulating", number, RUNS)
        # The environment has the first `RUNS` copies under this seed.
        run = _play(SimulatedPath(player, seed, RUNS + number), events, plan)
        money[:, number], time[:, number] = run.money, run.time
        all_runs += run.tally
        totals.append(_totals(player, run, plan))
        passages.append(run.passages)

    ratios = {key: Ratio(*np.transpose([each[key] for each in totals])) for key in totals[0]}
    excess = excess_money(passages, money[-1], time[-1])
    counts = np.array([each.count for each in passages])
    for j, pair in enumerate(plan.pairs):
        ratios[pair.quantity] = Ratio(excess[:, j], counts[:, j])
    levels = {name: at / time.sum() for name, at in player.level_times(all_runs).items()}
    return Sample(ratios, money.cumsum(axis=0), time.cumsum(axis=0), levels)


def _vector_env(scenario: Scenario, copies: int) -> RationingVectorEnv:
    return RationingVectorEnv(scenario, copies, observation="index", max_episode_steps=-1)


class _EnvironmentSteps(NamedTuple):
    """Steps of the environment. Each array has a row for each step and a column for each run."""

    observations: Array
    actions: Array
    rewards: Array
    times: Array


class _PolicyAgent:
    """An agent that follows a policy in `RUNS` copies of the environment."""

    def __init__(self, scenario: Scenario, policy: Policy, seed: int) -> None:
        self._chances = per_observation(policy)
        self._rng = np.random.default_rng([seed, 1])
        self._env = _vector_env(scenario, RUNS)
        self._observations, _ = self._env.reset(seed=seed)

    def roll_out(self, steps: int) -> _EnvironmentSteps:
        observations, actions = np.empty((steps, RUNS), int), np.empty((steps, RUNS), bool)
        rewards, times = np.empty((2, steps, RUNS))
        for step, uniforms in enumerate(self._rng.random((steps, RUNS))):
            observations[step] = self._observations
            actions[step] = uniforms < self._chances[self._observations]
            self._observations, rewards[step], _, _, info = self._env.step(actions[step])
            times[step] = info["time"]
        return _EnvironmentSteps(observations, actions, rewards, times)


def _count_by_run(values: Array, kinds: int, counted: Array | None = None) -> Array:
    """How often each run (a column of `values`) has each of `0 .. kinds - 1`, where `counted`."""
    cells = values + kinds * np.arange(RUNS)
    chosen = cells.ravel() if counted is None else cells[counted]
    return np.bincount(chosen, minlength=RUNS * kinds).reshape(RUNS, kinds)


class _StepCounts:
    """What the environment's steps have shown. Each array has a row for each run."""

    def __init__(self, plan: MeasurementPlan) -> None:
        self._plan, self._space = plan, space_of(plan.scenario)
        self._seen, self._accepted = np.zeros((2, RUNS, len(self._space.offers)))
        self._visits = np.zeros((RUNS, len(plan.range_names)))

    def add(self, rollout: _EnvironmentSteps) -> None:
        shape = rollout.observations.shape
        offers, states = self._space.split(rollout.observations.reshape(-1))
        offers, all_stocks = offers.reshape(shape), states.stocks.T.reshape(-1, *shape)
        self._seen += _count_by_run(offers, len(self._space.offers))
        self._accepted += _count_by_run(offers, len(self._space.offers), rollout.actions)
        visits = []
        for product, stocks in zip(self._plan.scenario.products, all_stocks, strict=True):
            starts = self._plan.range_starts[product.name]
            ranges = np.searchsorted(starts, stocks + product.backorder_limit, "right") - 1
            visits.append(_count_by_run(ranges, len(starts)))
        self._visits += np.hstack(visits)

    def ratios(self, time: Array) -> dict[Quantity, Ratio]:
        """`time` is how long each run was counted."""
        space, ratios = self._space, {}
        sizes = np.array([offer.size for offer in space.offers])
        for position in space.controllable:
            stream = space.streams[position]
            is_own = np.array([offer.stream == position for offer in space.offers])
            ratios[Quantity(OFFERS, str(stream.name))] = Ratio(self._seen @ is_own, time)
            if isinstance(stream, Demand):
                served, asked = self._accepted @ (is_own * sizes), self._seen @ (is_own * sizes)
                ratios[Quantity(FILL_RATE, stream.name)] = Ratio(served, asked)
        steps = self._seen.sum(axis=1)
        for name, visits in zip(self._plan.range_names, self._visits.T, strict=True):
            ratios[Quantity(STEP_SHARE, name)] = Ratio(visits, steps)
        return ratios


def environment(
    policy: Policy, plan: MeasurementPlan, steps: int, seed: int, progress: Progress
) -> Sample:
    """Step `RUNS` copies `steps` times each, as an agent that follows the policy would."""
    agent, counts = _PolicyAgent(plan.scenario, policy, seed), _StepCounts(plan)
    warm_up, pieces = _warm_up_and_pieces(steps)
    money, time = np.zeros((2, len(pieces), RUNS))
    done = 0
    for piece, length in [(None, warm_up), *enumerate(pieces)]:
        for count in _chunks(length, _CHUNK // RUNS):
            progress("stepping the environment", done, steps)
            rollout = agent.roll_out(count)
            done += count
            if piece is not None:
                money[piece] += rollout.rewards.sum(axis=0)
                time[piece] += rollout.times.sum(axis=0)
                counts.add(rollout)
    money, time = money.cumsum(axis=0), time.cumsum(axis=0)
    ratios = {Quantity(PROFIT): Ratio(money[-1], time[-1]), **counts.ratios(time[-1])}
    return Sample(ratios, money, time, levels={})


def first_events(scenario: Scenario, policy: Policy, events: int, seed: int) -> Trace:
    """The events that copy 0 of an environment meets under this seed."""
    return SimulatedPath(Player(scenario, policy), seed).trace(events)


def replayed(scenario: Scenario, actions: Array, seed: int, *, vector: bool) -> Array:
    """The rewards that the single or the vector environment pays for these actions."""
    if vector:
        copies = _vector_env(scenario, 1)
        copies.reset(seed=seed)
        return np.array([copies.step(action)[1][0] for action in actions[:, None]])
    env = RationingEnv(scenario)
    env.reset(seed=seed)
    return np.array([env.step(action)[1] for action in actions.tolist()])
