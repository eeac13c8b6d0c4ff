"""Measure any agent by its regret along a path. `regret.py` says why that gives its gap.

Each copy's mean regret after the burn-in is one estimate. The copies are independent, so Student's
t over them gives the interval, however slowly each one mixes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rationing.agents.acting import Act, Actor
from rationing.agents.asking import repeatable
from rationing.benchmarks.scoring.optimum import Losses, Optimum
from rationing.benchmarks.scoring.recorded import RecordedPath, encoded, rows_of
from rationing.benchmarks.scoring.regret import RegretTable
from rationing.benchmarks.scoring.walking import BURN_IN_MEMORIES, Leg, Walk, drifts
from rationing.core.errors import InputError
from rationing.core.policy import Policy
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.policy.policies import on_parts, per_observation
from rationing.core.results import Array
from rationing.envs.copies import Copies
from rationing.solvers.general.memory import VisitedChain

DEFAULT_STEPS, MAX_STEPS = 10**6, 10**9
FEWEST_COPIES, MOST_COPIES = 64, 256
# The memory of a larger part would take too long to work out.
MEMORY_STATES = 20_000
# A run is too short with fewer memories in all, or if fewer copies than this bear its regret.
FEWEST_MEMORIES, FEWEST_BEARERS = 200, 12
_TOO_SHORT = "the run is too short: {}. Raise steps."
UNSETTLED = _TOO_SHORT.format("the copies had not forgotten their empty start")


class UndecidedFall(InputError):
    """On a split chain, the path cannot tell in which closed set the agent ends."""


class Measured(NamedTuple):
    """Money is per unit time. Losses are against the optimum that sees every phase."""

    profit: float
    standard_error: float
    losses: Losses
    closed_set_loss: float
    path: RecordedPath


# Before the walk


def _memory(optimum: Optimum, table: Array) -> float:
    """In units of time, or 0 if it is not known."""
    if optimum.space.states > MEMORY_STATES or not len(table):
        return 0.0
    return VisitedChain(optimum.model, table).memory


@lru_cache(maxsize=2)
def _memory_of_the_optimum(table: RegretTable) -> float:
    return max(_memory(optimum, optimum.table) for optimum in table.optima)


def _actor_and_memory(table: RegretTable, agent: Policy | Actor) -> tuple[Actor, float]:
    """The memory is in steps: that of the agent's own chain if it has one, else the optimum's."""
    if isinstance(agent, Policy) and (pieces := on_parts(agent)) is not None:
        pairs = zip(table.optima, pieces, strict=True)
        memory = max(_memory(optimum, np.asarray(piece)) for optimum, piece in pairs)
        return _by_situation(pieces), memory * table.steps_per_time
    if isinstance(agent, FilterPolicy):
        agent = _filtering(agent)
    elif isinstance(agent, Policy):  # One table for several groups.
        by_index = per_observation(agent)
        agent = Actor("index", lambda copies, seed: by_index.take)
    return agent, _memory_of_the_optimum(table) * table.steps_per_time


def _by_situation(pieces: list[Policy]) -> Actor:
    """A table for each part, laid end to end. The last situation is no part's, and no decision."""
    chances = np.concatenate([*map(per_observation, pieces), [0.0]])

    def start(copies: Copies, seed: int) -> Act:
        return lambda seen: chances[copies.situations()]

    return Actor("features", start)


def _filtering(policy: FilterPolicy) -> Actor:
    """As its `predict` acts, but with no need to decode each observation."""

    def start(copies: Copies, seed: int) -> Act:
        memories = policy.memories(copies.count)

        def act(seen: Array) -> Array:
            firsts = policy.first_margin_by_situation[copies.situations(as_seen=True)]
            return policy.answer(memories, seen, copies.streams(), firsts)

        return act

    return Actor("features", start)


