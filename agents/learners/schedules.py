"""How our learners spread a budget over copies, rounds, exploration and reports.

An online task has one copy and counts the reward of every step, so there they explore ever less.
"""

import numpy as np

from rationing.agents.task import Task
from rationing.core.results import Array

_STEPS_OF_FULL_EXPLORATION = 1000
_LONG_PATH, _SPELL = 2000, 200  # Steps.


def copies_for(task: Task, wanted: int) -> int:
    """As many of the `wanted` copies as the task allows."""
    return 1 if task.online else min(wanted, task.steps)


def copies_with_long_paths(task: Task, most: int) -> int:
    """Fewer on a small budget, so that each has time to leave the empty start behind."""
    return copies_for(task, min(most, task.steps // _LONG_PATH + 1))


def epsilon_now(task: Task, epsilon: float) -> float:
    """The chance of a random action. Online, it falls as one over the root of the steps."""
    if not task.online:
        return epsilon
    return epsilon * min(_STEPS_OF_FULL_EXPLORATION / max(task.used, 1), 1) ** 0.5


def epsilon_greedy(greedy: Array, epsilon: float, rng: np.random.Generator) -> Array:
    """Replace each action by a uniformly random one, with the chance `epsilon`."""
    at_random = rng.random(len(greedy)) < 0.5
    return np.where(rng.random(len(greedy)) < epsilon, at_random, greedy)


def wandering(
    shape: tuple[int, int], share: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """By step and copy: whether it ignores the policy, and if so its chance of accepting.

    Both last for a spell, so that a copy gets far from the policy's states. Single random actions
    do not take it there, and nor does a fair coin.
    """
    spells = (shape[0] // _SPELL + 1, shape[1])
    wanders, chances = rng.random(spells) < share, rng.uniform(0.02, 0.98, spells)
    spell_of = np.arange(shape[0]) // _SPELL
    return wanders[spell_of], chances[spell_of]


def growing_rounds(steps: int, first: float, growth: float) -> list[int]:
    """The lengths of rounds, each of which makes the steps so far `growth` times as many.

    The first has at least `first` steps, if there are so many.
    """
    ends, growth = [float(steps)], max(growth, 1.01)
    while ends[-1] / growth >= max(first, 1):
        ends.append(ends[-1] / growth)
    return np.diff(sorted({0, *map(round, ends)})).tolist()


def copies_and_episodes(task: Task, rounds: int, episode: int) -> tuple[int, list[int]]:
    """How many copies to run, and the length of their episode in each round.

    The episodes are about `episode` steps long, and together take at most the budget. Online, the
    first round is short, since all its actions are random, and the rounds then grow.
    """
    if task.online:
        return 1, growing_rounds(task.steps, episode, growth=1.5)
    copies = max(task.steps // (rounds * episode), 1)
    lengths = np.diff(np.linspace(0, task.steps // copies, rounds + 1, dtype=int))
    return copies, lengths[lengths > 0].tolist()


def is_report_due(task: Task, used_before: int, reports: int) -> bool:
    """Whether the steps since `used_before` have passed one of `reports` evenly spaced marks."""
    return task.used * reports // task.steps > used_before * reports // task.steps
