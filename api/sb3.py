"""For Stable-Baselines3: the native `VecEnv`, and a callback that draws exact learning curves."""

from typing import Any

from rationing.core.errors import install_hint, whole

try:
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import VecEnv, VecMonitor
except ModuleNotFoundError:
    raise ImportError(f"rationing.sb3 needs the 'sb3' extra; {install_hint('sb3')}") from None

from rationing.benchmarks.runs import Point
from rationing.benchmarks.score import scorer_for
from rationing.benchmarks.training import measure
from rationing.core.loading import ScenarioLike, load
from rationing.envs.copies import EPISODE_STEPS
from rationing.envs.sb3 import RationingVecEnv
from rationing.envs.vector import RationingVectorEnv

__all__ = ["ScoreCallback", "make_vec_env"]


def make_vec_env(
    scenario: ScenarioLike = "paper",
    n_envs: int = 1,
    *,
    seed: int | None = None,
    observation: str = "features",
    period: int | None = None,
    max_episode_steps: int = EPISODE_STEPS,
    render_mode: str | None = None,
    monitor: bool = True,
) -> VecEnv:
    """`n_envs` copies of `Rationing-v0`, or with a `period`, of `RationingPolicy-v0`.

    With `monitor`, a `VecMonitor` around them gives SB3 its episode statistics.
    """
    inner = RationingVectorEnv(
        load(scenario),
        n_envs,
        observation=observation,
        period=period,
        max_episode_steps=max_episode_steps,
        autoreset_mode="SameStep",
        render_mode=render_mode,
    )
    env = RationingVecEnv(inner, seed)
    return VecMonitor(env) if monitor else env


class ScoreCallback(BaseCallback):
    """Scores the model exactly at the start, about every `every` steps, and at the end.

    `curve` lists the points, each with `steps`, `score`, `stochastic_score` and `gap`. They also
    go to SB3's logger, under `rationing/`. It takes no step and draws no random number, so
    training is the same with it or without.
    """

    def __init__(
        self, scenario: ScenarioLike = "paper", *, every: int = 5000, normalize: Any = None
    ) -> None:
        super().__init__()
        self._scorer, self._normalize = scorer_for(load(scenario)), normalize
        self._every, self._due = whole("every", every, 1), 0
        self.curve: list[Point] = []

    def _record(self) -> None:
        steps = self.model.num_timesteps
        point = measure(self._scorer, self.model, steps, None, self._normalize)[0]
        if self.curve and self.curve[-1].steps == steps:
            self.curve.pop()
        self.curve.append(point)
        self._due = (steps // self._every + 1) * self._every
        for name in ("score", "stochastic_score", "gap"):
            if (value := getattr(point, name)) is not None:
                self.logger.record(f"rationing/{name}", value)

    def _on_training_start(self) -> None:
        self._record()

    def _on_step(self) -> bool:
        if self.num_timesteps >= self._due:
            self._record()
        return True

    def _on_training_end(self) -> None:
        self._record()
