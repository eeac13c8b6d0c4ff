"""For Stable-Baselines3: the native `VecEnv`, and a callback that draws learning curves."""

from typing import Any

from rationing.core.errors import install_hint, whole

try:
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import VecEnv, VecMonitor
except ModuleNotFoundError:
    raise ImportError(f"rationing.sb3 needs the 'sb3' extra; {install_hint('sb3')}") from None

from rationing._api.policy_names import PolicyLike, as_baseline
from rationing.agents.reading import Behind
from rationing.agents.wrapping import Wrap
from rationing.benchmarks.learning.reports import REPORT_STEPS, Thoroughness, extend_curve, measure
from rationing.benchmarks.learning.runs import CurvePoint
from rationing.benchmarks.scoring.path import MAX_STEPS
from rationing.benchmarks.scoring.score import Scorer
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
    render_mode: str | None = None,
    monitor: bool = True,
    threads: int | None = None,
) -> VecEnv:
    """`n_envs` copies of `Rationing-v0`, or with a `period`, of `RationingPolicy-v0`.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        n_envs: The number of copies. One call to the simulator steps them all.
        seed: The root of every copy's random streams, from the first reset on.
        observation: `"features"` or `"index"`.
        period: For `RationingPolicy-v0`, how many offers an action is held for.
        max_episode_steps: The length of an episode. With -1 it never truncates.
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

    The scores also go to SB3's logger, under `rationing/`. It leaves the model's environment and
    the random generators as they were, so training is the same with it or without.

    Args:
        scenario: The one that the model is trained on.
        every: The steps between scores, over all copies.
        normalize: What observations pass through first, as in `rationing.score`. By default, the
            model's own `VecNormalize` if it has one.
        wrap: A function that puts the model's wrappers on one environment, as in `rationing.score`.
        baseline: The policy that scores 0.
        steps: Those of the path, for a model that cannot be scored exactly.

    Example:
        >>> from stable_baselines3 import A2C
        >>> from rationing.sb3 import ScoreCallback, make_vec_env
        >>> callback = ScoreCallback("paper", every=20)
        >>> model = A2C("MlpPolicy", make_vec_env("paper", 2)).learn(40, callback=callback)
        >>> [point.steps for point in callback.curve]
        [0, 20, 40]
    """

    curve: list[CurvePoint]
    """The points so far, with `steps`, `score`, `stochastic_score`, `gap` and `interval`."""

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        every: int = 5000,
        normalize: Any = None,
        wrap: Wrap | None = None,
        baseline: PolicyLike = "random",
        steps: int = REPORT_STEPS,
    ) -> None:
        super().__init__()
        scenario = load(scenario)
        self._scorer = Scorer(scenario, as_baseline(scenario, baseline))
        self._normalize, self._wrap = normalize, wrap
        self._effort = Thoroughness(path_steps=whole("steps", steps, 1, MAX_STEPS))
        self._every, self._due = whole("every", every, 1), 0
        self.curve = []

    def _record(self) -> None:
        steps = self.model.num_timesteps
        agent = self.model if self._wrap is None else Behind(self.model, self._wrap)
        point = measure(
            self._scorer, agent, steps, normalize=self._normalize, effort=self._effort
        ).point
        extend_curve(self.curve, point)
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
