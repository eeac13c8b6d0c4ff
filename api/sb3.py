"""For Stable-Baselines3: the native `VecEnv`, and a callback that draws learning curves."""

from typing import Any

from rationing.core.errors import InputError, install_hint, warn, whole

try:
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.vec_env import VecEnv, VecMonitor
except ModuleNotFoundError:
    raise ImportError(f"rationing.sb3 needs the 'sb3' extra; {install_hint('sb3')}") from None

from rationing._api.agent_tables import checked_discount
from rationing._api.policy_names import PolicyLike, scorer_for
from rationing.agents.adapters import critics
from rationing.agents.deployment import Options
from rationing.agents.wrappers import Wrap
from rationing.benchmarks.diagnosis import critic_error
from rationing.benchmarks.learning.reports import (
    REPORT_STEPS,
    Measurement,
    Thoroughness,
    extend_curve,
    measure,
)
from rationing.benchmarks.learning.runs import CurvePoint
from rationing.benchmarks.scoring.path import MAX_STEPS, Unsettled
from rationing.core.scenario.load import ScenarioLike, load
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
    restart: bool = False,
    render_mode: str | None = None,
    monitor: bool = True,
    threads: int | None = None,
) -> VecEnv:
    """`n_envs` copies of `Rationing-v1`, or with a `period`, of `RationingPolicy-v1`.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        n_envs: The number of copies. One call to the simulator steps them all.
        seed: The root of every copy's random streams, from the first reset on.
        observation: `"features"` or `"index"`.
        period: For `RationingPolicy-v1`, how many offers an action is held for.
        max_episode_steps: The length of an episode. With -1 it never truncates.
        restart: Whether every episode starts from an empty warehouse, as in v0.
        render_mode: `"ansi"`, `"rgb_array"` or None.
        monitor: Whether to add a `VecMonitor`, which gives SB3 its episode statistics.
        threads: The most threads that step a large batch. By default, one for each core.

    Returns:
        An SB3 `VecEnv`.

    Example:
        >>> from rationing.sb3 import make_vec_env
        >>> make_vec_env("paper", 4, seed=0).reset().shape
        (4, 3)
    """
    inner = RationingVectorEnv(
        load(scenario),
        n_envs,
        observation=observation,
        period=period,
        max_episode_steps=max_episode_steps,
        autoreset_mode="SameStep",
        restart=restart,
        render_mode=render_mode,
        threads=threads,
    )
    env = RationingVecEnv(inner, seed)
    if not monitor:
        return env
    monitored = VecMonitor(env)
    monitored.metadata = env.metadata  # SB3's wrappers would drop `render_fps`.
    return monitored


class ScoreCallback(BaseCallback):
    """Scores the model at the start, about every `every` steps, and at the end.

    Each point is also written to SB3's logger at its step, under `rationing/`. It leaves the
    model's environment and the random generators as they were, so it changes no training.

    Args:
        scenario: The one that the model is trained on.
        every: The steps between scores, over all copies.
        normalize: What observations pass through first, as in `rationing.score`. By default, the
            model's own `VecNormalize` if it has one.
        wrap: A function that puts the model's wrappers on one environment, as in `rationing.score`.
        baseline: The policy that scores 0.
        steps: Those of the path, for a model that cannot be scored exactly.
        critic: Whether to measure the critic's error too, as `rationing.diagnose` does. That needs
            a PPO, an A2C or a DQN that can be scored exactly, and no hidden phases.

    Example:
        >>> from stable_baselines3 import A2C
        >>> from rationing.sb3 import ScoreCallback, make_vec_env
        >>> callback = ScoreCallback("paper", every=20)
        >>> model = A2C("MlpPolicy", make_vec_env("paper", 2)).learn(40, callback=callback)
        >>> [point.steps for point in callback.curve]
        [0, 20, 40]
    """

    curve: list[CurvePoint]
    """The points so far: `steps`, `score`, `nines`, `stochastic_score`, `gap` and `interval`."""
    critic_errors: dict[int, float]
    """With `critic=True`, the critic's error at the steps of each point."""

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        every: int = 5000,
        normalize: Any = None,
        wrap: Wrap | None = None,
        baseline: PolicyLike = "random",
        steps: int = REPORT_STEPS,
        critic: bool = False,
    ) -> None:
        super().__init__()
        self._scorer = scorer_for(load(scenario), baseline)
        self._options = Options(normalize=normalize, wrap=wrap)
        self._effort = Thoroughness(path_steps=whole("steps", steps, 1, MAX_STEPS))
        self._every, self._due = whole("every", every, 1), 0
        self._unlogged: CurvePoint | None = None
        self._measures_critic, self.critic_errors, self.curve = critic, {}, []
        if critic:
            self._scorer.oracle.require_values()

    def _critic_error(self, found: Measurement) -> float:
        oracle = self._scorer.oracle
        critic = critics.own_critic(self.model, oracle.space, self._options)
        if critic is None or found.policy is None or found.stochastic_policy is None:
            raise InputError(
                "`critic=True` needs a PPO, an A2C or a DQN that can be scored exactly: one with "
                "no memory and no wrappers, on a scenario whose observations can be listed."
            )
        policy = found.policy if critic.is_of_greedy_policy else found.stochastic_policy
        truth = oracle.values(policy, checked_discount(critics.own_discount(self.model)))
        return critic_error(truth, critic.at_every_observation(oracle.space))

    def _measure(self) -> None:
        steps = self.model.num_timesteps
        self._due = (steps // self._every + 1) * self._every
        try:
            found = measure(self._scorer, self.model, self._options, steps, effort=self._effort)
        except Unsettled as refusal:
            warn(f"no score at {steps:,} steps: {refusal}")
            return
        extend_curve(self.curve, found.point)
        if self._measures_critic:
            self.critic_errors[steps] = self._critic_error(found)
        self._unlogged = found.point

    def _log(self) -> None:
        """Write a row of our own, and leave what SB3 has recorded so far for its next row."""
        point, self._unlogged = self._unlogged, None
        if point is None:
            return
        row = Logger(self.logger.dir, self.logger.output_formats)
        row.set_level(self.logger.level)
        for name in ("score", "nines", "stochastic_score", "gap"):
            if (value := getattr(point, name)) is not None:
                row.record(f"rationing/{name}", value)
        if point.steps in self.critic_errors:
            row.record("rationing/critic_error", self.critic_errors[point.steps])
        row.record("time/total_timesteps", point.steps, exclude="tensorboard")
        row.dump(point.steps)

    def _on_training_start(self) -> None:
        if not self.curve or self.curve[-1].steps != self.model.num_timesteps:
            self._measure()
            self._log()

    def _on_step(self) -> bool:
        # A point waits for the next step: if training ends first, a later score takes its place.
        self._log()
        if self.num_timesteps >= self._due:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        self._measure()
        self._log()
