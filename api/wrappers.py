"""Gymnasium wrappers that measure regret in your own training script.

Regret comes from the optimum, and **it tells the answer**. It is for the experimenter: an agent
that reads `info["regret"]` is no longer solving the problem.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from rationing._api.policy_names import PolicyLike, scorer_for
from rationing.agents.task import is_of_a_task
from rationing.benchmarks.learning.regret_meter import ReadableMeter, RegretAccount
from rationing.core.errors import InputError
from rationing.envs.single import RationingEnv
from rationing.envs.vector import RationingVectorEnv

__all__ = ["RecordRegret", "VectorRecordRegret"]


class _Recording:
    """Measures at the bare environment, so any wrappers may stand in between."""

    def _start(self, env: Any, kind: type, baseline: PolicyLike, fix: str) -> None:
        bare = getattr(env, "unwrapped", env)
        if hasattr(bare, "step_wait"):
            fix = "For SB3, give wrapper_class=RecordRegret to SB3's own make_vec_env."
        elif getattr(bare, "period", None) is not None:
            fix = "Regret is for single offers: use Rationing-v1."
        if not isinstance(bare, kind) or vars(bare)["_copies"].period is not None:
            raise InputError(f"{type(self).__name__} cannot measure {bare}. {fix}")
        if is_of_a_task(bare):
            raise InputError("a learner may not see its regret. Read online_score off its run.")
        scorer = scorer_for(vars(bare)["_copies"].space.scenario, baseline)
        self._meter = ReadableMeter(RegretAccount(scorer.oracle.regrets))
        self._online_scale = scorer.online_scale
        env.unwrapped._watch(self._meter)

    @property
    def total_regret(self) -> float:
        """The money that all steps so far have lost, with any loss from a poorer closed set."""
        return self._meter.account.regret

    @property
    def online_score(self) -> float | None:
        """The score of all steps so far. None before the first, or where no policy matters."""
        return self._online_scale.score(self._meter.account.regret, self._meter.account.steps)

    @property
    def online_nines(self) -> float | None:
        """The nines of all steps so far. None before the first, or if a trivial policy is best."""
        return self._online_scale.nines(self._meter.account.regret, self._meter.account.steps)


class RecordRegret(_Recording, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Puts each step's regret in `info["regret"]`, and keeps `total_regret` and `online_score`.

    A step's regret is 0 if the optimum acts alike, and otherwise the money that the action loses
    in the long run. It tells the answer, so keep it from the agent.

    Args:
        env: A `Rationing-v1`, with any wrappers.
        baseline: The policy whose `online_score` is 0.

    Example:
        >>> import gymnasium as gym
        >>> from rationing.wrappers import RecordRegret
        >>> env = RecordRegret(gym.make("Rationing-v1"))
        >>> _ = env.reset(seed=0, options={"stock": 6})
        >>> round(env.step(0)[-1]["regret"], 2)  # The optimum serves from stock 5 up.
        0.48
    """

    def __init__(self, env: gym.Env[Any, Any], *, baseline: PolicyLike = "random") -> None:
        fix = "It takes one Rationing-v1; for a vector environment, use VectorRecordRegret."
        self._start(env, RationingEnv, baseline, fix)
        gym.utils.RecordConstructorArgs.__init__(self, baseline=baseline)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        regrets = self._meter.read()
        info["regret"] = 0.0 if regrets is None else float(regrets[0])
        return observation, reward, terminated, truncated, info


class VectorRecordRegret(_Recording, VectorWrapper):
    """`RecordRegret` for a vector environment: `info["regret"]` has an entry for each copy.

    That is 0 for a step that only resets. It tells the answer, so keep it from the agent.

    Args:
        env: What `gym.make_vec("Rationing-v1", n)` returns, with any wrappers.
        baseline: The policy whose `online_score` is 0.

    Example:
        >>> import gymnasium as gym
        >>> from rationing.wrappers import VectorRecordRegret
        >>> env = VectorRecordRegret(gym.make_vec("Rationing-v1", 2))
        >>> _ = env.reset(seed=0, options={"stock": 6})
        >>> env.step([0, 1])[-1]["regret"].round(2).tolist()
        [0.48, 0.0]
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], *, baseline: PolicyLike = "random") -> None:
        fix = (
            "It takes the native vector form of Rationing-v1; with another vectorization_mode, "
            "pass wrappers=[RecordRegret] to make_vec."
        )
        self._start(env, RationingVectorEnv, baseline, fix)
        VectorWrapper.__init__(self, env)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        regrets = self._meter.read()
        info["regret"] = np.zeros(self.num_envs) if regrets is None else regrets
        info["_regret"] = np.ones(self.num_envs, dtype=bool)
        return observations, rewards, terminated, truncated, info
