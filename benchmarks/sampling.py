"""What a validation measures on the simulator and the environment. No solver is used here."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rationing.core.jit import bare
from rationing.core.policy import Policy, per_observation
from rationing.core.results import Array, Progress
from rationing.core.scenario import Scenario
from rationing.core.schema import Demand
from rationing.core.space import Space, space_of
from rationing.envs.run import Player, Run, Trace
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv

RUNS = 32
WARM_UP = 0.2
"""The share of each run that is played and not counted."""
# The profit is noted at these shares of what is counted.
CHECKPOINTS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
_CHUNK = 2**16

SIMULATOR, ENVIRONMENT = "simulator", "environment"
PROFIT, OFFERS, MONEY, FILL_RATE = "profit", "offers", "money", "fill rate"
TIME_SHARE, STEP_SHARE, FACTOR = "share of time", "share of steps", "realization factor"

Key = tuple[str, str, str]
"""Who is measured, the kind of quantity, and which one of that kind."""


class Pair(NamedTuple):
    """The two states whose potentials make the realization factor at `stock`."""

    stock: int
    lower: int
    upper: int


@dataclasses.dataclass(frozen=True)
class Plan:
    """Where to look."""

    ranges: Mapping[str, Array]
    """For each product, where each range of stocks starts, counted from the lowest stock."""
    pairs: Sequence[Pair]

    def names(self, space: Space) -> Iterator[str]:
        """The name of each range, product by product."""
        for product in space.scenario.products:
            starts = (self.ranges[product.name] - product.backorder_limit).tolist()
            for first, end in itertools.pairwise([*starts, product.capacity + 1]):
                yield f"{product.name} {first}" + f" to {end - 1}" * (end - 1 > first)

    def sums(self, levels: Mapping[str, Array]) -> Array:
        """From an amount at each stock of each product, to one for each range."""
        return np.concatenate([np.add.reduceat(levels[n], at) for n, at in self.ranges.items()])


@dataclasses.dataclass(frozen=True)
class Sample:
    """Independent runs. Each quantity is estimated by the ratio of two sums over them."""

    ratios: dict[Key, tuple[Array, Array]]
    course: Array
    """The money and the time so far, for each checkpoint and run."""
    levels: Mapping[str, Array]
    """For each product, the share of time at each stock. The environment does not show it."""


def lengths(total: int) -> list[int]:
    """Cut a run into its warm-up and the pieces that end at the checkpoints."""
    warm = int(WARM_UP * total)
    ends = [warm + max(int(share * (total - warm)), n) for n, share in enumerate(CHECKPOINTS, 1)]
    return np.diff([0, warm, *ends]).tolist()


def _chunks(count: int, size: int) -> list[int]:
    return [min(size, count - start) for start in range(0, count, size)]


@bare
def _passages(
    states: Array, money: Array, gaps: Array, lower: int, upper: int, below: bool, sums: Array
) -> bool:
    """Add up the money, the time and the number of passages from `lower` to `upper`.

    `states` are those after each event, and `below` says that a passage is under way.
    """
    earned = time = ends = 0.0
    for n in range(len(states)):
        earned, time = earned + below * money[n], time + below * gaps[n]
        after = (states[n] == lower) | (below & (states[n] != upper))
        ends += after != below
        below = after
    sums[0], sums[1], sums[2] = sums[0] + earned, sums[1] + time, sums[2] + ends / 2
    return below


def _traced(run: Run, events: int, pairs: Sequence[Pair], below: Array, sums: Array) -> Array:
    """Play some events and follow the passages. Returns the money and the time."""
    space, total = run.player.space, np.zeros(2)
    for count in _chunks(events, _CHUNK):
        start, trace = run.time, run.trace(count)
        states = space.join(np.zeros(1, int), [*trace.stock.T, *trace.phase.T])
        gaps = np.diff(trace.time, prepend=start)
        for j, (_, lower, upper) in enumerate(pairs):
            below[j] = _passages(states, trace.money, gaps, lower, upper, below[j], sums[j])
        total += trace.money.sum(), gaps.sum()
    return total


def _factors(passages: Array, totals: Array) -> Array:
    """For each run and pair, the passages' money in excess of the profit over their time.

    Its mean for one passage is `g(i - 1) - g(i)`. The profit is itself estimated, and the last
    term, which sums to 0 over the runs, carries that error into their spread.
    """
    money, time = totals.T
    profit, share = money.sum() / time.sum(), passages[..., 1].sum(axis=0) / time.sum()
    return passages[..., 0] - profit * passages[..., 1] - np.outer(money - profit * time, share)


def simulator(
    scenario: Scenario, policy: Policy, plan: Plan, events: int, seed: int, progress: Progress
) -> Sample:
    """Play `RUNS` runs of `events` events each."""
    player, (warm, *pieces) = Player(scenario, policy), lengths(events)
    space, kinds, whole = player.space, player.tables.events, player.new_tally()
    course, passages = np.zeros((len(pieces), RUNS, 2)), np.zeros((RUNS, len(plan.pairs), 3))
    rows: dict[Key, list[tuple[float, float]]] = defaultdict(list)
    ranged = []
    for r in range(RUNS):
        progress("simulating", r, RUNS)
        run = Run(player, seed, RUNS + r)  # The environment has the first copies.
        below = np.zeros(len(plan.pairs), bool)
        run.advance(warm)
        run.tally = tally = player.new_tally()
        for p, count in enumerate(pieces):
            if plan.pairs and p >= len(pieces) - 2:
                passages[r] = 0  # Only the last piece counts. The one before sets `below`.
                course[p, r] = _traced(run, count, plan.pairs, below, passages[r])
            else:
                course[p, r] = run.advance(count)
        money, time = course[:, r].sum(axis=0)
        rows[SIMULATOR, PROFIT, ""].append((money, time))
        offers = tally.counts[:, :2].sum(axis=1) * (kinds["size"] > 0)
        counts = np.bincount(kinds["stream"], offers, len(space.streams))
        for stream, count in zip(space.streams, counts, strict=True):
            rows[SIMULATOR, OFFERS, str(stream.name)].append((count, time))
        for kind, amount in player.money(tally).items():
            rows[SIMULATOR, MONEY, kind].append((amount, time))
        for name, units in player.units(tally).items():
            rows[SIMULATOR, FILL_RATE, name].append(units)
        ranged.append(plan.sums(player.level_times(tally)))
        whole += tally
    ratios = {key: (np.array(row)[:, 0], np.array(row)[:, 1]) for key, row in rows.items()}
    times = course[..., 1].sum(axis=0)
    levels = {name: at / times.sum() for name, at in player.level_times(whole).items()}
    for name, column in zip(plan.names(space), np.transpose(ranged), strict=True):
        ratios[SIMULATOR, TIME_SHARE, name] = column, times
    excess = _factors(passages, course[-1])
    for j, pair in enumerate(plan.pairs):
        ratios[SIMULATOR, FACTOR, f"stock {pair.stock}"] = excess[:, j], passages[:, j, 2]
    return Sample(ratios, course.cumsum(axis=0), levels)


def _vector(scenario: Scenario, copies: int) -> RationingVectorEnv:
    return RationingVectorEnv(scenario, copies, observation="index", max_episode_steps=-1)


def environment(
    scenario: Scenario, policy: Policy, plan: Plan, steps: int, seed: int, progress: Progress
) -> Sample:
    """Step `RUNS` copies `steps` times each, as an agent that follows the policy would."""
    space, chances, env = space_of(scenario), per_observation(policy), _vector(scenario, RUNS)
    coins, copies = np.random.default_rng([seed, 1]), np.arange(RUNS)
    observations, done = env.reset(seed=seed)[0], 0
    course = np.zeros((1 + len(CHECKPOINTS), RUNS, 2))
    answers = np.zeros((RUNS, len(space.offers), 2))
    visits = [np.zeros((RUNS, len(starts))) for starts in plan.ranges.values()]
    for p, piece in enumerate(lengths(steps)):
        for count in _chunks(piece, _CHUNK // RUNS):
            progress("stepping the environment", done, steps)
            draws, done = coins.random((count, RUNS)), done + count
            seen, earned = np.empty((count, RUNS), int), np.empty((2, count, RUNS))
            for n, draw in enumerate(draws):
                seen[n] = observations
                observations, earned[0, n], _, _, info = env.step(draw < chances[observations])
                earned[1, n] = info["time"]
            course[p] += earned.sum(axis=1).T
            if p > 0:
                offers, stocks = space.split(seen)
                _count(answers, copies, offers * 2 + (draws < chances[seen]))
                parts = zip(visits, plan.ranges.values(), stocks, space.lowest, strict=False)
                for counted, starts, stock, lowest in parts:
                    _count(counted, copies, np.searchsorted(starts, stock - lowest, "right") - 1)
    course = course[1:].cumsum(axis=0)
    money, times = course[-1].T
    ratios = {(ENVIRONMENT, PROFIT, ""): (money, times)}
    for s in space.controllable:
        stream, own = space.streams[s], np.array([o.stream == s for o in space.offers])
        units = np.einsum("roa,o->ar", answers, own * [o.size for o in space.offers])
        ratios[ENVIRONMENT, OFFERS, str(stream.name)] = answers[:, own].sum(axis=(1, 2)), times
        if isinstance(stream, Demand):
            ratios[ENVIRONMENT, FILL_RATE, stream.name] = units[1], units.sum(axis=0)
    for name, column in zip(plan.names(space), np.hstack(visits).T, strict=True):
        ratios[ENVIRONMENT, STEP_SHARE, name] = column, answers.sum(axis=(1, 2))
    return Sample(ratios, course, {})


def _count(counts: Array, copies: Array, cells: Array) -> None:
    """Add to each copy's row of `counts` how often its column of `cells` names each entry."""
    flat = (cells + copies * counts[0].size).ravel()
    counts += np.bincount(flat, minlength=counts.size).reshape(counts.shape)


def first_events(scenario: Scenario, policy: Policy, events: int, seed: int) -> Trace:
    """The events that copy 0 of an environment meets under this seed."""
    return Run(Player(scenario, policy), seed).trace(events)


def replayed(scenario: Scenario, actions: Array, seed: int, *, vector: bool) -> Array:
    """The rewards that the single or the vector environment pays for these actions."""
    if vector:
        copies = _vector(scenario, 1)
        copies.reset(seed=seed)
        return np.array([copies.step(action)[1][0] for action in actions[:, None]])
    env = RationingEnv(scenario)
    env.reset(seed=seed)
    return np.array([env.step(action)[1] for action in actions.tolist()])
