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

from rationing.agents.learners.schedules import copies_and_episodes, epsilon_greedy, epsilon_now
from rationing.agents.learners.warehouse.afterstate_model import AfterstateModel, estimate
from rationing.agents.learners.warehouse.experience import (
    ACCEPT,
    DECLINE,
    ActionTables,
    Experience,
    TabularAgent,
    experience_of,
)
from rationing.agents.learners.warehouse.sample_path import SamplePath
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


def _plan(actions: ActionTables, model: AfterstateModel, start: Array | None, work: float) -> Array:
    """Relative value iteration from `start`, until it settles or the work is spent.

    Returns the afterstates' values: `(points, phases)`.
    """
    shape = model.earnings.shape
    # The lattice can grow from one round to the next, and the old values then mean nothing.
    values = start if start is not None and start.shape == shape else np.zeros(shape)
    tolerance = 1e-5 * np.ptp(model.earnings)
    money = model.money[actions.deal][..., None]  # (offers, points, actions, 1)
    left_by_declining = np.ascontiguousarray(actions.point_left[..., DECLINE])
    left_by_accepting = np.ascontiguousarray(actions.point_left[..., ACCEPT])

    for _ in range(int(work / (model.chances.nnz + _SWEEP_OVERHEAD)) + 1):
        declining = money[:, :, DECLINE] + values[left_by_declining]
        accepting = money[:, :, ACCEPT] + values[left_by_accepting]
        best = np.maximum(declining, accepting)  # (offers, points, phases)
        change = model.earnings + (model.chances @ best.ravel()).reshape(shape) - values
        values = values + change - change[0, 0]
        if np.ptp(change) <= tolerance:
            break
    return values


def _explorer(experience: Experience, model: AfterstateModel, work: float) -> TabularAgent:
    """The best agent if all that paid were to reach afterstates that were seldom seen."""
    visits = np.zeros(model.earnings.shape)
    np.add.at(visits, (experience.point_left, experience.phase), 1.0)
    novelty = AfterstateModel(np.zeros_like(model.money), (1 + visits) ** -0.5, model.chances)
    values = _plan(experience.actions, novelty, None, work)
    return experience.actions.greedy_agent(novelty.money, values)


def train(task: Task, settings: Settings) -> TabularAgent:
    copies, episodes = copies_and_episodes(task, settings.rounds, settings.episode)
    path, rng = SamplePath(task, copies), np.random.default_rng(task.seed)
    is_curious = np.arange(copies) < (0 if task.online else settings.curious * copies)
    values = agent = explorer = None

    for number, length in enumerate(episodes, start=1):
        path.start_episode()
        for _ in range(length):
            greedy = agent.accepts(path.latest) if agent else np.ones(copies, dtype=bool)
            if explorer and is_curious.any():
                greedy = np.where(is_curious, explorer.accepts(path.latest), greedy)
            epsilon = epsilon_now(task, settings.exploration) if agent else 1.0
            path.step(epsilon_greedy(greedy, epsilon, rng))

        experience = experience_of(path)
        model = estimate(
            experience, sharing=settings.sharing, reach=settings.reach, caution=settings.caution
        )
        work = 5 * settings.work if number == len(episodes) else settings.work
        values = _plan(experience.actions, model, values, work)
        agent = experience.actions.greedy_agent(model.money, values)
        task.report(agent)
        explorer = _explorer(experience, model, settings.work / 10)
    assert agent is not None
    return agent
