"""What a learner is given: environments that count their steps, and a way to report."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from rationing.core.errors import BudgetSpent, InputError, require, whole
from rationing.core.scenario import Scenario
from rationing.envs.copies import EPISODE_STEPS
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

OnReport = Callable[[Any, int, str, Any], None]
"""Told the agent, the steps used, the kind of observation, and the normalisation or None."""


class _Meter:
    """The steps that all of a task's environments have taken."""

    def __init__(self, budget: int) -> None:
        self.budget, self.used = budget, 0

    def spend(self, steps: int) -> None:
        if self.used + steps > self.budget:
            raise BudgetSpent(f"the budget of {self.budget:,} steps is spent")
        self.used += steps

    def __deepcopy__(self, memo: Any) -> "_Meter":
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "a task's steps cannot be counted in another process. Use task.make_vec(n) or "
            "task.make_sb3(n), which are faster too."
        )


class _Metered:
    """A first reset with no seed takes one from the task, so that every run can be repeated."""

    _meter: _Meter
    _seed_to_come: int | None

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        if options and options.get("stock") is not None:
            raise InputError("a task's episodes start empty. Leave out the 'stock' option.")
        seed, self._seed_to_come = self._seed_to_come if seed is None else seed, None
        return super().reset(seed=seed, options=options)  # type: ignore[misc]


class _MeteredEnv(_Metered, RationingEnv):
    def step(self, action: Any) -> Any:
        self._meter.spend(1)
        return super().step(action)


class _MeteredVectorEnv(_Metered, RationingVectorEnv):
    def step(self, actions: Any) -> Any:
        self._meter.spend(self.num_envs - int(np.count_nonzero(self._ended)))
        return super().step(actions)


class Task:
    """One run of a learner, which is a function `train(task)` that returns an agent.

    `steps` is its budget, over all its environments and their copies, and `seed` seeds the run.
    A step past the budget raises `BudgetSpent`.
    """

    def __init__(self, scenario: Scenario, steps: int, seed: int, on_report: OnReport) -> None:
        self.steps, self.seed = whole("steps", steps, 1, 10**12), whole("seed", seed, 0, 2**32 - 1)
        self._meter, self._on_report = _Meter(self.steps), on_report
        self._seeds, self._observation = np.random.default_rng([self.seed, 1]), "features"
        self._build = lambda kind, *args, **options: kind(scenario, *args, **options)

    @property
    def used(self) -> int:
        """The steps taken so far."""
        return self._meter.used

    def _make(self, kind: type, *args: Any, **options: Any) -> Any:
        env = self._build(kind, *args, **options)
        env._meter, env._seed_to_come = self._meter, int(self._seeds.integers(2**63))
        self._observation = options["observation"]
        return env

    def make_env(
        self, *, observation: str = "features", max_episode_steps: int = EPISODE_STEPS
    ) -> gym.Env[Any, Any]:
        """`Rationing-v0`. With `max_episode_steps=-1` it never truncates."""
        env = self._make(_MeteredEnv, observation=observation)
        if max_episode_steps == -1:
            return env
        return gym.wrappers.TimeLimit(env, whole("max_episode_steps", max_episode_steps, 1))

    def make_vec(
        self,
        n: int,
        *,
        observation: str = "features",
        max_episode_steps: int = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> VectorEnv[Any, Any, Any]:
        """`n` copies as a Gymnasium `VectorEnv`. A step that only resets a copy is free."""
        options = {"max_episode_steps": max_episode_steps, "autoreset_mode": autoreset_mode}
        return self._make(_MeteredVectorEnv, n, observation=observation, **options)

    def make_sb3(
        self, n: int, *, observation: str = "features", max_episode_steps: int = EPISODE_STEPS
    ) -> "VecEnv":
        """`n` copies as an SB3 `VecEnv`."""
        require("stable_baselines3", "sb3", "make_sb3")
        from rationing.envs.sb3 import RationingVecEnv

        options = {"max_episode_steps": max_episode_steps, "autoreset_mode": "SameStep"}
        return RationingVecEnv(self._make(_MeteredVectorEnv, n, observation=observation, **options))

    def report(self, agent: Any, *, observation: str | None = None, normalize: Any = None) -> None:
        """Add a point to the learning curve. The learner is not told its score.

        A function is shown the kind of observation of the environment that was made last.
        """
        self._on_report(agent, self.used, observation or self._observation, normalize)
