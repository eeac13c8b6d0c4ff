"""Measure any agent by its regret along a path. The oracles' `regret.py` says why that works.

Each copy's mean regret after the burn-in is one estimate of the gap. The copies are independent, so
Student's t over them gives the interval, however slowly each one mixes. It is then widened for what
that cannot know of: rare events, a skewed sample, and copies that started apart and stayed so.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rationing.agents.actors import Act, Actor, actor_of
from rationing.agents.deployment import Deployment
from rationing.agents.seeds import repeatable
from rationing.benchmarks.scoring import rare_events
from rationing.benchmarks.scoring.recorded_path import RecordedPath, encoded, rows_of
from rationing.benchmarks.scoring.walk import Leg, Walk
from rationing.core.errors import InputError, SolverError
from rationing.core.policy import Policy
from rationing.core.policy.filter_policy import FilterPolicy
from rationing.core.policy.policies import RulePolicy, on_parts
from rationing.core.results import Array
from rationing.core.scenario.rates import offers_per_time, steps_per_time
from rationing.envs.copies import Copies
from rationing.envs.simulator.phases import PhaseChain
from rationing.solvers.oracles import Oracle
from rationing.solvers.oracles.oracle import Estimate
from rationing.solvers.oracles.solved_chain import Losses

DEFAULT_STEPS, MAX_STEPS = 10**6, 10**9
# Many copies make each step cheap, but each needs its own burn-in. So each counts this many steps.
FEWEST_COPIES, MOST_COPIES, STEPS_PER_COPY = 64, 256, 4000
MOST_COPIES_OF_A_SOLVE = 2048
# A copy's burn-in, and its lead-in, may each take this many times its counted steps, or else this.
BURN_IN_SHARE, BURN_IN_ALLOWANCE = 32, 2**15
SHORTEST_BURN_IN, PHASE_MIXING_TIMES = 64, 5
ROUGH_BURN_IN = (256, 640)
"""The least and the most."""
DISAGREEMENT = 0.2
"""Sets of copies that stay apart are refused if their gaps differ by over this share."""


class Unsettled(InputError):
    """A path of this length cannot tell what the agent earns in the long run."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause
        self.cautious_path: RecordedPath | None = None
        """If the agent lingers, and does worst from the empty start: a path that scores that."""


class Measured(NamedTuple):
    """Money is per unit time. Losses count from the `top` of the oracle's regrets."""

    profit: float
    standard_error: float
    margins: tuple[float, float]
    """How much higher, and how much lower, the profit may be: a 95% interval."""
    allowance: rare_events.Allowance
    """What the second margin includes for rare events."""
    losses: Losses
    closed_set_loss: float
    warning: str | None
    path: RecordedPath


def _unsettled(oracle: Oracle, cause: str) -> Unsettled:
    fix = "Raise `steps=`, or score an agent with no memory exactly."
    return Unsettled(f"{oracle.scenario.name}: this path is too short: {cause}. {fix}", cause)


# Before the counted steps


def _has_stationary_phases(oracle: Oracle) -> bool:
    """Copies start so, unless the start can decide in which closed set they end."""
    return oracle.regrets.lasting_losses is None


