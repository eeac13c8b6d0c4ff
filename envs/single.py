"""The Gymnasium environments."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from rationing.core.errors import whole
from rationing.core.jit import entry_point
from rationing.core.results import Array
from rationing.core.scenario import Scenario
from rationing.envs.base import EnvBase
from rationing.envs.copies import DEFAULT_PERIOD, METADATA, Copies, Watcher
from rationing.envs.simulator import kernel

Step = Callable[[bool], tuple[float, float]]
"""From whether to accept, to the reward and the time."""

_INTEGERS = frozenset({int, bool, np.int64, np.int32, np.int8, np.uint8, np.bool_})
_AS_BYTES = np.zeros(1, np.uint8), np.ones(1, np.uint8)


class _WarehouseEnv(EnvBase, gym.Env[Any, Any]):
    metadata = METADATA

    def __init__(
        self,
        scenario: Scenario,
        observation: str,
        period: int | None,
        restart: bool,
        render_mode: str | None,
    ) -> None:
        copies = Copies(scenario, 1, observation, period)
        super().__init__(copies, restart, render_mode)
        self.observation_space, self.action_space = copies.observation_space, copies.action_space
        self._out = copies.blank()
        """Its one row is the latest observation."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode at the offer that waits, or start afresh.

        The first reset starts afresh, as does one with a seed or `options["stock"]`, and every one
        under `restart=True`. An empty warehouse then runs to its first offer, which finds the stock
        that was asked for.
        """
        copies = self._copies
        stocks = copies.starting_stocks(options)
        super().reset(seed=seed if seed is None else whole("seed", seed))
        seeding = seed is not None or not copies.started
        if seeding:
            copies.seed(int(self.np_random.integers(2**63)) if seed is None else seed)
        if seeding or len(stocks) or self._restarts:
            copies.restart(copies.everyone, self._out, stocks)
        return self._out[0].copy(), {"time": 0.0}

    def action_masks(self) -> Array:
        """Whether the waiting offer can be declined, and whether it can be accepted."""
        return self._copies.masks()[0]

    def render(self) -> Any:
        return self._copies.render(0, self.render_mode) if self.render_mode else None


class RationingEnv(_WarehouseEnv):
    """`Rationing-v1`: accept or decline each offer of a controllable stream.

    It also stops at each offer of a hidden stream, so that an agent with memory can watch them.

    ## Observation space
    `features`, a `Box` whose fields `observation_fields` names, or `index`, a `Discrete`.

    ## Action space
    `Discrete(2)`. 1 accepts. The action is ignored where the offer is no decision.

    ## Rewards
    All the money from this offer up to the next. `info["time"]` is how long that took.

    ## Starting state
    No stock and every stream in its first phase, run on to the first controllable offer.

    ## Episode end
    Never `terminated`. The time limit truncates. A plain `reset()` then returns the last
    observation again and the path goes on, so the episodes' returns add up to the long run's. With
    `restart=True`, which is v0, every reset goes back to the starting state.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        observation: str = "features",
        restart: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(scenario, observation, None, restart, render_mode)
        self._bind()

    def _bind(self) -> None:
        """Do ahead of time all that would be the same at every step."""
        copies = self._copies
        self._observe = self._out[0].copy if self._out.ndim == 2 else partial(self._out.take, 0)
        self._step: Any = partial(_unstarted, copies)
        if copies.started:
            fixed = (copies.tables, copies.state, self._out)
            self._step = partial(entry_point(kernel.step_one, *fixed, True), *fixed)
            if copies.space.hidden:
                self._step = partial(_timed, self._step, copies, self._out)
            if copies.watchers:
                self._step = partial(_watched, self._step, copies)

    def _watch(self, watcher: Watcher) -> None:
        super()._watch(watcher)
        self._bind()

    def _take_over(self, other: Copies, row: int) -> None:
        """Go on from where one of `other`'s copies stands, at the next unseeded `reset`."""
        self._out = self._copies.take_over(other, np.array([row]))
        self._bind()

    def __getstate__(self) -> dict[str, Any]:
        return {key: item for key, item in vars(self).items() if key not in ("_step", "_observe")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._bind()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = super().reset(seed=seed, options=options)
        self._bind()
        return result

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if type(action) not in _INTEGERS or not 0 <= action <= 1:
            action = self._copies.checked([action])[0]
        reward, time = self._step(bool(action))
        return self._observe(), reward, False, False, {"time": time}


def _timed(step: Step, copies: Copies, out: Array, accept: bool) -> tuple[float, float]:
    reward, time = step(accept)
    copies.last_times[0] = time
    copies.show_last_times(out)
    return reward, time


def _watched(step: Step, copies: Copies, accept: bool) -> tuple[float, float]:
    for watcher in copies.watchers:
        watcher(copies, _AS_BYTES[accept], copies.nobody)
    return step(accept)


def _unstarted(copies: Copies, accept: bool) -> None:
    copies.require_started()


class RationingPolicyEnv(_WarehouseEnv):
    """`RationingPolicy-v1`: choose a whole policy, and hold it for `period` offers.

    ## Observation space
    As in `Rationing-v1`.

    ## Action space
    `MultiBinary`, with a bit for each decision in the order of `np.asarray(policy)`.

    ## Rewards
    The sum of the period's rewards in `Rationing-v1`. `info["time"]` is the period's length.

    ## Starting state
    As in `Rationing-v1`.

    ## Episode end
    As in `Rationing-v1`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        observation: str = "features",
        period: int = DEFAULT_PERIOD,
        restart: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(scenario, observation, whole("period", period, 1), restart, render_mode)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self._out, rewards, times = self._copies.step([action], self._copies.nobody)
        return self._out[0].copy(), float(rewards[0]), False, False, {"time": float(times[0])}
