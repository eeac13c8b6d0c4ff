"""The steps that a learner has taken, kept so that each round can learn from all of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rationing.agents.learners.online import round_ends
from rationing.agents.task import Task
from rationing.core.results import Array

Agent = Callable[[Array], Array]
"""From a batch of observations to an action for each."""


class Transitions(NamedTuple):
    """An entry for each step. Observations are given as rows of `SamplePath.observations`."""

    row: Array
    action: Array
    reward: Array
    next_row: Array


class SamplePath:
    """Every step of a vector environment, with each distinct observation stored once."""

    def __init__(self, env: Any, *, resets: bool = True) -> None:
        self.env, self._resets = env, resets
        self._latest: Array | None = None
        self._row_of: dict[bytes, int] = {}
        self._episodes: list[Transitions] = []

    def _rows(self, observations: Array) -> Array:
        """The row of each observation. A new one gets the next free row."""
        row_of = self._row_of
        return np.array([row_of.setdefault(one.tobytes(), len(row_of)) for one in observations])

    def extend(self, behaviour: Agent, steps: int) -> None:
        """Play one episode of every copy. Without resets, it goes on from the last."""
        observations = self._latest
        if self._resets or observations is None:
            observations, _ = self.env.reset()
        rows, actions, rewards = [self._rows(observations)], [], []
        for _ in range(steps):
            action = behaviour(observations)
            observations, reward, *_ = self.env.step(action)
            rows.append(self._rows(observations))
            actions.append(action)
            rewards.append(reward)
        self._latest = observations
        self._episodes.append(
            Transitions(
                row=np.ravel(rows[:-1]),
                action=np.ravel(actions),
                reward=np.ravel(rewards),
                next_row=np.ravel(rows[1:]),
            )
        )

    def observations(self) -> Array:
        """The distinct observations, one to a row, in the order in which they were first seen."""
        values = np.frombuffer(b"".join(self._row_of), np.float32)
        return values.reshape(len(self._row_of), -1)

    def transitions(self) -> Transitions:
        """The steps of all episodes, end to end."""
        by_field = zip(*self._episodes, strict=True)
        return Transitions(*(np.concatenate(field) for field in by_field))


def split_budget(task: Task, rounds: int, episode: int) -> tuple[int, list[int]]:
    """How many copies to run, and the length of their episode in each round.

    The episodes are about `episode` steps long, and together take at most the budget. Online, the
    first round is short, since all its actions are random, and the rounds then grow.
    """
    steps = task.steps
    if task.online:
        return 1, np.diff([0, *round_ends(steps, episode, growth=1.5)]).tolist()
    copies = max(steps // (rounds * episode), 1)
    lengths = np.diff(np.linspace(0, steps // copies, rounds + 1, dtype=int))
    return copies, lengths[lengths > 0].tolist()
