"""The steps that a learner has taken, kept so that each round can learn from all of them."""

from typing import NamedTuple, cast

import numpy as np
from gymnasium.spaces import Box

from rationing.agents.learners.warehouse.observations import Fields, Observations
from rationing.agents.task import Task
from rationing.core.results import Array
from rationing.envs.vector import RationingVectorEnv


class Steps(NamedTuple):
    """An entry for each step of each copy. Observations are given by their rows in the path's."""

    row: Array
    action: Array
    reward: Array
    next_row: Array


class SamplePath:
    """Copies of a task's environment, with a record of all that they have shown."""

    def __init__(self, task: Task, copies: int) -> None:
        self._env = cast(RationingVectorEnv, task.make_vec(copies, max_episode_steps=-1))
        self._may_reset, self.copies = not task.online, copies
        lowest = cast(Box, self._env.single_observation_space).low
        self.fields = Fields(self._env.observation_fields, lowest)
        self._seen: list[Observations] = []
        self._steps: list[Steps] = []
        self._latest_rows = np.arange(-copies, 0)

    def _see(self, features: Array) -> None:
        self.latest = self.fields.read(features)
        """Each copy's observation now."""
        self._seen.append(self.latest)
        self._latest_rows = self._latest_rows + self.copies

    def start_episode(self) -> None:
        """Only a task with `restart` empties the warehouse. In any other, the path goes on."""
        if self._may_reset or not self._seen:
            self._see(self._env.reset()[0])

    def step(self, actions: Array) -> None:
        rows = self._latest_rows
        features, rewards, *_ = self._env.step(actions)
        self._see(features)
        self._steps.append(Steps(rows, actions, rewards, self._latest_rows))

    def so_far(self) -> tuple[Observations, Steps]:
        """All observations and steps, in order of time and then of copy."""
        self._seen = [Observations(*map(np.concatenate, zip(*self._seen, strict=True)))]
        self._steps = [Steps(*map(np.concatenate, zip(*self._steps, strict=True)))]
        return self._seen[0], self._steps[0]
