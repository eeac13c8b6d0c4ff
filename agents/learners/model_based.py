"""Learn how the stock moves on from each afterstate, explore where data are scarce, and plan.

Each round plays an episode, estimates a model from all steps so far (`afterstate_model.py`), and
solves the model's optimality equation for the afterstates' values `v` and the reward rate:

    v(afterstate) + rate = earnings(afterstate) + E[max over actions of money(deal') + v(after')].

The primes are those of the next observation.

**It assumes a warehouse.** It reads stocks, offers and phases off the features by their names.
Taking an offer must move the stocks by a fixed amount and bring a fixed sum (see `warehouse`).
Away from an empty or a full store, the stock must move alike from every level. It is told no
rate, price or cost. With lead times it counts each supply's lots on order, ignores their stages,
and shares no moves between levels.
"""

import dataclasses

import numpy as np

from rationing.agents.learners.online import exploration_now
from rationing.agents.learners.warehouse.afterstate_model import AfterstateModel, estimate
from rationing.agents.learners.warehouse.experience import (
    ACCEPT,
    DECLINE,
    Answers,
    Experience,
    digest,
)
from rationing.agents.learners.warehouse.sample_path import Agent, SamplePath, split_budget
from rationing.agents.task import Task
from rationing.core.results import Array

_SWEEP_OVERHEAD = 3e4  # What a sweep costs besides its matrix, in multiplications.


@dataclasses.dataclass(frozen=True)
class Settings:
    rounds: int = 10
    episode: int = 1000
    exploration: float = 0.4
    """The chance of a random action, after a first round that is all random."""
    curious: float = 0.3
    """The share of copies that steer for the afterstates that were seen least. None online."""
    sharing: float = 0.04
    """How unlike in their nearness to an edge two levels may be, and still share moves."""
    reach: float = 2.0
    """An edge is felt for about this many mean moves towards it."""
    caution: float = 3.0
    """An afterstate that was seen n times loses this many standard deviations, over n + 1."""
    work: float = 3e8
    """The most multiplications in one plan. The last plan has five times as many."""


def _plan(answers: Answers, model: AfterstateModel, start: Array | None, work: float) -> Array:
    """Relative value iteration from `start`, until it settles or the work is spent.

    Returns the afterstates' values: `(points, phases)`.
    """
    shape = model.earnings.shape
    # The lattice can grow from one round to the next, and the old values then mean nothing.
    values = start if start is not None and start.shape == shape else np.zeros(shape)
    tolerance = 1e-5 * np.ptp(model.earnings)
    money = model.money[answers.deal][..., None]  # (offers, points, actions, 1)
    left_by_declining = np.ascontiguousarray(answers.point_left[..., DECLINE])
    left_by_accepting = np.ascontiguousarray(answers.point_left[..., ACCEPT])

    for _ in range(int(work / (model.chances.nnz + _SWEEP_OVERHEAD)) + 1):
        declining = money[:, :, DECLINE] + values[left_by_declining]
        accepting = money[:, :, ACCEPT] + values[left_by_accepting]
        best = np.maximum(declining, accepting)  # (offers, points, phases)
        change = model.earnings + (model.chances @ best.ravel()).reshape(shape) - values
        values = values + change - change[0, 0]
        if np.ptp(change) <= tolerance:
            break
    return values


def _explorer(seen: Experience, model: AfterstateModel, work: float) -> Agent:
    """The best agent if all that paid were to reach afterstates that were seldom seen."""
    visits = np.zeros(model.earnings.shape)
    np.add.at(visits, (seen.point_left, seen.phase), 1.0)
    novelty = AfterstateModel(
        money=np.zeros_like(model.money), earnings=(1 + visits) ** -0.5, chances=model.chances
    )
    return seen.answers.greedy_agent(novelty.money, _plan(seen.answers, novelty, None, work))


def train(task: Task, settings: Settings) -> Agent:
    copies, lengths = split_budget(task, settings.rounds, settings.episode)
    path = SamplePath(task.make_vec(copies, max_episode_steps=-1), resets=not task.online)
    rng = np.random.default_rng(task.seed)
    is_curious = np.arange(copies) < settings.curious * copies * (not task.online)
    values = agent = explorer = None

    def behaviour(observations: Array) -> Array:
        at_random = rng.random(copies) < 0.5
        explores = rng.random(copies) < exploration_now(task, settings.exploration)
        if agent is None or explorer is None:
            return at_random
        planned = agent(observations)
        if is_curious.any():
            planned = np.where(is_curious, explorer(observations), planned)
        return np.where(explores, at_random, planned)

    for done, length in enumerate(lengths, start=1):
        path.extend(behaviour, length)
        seen = digest(path)
        model = estimate(
            seen, sharing=settings.sharing, reach=settings.reach, caution=settings.caution
        )
        work = 5 * settings.work if done == len(lengths) else settings.work
        values = _plan(seen.answers, model, values, work)
        agent = seen.answers.greedy_agent(model.money, values)
        task.report(agent)
        explorer = _explorer(seen, model, settings.work / 10)
    assert agent is not None
    return agent
