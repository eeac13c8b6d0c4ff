"""What a validation measures on the simulator and the environment. No solver is used here.

Every quantity is a ratio of long-run totals, such as money over time, or units sold over units
asked for. Each of `RUNS` independent runs gives an amount `a` and a weight `w`, counted after a
warm-up. The estimate is `sum(a) / sum(w)`, and the spread among the runs gives its interval.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rationing.benchmarks.validation.passages import Passages
from rationing.benchmarks.validation.quantities import RUNS, Kind, MeasurementPlan, Quantity
from rationing.core.policy import Policy
from rationing.core.policy.policies import per_observation
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.core.scenario.schema import Demand
from rationing.core.states.space import space_of
from rationing.envs.long_runs.paths import Player, SimulatedPath, Tally, Trace
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv

WARM_UP = 0.2
"""The share of each run that is played and not counted."""
CHECKPOINTS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
"""The profit is noted at these shares of what is counted. They cut a run into *pieces*."""
_CHUNK = 2**16  # The most events or steps that are held in memory at once.

Totals = dict[Quantity, tuple[Any, Any]]
"""An amount and a weight for each quantity."""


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


def _totals(player: Player, tally: Tally, time: float, plan: MeasurementPlan) -> Totals:
    """What the tally of one run shows."""
    totals, counts = Totals(), player.totals(tally).offers
    for offer in player.space.all_offers:
        totals[Quantity(Kind.OFFERS, offer.name)] = counts[offer.stream], time
    for kind, amount in player.money(tally).items():
        totals[Quantity(Kind.MONEY, kind)] = amount, time
    units, from_shelf = player.units(tally), player.shelf_units(tally)
    for name, (served, asked) in units.items():
        totals[Quantity(Kind.FILL_RATE, name)] = served, asked
    for demand in plan.scenario.demands:
        if demand.waits:  # For any other class, the shelf rate is the fill rate.
            _, asked = units[demand.name]
            totals[Quantity(Kind.SHELF_RATE, demand.name)] = from_shelf[demand.name], asked
    for name, time_there in plan.by_range(player.level_times(tally)).items():
        totals[Quantity(Kind.TIME_SHARE, name)] = time_there, time
    return totals


def simulator(
    policy: Policy, plan: MeasurementPlan, events: int, seed: int, progress: Progress
) -> Sample:
    """Play `RUNS` runs of `events` events each."""
    player, passages = Player(plan.scenario, policy), Passages(plan.pairs)
    warm_up, pieces = _warm_up_and_pieces(events)
    money, time = np.zeros((2, len(pieces), RUNS))
    all_runs, totals = player.new_tally(), []
    for run in range(RUNS):
        progress("simulating", run, RUNS)
        path = SimulatedPath(player, seed, RUNS + run)  # The environment has the first copies.
        path.advance(warm_up)
        path.tally = player.new_tally()
        for piece, count in enumerate(pieces):
            # Passages count in the last piece. The one before shows which are under way by then.
            if plan.pairs and piece >= len(pieces) - 2:
                played = passages.follow(run, path, _chunks(count, _CHUNK))
            else:
                played = path.advance(count)
            money[piece, run], time[piece, run] = played
        all_runs += path.tally
        totals.append(_totals(player, path.tally, time[:, run].sum(), plan))

    ratios = {Quantity(Kind.PROFIT): Ratio(money.sum(axis=0), time.sum(axis=0))}
    ratios |= {key: Ratio(*np.transpose([each[key] for each in totals])) for key in totals[0]}
    excess = passages.excess_money(money[-1], time[-1])
    ratios |= {p.quantity: Ratio(excess[j], passages.count[j]) for j, p in enumerate(plan.pairs)}
    levels = {name: at / time.sum() for name, at in player.level_times(all_runs).items()}
    return Sample(ratios, money.cumsum(axis=0), time.cumsum(axis=0), levels)


def _vector_env(scenario: Scenario, copies: int) -> RationingVectorEnv:
    return RationingVectorEnv(scenario, copies, observation="index", max_episode_steps=-1)


def _count_by_run(values: Array, kinds: int, weights: Array | None = None) -> Array:
    """For each of `0 .. kinds - 1` (rows), how often each run (a column of `values`) has it."""
    cells = (values * RUNS + np.arange(RUNS)).ravel()
    return np.bincount(cells, weights, minlength=kinds * RUNS).reshape(kinds, RUNS)


def _step_totals(plan: MeasurementPlan, observations: Array, actions: Array, time: Array) -> Totals:
    """What some steps (rows) of each run (columns) show. `time` is how long each run's took."""
    space, totals = space_of(plan.scenario), Totals()
    offers, states = space.split(observations.ravel())
    seen = _count_by_run(offers.reshape(-1, RUNS), len(space.offers))
    accepted = _count_by_run(offers.reshape(-1, RUNS), len(space.offers), actions.ravel())
    for position in space.controllable:
        stream = space.streams[position]
        units = np.array([offer.size * (offer.stream == position) for offer in space.offers])
        totals[Quantity(Kind.OFFERS, str(stream.name))] = (units > 0) @ seen, time
        if isinstance(stream, Demand):
            totals[Quantity(Kind.FILL_RATE, stream.name)] = units @ accepted, units @ seen
    visits = list[Array]()
    for product, stocks in zip(plan.scenario.products, states.stocks.T, strict=True):
        starts = plan.range_starts[product.name]
        ranges = np.searchsorted(starts, stocks + product.backorder_limit, "right") - 1
        visits.extend(_count_by_run(ranges.reshape(-1, RUNS), len(starts)))
    steps, named = seen.sum(axis=0), zip(plan.range_names, visits, strict=True)
    return totals | {Quantity(Kind.STEP_SHARE, name): (count, steps) for name, count in named}


def environment(
    policy: Policy, plan: MeasurementPlan, steps: int, seed: int, progress: Progress
) -> Sample:
    """Step `RUNS` copies `steps` times each, as an agent that follows the policy would."""
    env, chances = _vector_env(plan.scenario, RUNS), per_observation(policy)
    rng = np.random.default_rng([seed, 1])
    seen, _ = env.reset(seed=seed)
    warm_up, pieces = _warm_up_and_pieces(steps)
    money, time = np.zeros((2, len(pieces), RUNS))
    totals, done = defaultdict[Quantity, Array](lambda: np.zeros((2, RUNS))), 0
    for piece, length in [(None, warm_up), *enumerate(pieces)]:
        for count in _chunks(length, _CHUNK // RUNS):
            progress("stepping the environment", done, steps)
            observations, actions = np.empty((count, RUNS), int), np.empty((count, RUNS), bool)
            rewards, times = np.empty((2, count, RUNS))
            for step, uniforms in enumerate(rng.random((count, RUNS))):
                observations[step], actions[step] = seen, uniforms < chances[seen]
                seen, rewards[step], _, _, info = env.step(actions[step])
                times[step] = info["time"]
            done += count
            if piece is not None:
                money[piece] += rewards.sum(axis=0)
                time[piece] += times.sum(axis=0)
                for key, more in _step_totals(plan, observations, actions, times.sum(0)).items():
                    totals[key] += more
    ratios = {Quantity(Kind.PROFIT): Ratio(money.sum(axis=0), time.sum(axis=0))}
    ratios |= {key: Ratio(*both) for key, both in totals.items()}
    return Sample(ratios, money.cumsum(axis=0), time.cumsum(axis=0), levels={})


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