def _copies_for(steps: int, memory: float, most: int) -> int:
    """Many copies make each step cheap, but each needs its own burn-in."""
    affordable = steps / (2 * BURN_IN_MEMORIES * memory) if memory else 0
    wanted = int(np.clip(affordable, FEWEST_COPIES, most))
    return max(min(wanted, steps), 2)  # Each copy counts a step, and an interval needs two.


# After it


def _bearers(amounts: Array) -> float:
    """About how many copies share the sum. With few, its mean is far from normal."""
    return float(amounts.sum() ** 2 / (amounts @ amounts)) if amounts.any() else math.inf


def _warning(walk: Walk, halves: list[Leg], memories: float, has_settled: bool) -> str | None:
    regret = halves[0].regret + halves[-1].regret
    if not has_settled or drifts(halves[0], halves[-1], standard_errors=4):
        return UNSETTLED
    if memories < FEWEST_MEMORIES or walk.count < FEWEST_COPIES:
        return _TOO_SHORT.format("it holds too few independent looks at the warehouse")
    if min(_bearers(regret), _bearers(walk.fallen)) < FEWEST_BEARERS:
        return _TOO_SHORT.format("the agent errs so seldom that a few errors make the whole gap")
    if walk.table.falls is not None and not walk.fallen.any():
        return "no copy entered a poorer closed set, but a step too rare to be seen here might."
    return None


def _measured(walk: Walk, regret: Array, path: RecordedPath) -> Measured:
    """`regret` has each copy's mean over the counted steps."""
    table = walk.table
    losses = regret * table.steps_per_time + walk.fallen
    per_time = table.steps_per_time / (path.copies * path.length)
    return Measured(
        profit=table.visible_profit - float(losses.mean()),
        standard_error=float(losses.std(ddof=1) / math.sqrt(walk.count)),
        losses=table.losses(walk.regret_by_situation * per_time),
        closed_set_loss=float(walk.fallen.mean()),
        path=path,
    )


def _counted(walk: Walk, length: int) -> tuple[Array, list[Leg]]:
    """Each copy's mean regret over `length` more steps, and their two halves."""
    walk.regret_by_situation[:] = 0
    lengths = [part for part in (length // 2, length - length // 2) if part]
    halves = [walk.advance(part) for part in lengths]
    return np.average([half.regret for half in halves], axis=0, weights=lengths), halves


def measure(
    table: RegretTable,
    agent: Policy | Actor,
    steps: int,
    seed: int,
    most_copies: int = MOST_COPIES,
    *,
    sketch: bool = False,
) -> Measured:
    """Count at least `steps` steps over all copies, after a burn-in that a `sketch` cuts short."""
    actor, memory = _actor_and_memory(table, agent)
    count = _copies_for(steps, memory, most_copies)
    with repeatable(seed):
        walk = Walk(table, actor, count, seed)
        has_settled = walk.burn_in_briefly(memory) if sketch else walk.burn_in(memory, steps)
        burn_in, length = walk.steps, math.ceil(steps / count)
        regret, halves = _counted(walk, length)
    may_yet_fall = any(half.risks_a_fall for half in halves)
    if may_yet_fall or (walk.has_risked_a_fall and not walk.fallen.any()):
        raise UndecidedFall(
            f"{table.scenario.name}: the chain is split, and the agent enters a poorer closed set "
            "too seldom for this path to tell where it ends. Score more steps, or a table."
        )
    warning = _warning(walk, halves, count * length / max(memory, 1), has_settled)
    actions = encoded(walk.actions)
    return _measured(walk, regret, RecordedPath(seed, count, burn_in, length, warning, actions))


def replay(table: RegretTable, path: RecordedPath) -> Measured:
    """Measure the recorded actions again."""
    rows = iter(rows_of(path))

    def act(seen: Array) -> Array:
        return np.unpackbits(next(rows), count=path.copies)

    walk = Walk(table, Actor("features", lambda copies, seed: act), path.copies, path.seed)
    walk.advance(path.burn_in)
    return _measured(walk, _counted(walk, path.length)[0], path)
