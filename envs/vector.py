"""Many copies of either environment, stepped by one call to the kernel."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from rationing.core.errors import InputError, one_of, whole
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.envs.base import EnvBase
from rationing.envs.copies import EPISODE_STEPS, METADATA, Copies

_FOREVER = 2**62


def _mode(given: AutoresetMode | str) -> AutoresetMode:
    if isinstance(given, AutoresetMode):
        return given
    modes = {text: mode for mode in AutoresetMode for text in (mode.value, mode.name)}
    return modes[one_of("autoreset_mode", given, modes)]


class RationingVectorEnv(EnvBase, VectorEnv[Any, Any, Any]):
    """The native vector form of `Rationing-v1`, or with a `period`, of `RationingPolicy-v1`.

    Copy `i` draws from `SeedSequence(seed, spawn_key=(i,))`, whatever `num_envs`. With a list of
    seeds, each copy equals a single environment with its seed. A large batch is stepped on up to
    `threads` threads, which changes no result.

    A copy goes on through an autoreset, unless `restart` is true, as it is in v0.
    """

    def __init__(
        self,
        scenario: Scenario,
        num_envs: int,
        *,
        observation: str = "features",
        period: int | None = None,
        restart: bool = False,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        threads: int | None = None,
    ) -> None:
        copies = Copies(scenario, num_envs, observation, period, threads)
        super().__init__(copies, restart, render_mode)
        self._mode = _mode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self._mode}
        self.num_envs = copies.count
        self.single_observation_space = copies.observation_space
        self.single_action_space = copies.action_space
        self.observation_space = batch_space(copies.observation_space, self.num_envs)
        self.action_space = batch_space(copies.action_space, self.num_envs)
        limit = EPISODE_STEPS if max_episode_steps is None else max_episode_steps
        self._limit = _FOREVER if limit == -1 else whole("max_episode_steps", limit, 1, _FOREVER)
        self._all = ~copies.nobody
        # One clock for all copies, so that a step at which no episode ends does no work for each.
        self._clock = 0
        self._ends = np.full(self.num_envs, self._limit)
        """The clock's reading at which each copy's episode ends."""
        self._first_end = self._limit
        self._ended = copies.nobody
        """The copies that wait for a reset."""
        self._has_ended = False
        """Whether any does."""

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode in all copies, or in those of `options["reset_mask"]`.

        Each starts afresh or goes on, by the same rule as a single environment.
        """
        copies, options = self._copies, dict(options or {})
        mask = np.asarray(options.pop("reset_mask", self._all))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be an array of {self.num_envs:,} bools.")
        if not mask.all():
            copies.require_started()
        stocks, which = copies.starting_stocks(options), np.flatnonzero(mask)
        seeded = self._seed(seed, which)
        fresh = which if self._restarts or len(stocks) else seeded
        out = copies.blank() if len(fresh) == self.num_envs else copies.observe()
        copies.restart(fresh, out, stocks)
        self._begin_episodes(which)
        self._ended = self._ended & ~mask
        self._has_ended = bool(self._ended.any())
        return out, {"time": np.zeros(self.num_envs), "_time": mask.copy()}

    def _seed(self, seed: Any, which: Array) -> Array:
        """Seed those of the copies `which` that are given a seed or have none. Returns them."""
        copies = self._copies
        if seed is not None and np.ndim(seed) == 0:
            super().reset(seed=whole("seed", seed))
            copies.seed(seed, which)
            return which
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(f"give one seed, or a list of {self.num_envs:,}.")
        own_seeds = (
            {}
            if seed is None
            else {i: whole("seed", seed[i]) for i in which if seed[i] is not None}
        )
        is_first = not copies.started
        if is_first:
            copies.seed(int(self.np_random.integers(2**63)))
        for i, own_seed in own_seeds.items():
            copies.seed_alone(i, own_seed)
        return which if is_first else np.fromiter(own_seeds, dtype=np.int64)

    def _autoreset(self, which: Array, out: Array) -> None:
        """`out` has the observations at which the episodes of `which` were cut."""
        if self._restarts:
            self._copies.restart(which, out)
        self._begin_episodes(which)

    def _begin_episodes(self, which: Array) -> None:
        self._ends[which] = self._clock + self._limit
        self._first_end = int(self._ends.min())

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        copies, resting = self._copies, self._ended
        if self._has_ended and self._mode is AutoresetMode.DISABLED:
            raise ResetNeeded('An episode has ended. Call reset(options={"reset_mask": mask}).')
        out, rewards, times = copies.step(actions, resting)
        self._clock += 1
        if self._has_ended:
            self._autoreset(np.flatnonzero(resting), out)
            self._ended, self._has_ended = copies.nobody, False
        info: dict[str, Any] = {"time": times, "_time": self._all.copy()}
        if self._clock < self._first_end:
            return out, rewards, copies.nobody.copy(), copies.nobody.copy(), info

        ended = self._ends <= self._clock
        if self._mode is AutoresetMode.SAME_STEP:
            info |= self._final_info(ended, out, times)
            self._autoreset(np.flatnonzero(ended), out)
        else:
            self._ended, self._has_ended = ended.copy(), True
        return out, rewards, copies.nobody.copy(), ended, info

    def _final_info(self, ended: Array, observations: Array, times: Array) -> dict[str, Any]:
        """What Gymnasium keeps of the last step of copies that are reset at once."""
        final = np.full(self.num_envs, None, dtype=object)
        for i in np.flatnonzero(ended):
            final[i] = observations[i].copy()
        return {
            "final_obs": final,
            "_final_obs": ended.copy(),
            "final_info": {"time": times * ended, "_time": ended.copy()},
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> Array:
        """For each copy: whether its offer can be declined, and whether it can be accepted."""
        return self._copies.masks()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(self._copies.render(i, self.render_mode) for i in range(self.num_envs))