def _size(steps: int, most_copies: int) -> tuple[int, int, int]:
    """The copies, the counted steps of each, and the most steps of its burn-in."""
    copies = int(np.clip(steps // STEPS_PER_COPY, FEWEST_COPIES, most_copies))
    length = math.ceil(steps / copies)
    return copies, length, max(BURN_IN_SHARE * length, BURN_IN_ALLOWANCE)


def _steps_per_lot(oracle: Oracle) -> float:
    """The mean steps from one offer of the slowest supply to its next."""
    supply_rates = filter(None, map(offers_per_time, oracle.scenario.supplies))
    return steps_per_time(oracle.scenario) / min(supply_rates, default=math.inf)


def _least_for_stocks(oracle: Oracle, most: int) -> int:
    """Long enough for a lot or two of each supply."""
    return math.ceil(np.clip(_steps_per_lot(oracle), SHORTEST_BURN_IN, most / 8))


def _least_burn_in(oracle: Oracle, most: int) -> int:
    """Long enough for the stocks to move, and where it matters, for the phases to mix.

    It matters if an agent has to infer them, or if they did not start as in the long run.
    """
    per_time = steps_per_time(oracle.scenario)
    least: float = _least_for_stocks(oracle, most)
    if not oracle.is_fully_observed or not _has_stationary_phases(oracle):
        slowest = max(oracle.space.streams, key=lambda stream: PhaseChain(stream).mixing_time)
        least = max(least, PHASE_MIXING_TIMES * PhaseChain(slowest).mixing_time * per_time)
        if least > most:
            cause = f"the phases of {slowest.name} take about {least:.2g} steps to mix"
            raise _unsettled(oracle, cause)
    return math.ceil(least)


def _settle(
    oracle: Oracle, walk: Walk, agent: Policy | Deployment, actor: Actor, most: int
) -> None:
    least = _least_burn_in(oracle, most)
    lead_in = _least_for_stocks(oracle, most) if _has_stationary_phases(oracle) else least
    # Critical levels never sell less, or buy more, as the stock rises. So they cannot linger.
    if not isinstance(agent, RulePolicy) and not walk.push_to_extremes(lead_in // 2, most):
        raise _unsettled(oracle, "it cannot fill the warehouse, to see what the agent does there")
    walk.follow(actor)
    if not walk.burn_in(max(least, walk.lead_in // 4), most):
        raise _unsettled(oracle, "the stock or the regret still drifts")


def _is_the_optimum(oracle: Oracle, agent: Policy | Deployment) -> bool:
    if (optimum := oracle.regrets.filter) is not None:
        return isinstance(agent, FilterPolicy) and all(
            np.array_equal(mine.margins, its.margins)
            for mine, its in zip(agent.groups, optimum.groups, strict=True)
        )
    if not isinstance(agent, Policy) or on_parts(agent) is None:
        return False
    return all(np.array_equal(table, chain.table) for chain, table in oracle.tables(agent))


# The counted steps


class _Counted(NamedTuple):
    losses: Array
    """For each copy: its estimate of the optimal profit less the agent's."""
    are_apart: bool
    """Whether the sets of copies disagree, on those or on the stock."""
    halves: list[Leg]


def _count(walk: Walk, length: int) -> _Counted:
    walk.regret_by_situation[:] = 0
    lengths = [part for part in (length // 2, length - length // 2) if part]
    halves = [walk.advance(part) for part in lengths]
    regret = np.average([half.regret for half in halves], axis=0, weights=lengths)
    stock = np.average([half.stock for half in halves], axis=0, weights=lengths)
    losses = regret * walk.table.steps_per_time + walk.lasting_losses
    return _Counted(losses, walk.disagrees([losses, stock], standard_errors=4), halves)


def _require_settled(
    oracle: Oracle, walk: Walk, counted: _Counted, path: RecordedPath, *, rough: bool
) -> None:
    may_yet_lose = any(half.risks_lasting_loss for half in counted.halves)
    if may_yet_lose or (walk.has_risked_lasting_loss and not walk.lasting_losses.any()):
        cause = "the agent enters a poorer closed set too seldom to tell where it ends"
        raise _unsettled(oracle, cause)
    if not rough and walk.drifts(counted.halves[0], counted.halves[-1], standard_errors=5):
        raise _unsettled(oracle, "the stock or the regret still drifts")
    gaps = [counted.losses[members].mean() for members in walk.sets]
    if counted.are_apart and np.ptp(gaps) > DISAGREEMENT * max(gaps):
        refusal = _unsettled(
            oracle,
            f"the agent lingers where it starts, and loses {min(gaps):.3g} per unit time from one "
            f"start and {max(gaps):.3g} from another",
        )
        refusal.cautious_path = path if gaps[0] == max(gaps) else None
        raise refusal


def _standard_error(losses: Array) -> float:
    return float(losses.std(ddof=1) / math.sqrt(len(losses)))


def _half_width(losses: Array) -> float:
    return float(stdtrit(len(losses) - 1, 0.975)) * _standard_error(losses)


def _allowance(oracle: Oracle, walk: Walk, path: RecordedPath) -> rare_events.Allowance:
    if path.is_optimal or path.lead_in is None:
        return rare_events.Allowance(0.0, 0.0)
    found = rare_events.allowance(oracle, path.copies, path.burn_in, path.length)
    if walk.table.lasting_losses is None:
        return found
    # One error, however rare, can lead to the poorest closed set.
    deepest = sum(
        chain.solution.profit - chain.gains.min()
        for chain in oracle.chains
        if chain.gains is not None
    )
    still_to_lose = max(deepest - float(walk.lasting_losses.mean()), 0.0)
    return found._replace(for_rare_events=found.for_rare_events + still_to_lose)


def _measured(oracle: Oracle, walk: Walk, counted: _Counted, path: RecordedPath) -> Measured:
    """If the sets of copies disagree, the estimate is the empty starters', and the interval spans
    those of all the sets."""
    samples = (
        [counted.losses[each] for each in walk.sets] if counted.are_apart else [counted.losses]
    )
    loss = float(samples[0].mean())
    higher = max(loss - sample.mean() + _half_width(sample) for sample in samples)
    lower = max(sample.mean() - loss + _half_width(sample) for sample in samples)
    allowance, warning = _allowance(oracle, walk, path), path.warning
    if allowance.for_rare_events > lower:
        warning = "the interval is wide, since some events are too rare for a path of this length."
    elif counted.are_apart and not path.is_optimal:
        warning = "copies that started far apart still differ, and the interval spans them all."
    if path.lead_in is not None:  # A skewed sample is most often short of one more like its worst.
        lower += (samples[0].max() - loss) / len(samples[0]) + sum(allowance)

    closed_set_loss = float(walk.lasting_losses.mean())
    total_regret = walk.regret_by_situation.sum()
    share = max(loss - closed_set_loss, 0) / total_regret if total_regret else 0.0
    return Measured(
        profit=walk.table.top - loss,
        standard_error=_standard_error(samples[0]),
        margins=(float(higher), float(lower)),
        allowance=allowance,
        losses=oracle.losses(walk.regret_by_situation * share),
        closed_set_loss=closed_set_loss,
        warning=warning,
        path=path,
    )


def measure(
    oracle: Oracle,
    agent: Policy | Deployment,
    steps: int,
    seed: int,
    most_copies: int = MOST_COPIES,
    *,
    rough: bool = False,
) -> Measured:
    """Count at least `steps` steps over all copies, or raise `Unsettled`.

    A `rough` path has no lead-in and a short burn-in, so its interval promises nothing.
    """
    (copies, length, most), actor = _size(steps, most_copies), actor_of(agent)
    stationary = _has_stationary_phases(oracle)
    with repeatable(seed):
        walk = Walk(oracle, actor.observation, copies, seed, stationary_phases=stationary)
        if rough:
            walk.follow(actor)
            walk.advance(int(np.clip(2 * _steps_per_lot(oracle), *ROUGH_BURN_IN)))
        else:
            _settle(oracle, walk, agent, actor, most)
        burn_in, counted = walk.steps, _count(walk, length)
    actions, is_optimal = encoded(walk.departures), _is_the_optimum(oracle, agent)
    path = RecordedPath(seed, copies, burn_in, length, None, actions, walk.lead_in, is_optimal)
    _require_settled(oracle, walk, counted, path, rough=rough)
    return _measured(oracle, walk, counted, path)


def replay(oracle: Oracle, path: RecordedPath) -> Measured:
    """Measure the recorded actions again."""
    rows = iter(rows_of(path))

    def start(copies: Copies, seed: int) -> Act:
        def act(seen: Array) -> Array:
            bits = np.unpackbits(next(rows), count=path.copies)
            return bits if path.lead_in is None else walk.habits.actions(copies.situations(), bits)

        return act

    stationary = path.lead_in is not None and _has_stationary_phases(oracle)
    walk = Walk(oracle, "features", path.copies, path.seed, stationary_phases=stationary)
    if path.lead_in:
        walk.push_apart(path.lead_in)
    walk.follow(Actor("features", start))
    walk.advance(path.burn_in)
    return _measured(oracle, walk, _count(walk, path.length), path)


def measure_optimum(oracle: Oracle, steps: int, seed: int) -> Estimate:
    """What an oracle needs for its solve, where its own policy has no exact value."""
    try:
        _least_burn_in(oracle, _size(steps, MOST_COPIES_OF_A_SOLVE)[-1])  # Before it solves.
        found = measure(oracle, oracle.policy, steps, seed, MOST_COPIES_OF_A_SOLVE)
    except Unsettled as refusal:
        raise SolverError(
            f"{oracle.scenario.name}: what the filtering policy earns cannot be measured: "
            f"{refusal.cause}. Make the hidden phases shorter, or the capacity smaller."
        ) from None
    beyond_noise = found.margins[1] - 2 * found.standard_error
    return Estimate(found.profit, found.standard_error, max(beyond_noise, 0.0))
