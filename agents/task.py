"""What a learner is given: environments that count their steps, and a way to report."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from rationing.agents import refusals
from rationing.agents.adapters.task_history import WrapperWatch
from rationing.agents.deployment import Wrapped
from rationing.agents.seeds import checked_seed
from rationing.agents.wrappers import Wrap
from rationing.core.errors import BudgetSpent, CannotRun, InputError, require, whole
from rationing.core.policy import Policy
from rationing.core.scenario import Scenario
from rationing.envs.copies import EPISODE_STEPS, Copies, Watcher, check_restart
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
    _wrappers: WrapperWatch
    _first_seed: int | None
    _resets_left: float
    _resets = 0

    def __getstate__(self) -> Any:
        if self._resets_left < math.inf:  # A copy would be a second environment, or a reset.
            raise CannotRun("an online task's environment cannot be copied. Step the one it has.")
        return super().__getstate__()

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        if options and options.get("stock") is not None:
            raise InputError("a task's warehouse starts empty. Leave out the 'stock' option.")
        if not self._resets_left:
            raise CannotRun("an online task has no reset after the first. Keep stepping.")
        self._resets += 1
        if self._resets.bit_count() == 1:  # A look takes milliseconds, so they grow rarer.
            self._wrappers.look_around(self)
        if seed is None:
            seed = self._first_seed
        first = super().reset(seed=seed, options=options)  # type: ignore[misc]
        self._first_seed, self._resets_left = None, self._resets_left - 1
        return first


class _MeteredEnv(_Metered, RationingEnv):
    def step(self, action: Any) -> Any:
        self._meter.spend(1)
        return super().step(action)


class _MeteredVectorEnv(_Metered, RationingVectorEnv):
    def step(self, actions: Any) -> Any:
        self._meter.spend(self.num_envs - int(np.count_nonzero(self._ended)))
        return super().step(actions)


def is_of_a_task(env: Any) -> bool:
    """Whether a learner got this environment from its task."""
    return isinstance(env.unwrapped, _Metered)


class Task:
    """One run of a learner, which is a function `train(task)` that returns an agent.

    `rationing.train` and `rationing.bench` make the task. It does not show the scenario.

    Args:
        scenario: The scenario of its environments.
        steps: The budget.
        seed: The run's seed.
        on_report: Called at each report with the agent, the steps used, the kind of observation,
            and the normalisation or None.
        online: Whether the learner has one life: one environment, one copy and no reset.
        restart: Whether every reset empties the warehouse, as in `Rationing-v0`.

    Example:
        >>> import rationing
        >>> def train(task):
        ...     env = task.make_vec(10)
        ...     observations, _ = env.reset()
        ...     def agent(batch):  # Accept where the store is over a twentieth full.
        ...         return batch[:, 0] > 0.045
        ...     while task.used < task.steps:
        ...         observations, rewards, *_ = env.step(agent(observations))  # Learn here.
        ...     return agent
        >>> rationing.train("paper", train, steps=100).score
        1.0
    """

    steps: int
    """The budget, over all environments and their copies. A step past it raises `BudgetSpent`."""
    seed: int
    """The run's seed. The environments and the global generators are seeded from it already."""
    online: bool
    """If true, it makes one environment with one copy, whose episode never ends and which takes
    one `reset`. Every step then counts towards the run's rank."""
    restart: bool
    """If true, every reset empties the warehouse, as in `Rationing-v0`. Otherwise the environments
    are `Rationing-v1`, which goes on through a reset with no seed."""

    def __init__(
        self,
        scenario: Scenario,
        steps: int,
        seed: int,
        on_report: OnReport,
        *,
        online: bool = False,
        restart: bool = False,
    ) -> None:
        self.online, self.restart, self._has_env = bool(online), check_restart(restart), False
        self.steps = whole("steps", steps, 1, 10**12)
        self.seed = checked_seed(seed)
        self._on_report = on_report
        self._meter = _Meter(self.steps)
        self._wrappers = WrapperWatch()
        self._env_seeds = np.random.default_rng([self.seed, 1])
        self._latest_observation = "features"
        self._new_watcher: Callable[[Copies], Watcher] | None = None
        """The harness sets this, to measure the steps of each environment."""
        # A closure, so that no attribute holds the scenario.
        self._build = lambda kind, *args, **options: kind(scenario, *args, **options)

    @property
    def used(self) -> int:
        """The steps taken so far."""
        return self._meter.used

    def _make(self, kind: type, *args: Any, **options: Any) -> Any:
        if self.online and (self._has_env or args not in ((), (1,))):
            raise CannotRun(
                "an online task has one environment, with one copy. Call make_env() or "
                "make_vec(1) once, and use task.online to tell such a task."
            )
        if self.online and "max_episode_steps" in options:
            options["max_episode_steps"] = -1
        env = self._build(kind, *args, restart=self.restart, **options)
        env._resets_left, self._has_env = 1 if self.online else math.inf, True
        env._meter, env._wrappers = self._meter, self._wrappers
        env._first_seed = int(self._env_seeds.integers(2**63))
        if self._new_watcher is not None:
            env._watch(self._new_watcher(env._copies))
        self._latest_observation = options["observation"]
        return env

    def make_env(
        self, *, observation: str = "features", max_episode_steps: int = EPISODE_STEPS
    ) -> gym.Env[Any, Any]:
        """One environment.

        Args:
            observation: `"features"` or `"index"`.
            max_episode_steps: The length of an episode. With -1, or online, it never truncates.

        Returns:
            A Gymnasium environment whose steps count against the budget.

        Example:
            >>> import rationing
            >>> task = rationing.Task(rationing.load("paper"), 100, 0, print)
            >>> task.make_env(observation="index").observation_space
            Discrete(101)
        """
        env = self._make(_MeteredEnv, observation=observation)
        if max_episode_steps == -1 or self.online:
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
        """Copies of the environment, for Gymnasium.

        Args:
            n: The number of copies.
            observation: `"features"` or `"index"`.
            max_episode_steps: The length of an episode. With -1, or online, it never truncates.
            autoreset_mode: `"NextStep"`, `"SameStep"` or `"Disabled"`.

        Returns:
            A `VectorEnv`. Each copy's step counts against the budget, unless it only resets.

        Example:
            >>> import rationing
            >>> task = rationing.Task(rationing.load("paper"), 100, 0, print)
            >>> env = task.make_vec(4)
            >>> _ = env.reset(), env.step([1, 1, 0, 0])
            >>> task.used
            4
        """
        options = {"max_episode_steps": max_episode_steps, "autoreset_mode": autoreset_mode}
        return self._make(_MeteredVectorEnv, n, observation=observation, **options)

    def make_sb3(
        self, n: int, *, observation: str = "features", max_episode_steps: int = EPISODE_STEPS
    ) -> "VecEnv":
        """Copies of the environment, for Stable-Baselines3.

        Args:
            n: The number of copies.
            observation: `"features"` or `"index"`.
            max_episode_steps: The length of an episode. With -1, or online, it never truncates.

        Returns:
            A `VecEnv`. Each copy's step counts against the budget.

        Example:
            >>> import rationing
            >>> task = rationing.Task(rationing.load("paper"), 100, 0, print)
            >>> task.make_sb3(4).reset().shape
            (4, 3)
        """
        require("stable_baselines3", "sb3", "make_sb3")
        from rationing.envs.sb3 import RationingVecEnv

        options = {"max_episode_steps": max_episode_steps, "autoreset_mode": "SameStep"}
        return RationingVecEnv(self._make(_MeteredVectorEnv, n, observation=observation, **options))

    def report(
        self,
        agent: Any,
        *,
        observation: str | None = None,
        normalize: Any = None,
        wrap: Wrap | None = None,
    ) -> None:
        """Add a point to the learning curve. The learner is not told its score.

        An agent that is returned is reported once more. If it is the one that was reported last,
        it keeps that report's `observation`, `normalize` and `wrap`.

        Args:
            agent: A `Policy`, or any agent that `rationing.score` takes. It is scored as there.
            observation: What the agent sees, `"features"` or `"index"`. By default, the kind of
                the environment that was made last.
            normalize: What raw observations pass through before the agent sees them: a function
                of a batch, Gymnasium's `NormalizeObservation` or SB3's `VecNormalize`. It is
                required if the learner has put an observation wrapper on an environment, unless
                the agent is an SB3 model with a `VecNormalize` of its own. For an agent that
                takes raw observations all the same, pass `lambda x: x`.
            wrap: In place of `normalize`, a function that puts the agent's wrappers on one
                environment. The agent is then scored along a path, through those.

        Example:
            >>> import gymnasium as gym
            >>> import rationing
            >>> def train(task):
            ...     env = gym.wrappers.vector.NormalizeObservation(task.make_vec(10))
            ...     env.reset()
            ...     task.report(lambda batch: batch[:, 0] > 0, normalize=env)
            >>> len(rationing.train("paper", train).curve)
            1
        """
        if wrap is not None:
            agent = Wrapped(agent, wrap)
        elif not isinstance(agent, Policy):
            refusals.check(self._wrappers.history_of(agent), is_normalized=normalize is not None)
        self._on_report(agent, self.used, observation or self._latest_observation, normalize)
