"""The entry points of the registered environments. Saved specs name this module and its functions.

An argument that a spec leaves out takes its default from here. A spec with no `restart` was saved
when only v0 existed, so it restarts. A spec with no time limit passes no `max_episode_steps`.
"""

from typing import Any

from rationing.core.scenario.load import ScenarioLike, load
from rationing.envs.copies import DEFAULT_PERIOD, METADATA
from rationing.envs.single import RationingEnv, RationingPolicyEnv
from rationing.envs.vector import RationingVectorEnv


def offers(scenario: ScenarioLike = "paper", restart: bool = True, **options: Any) -> RationingEnv:
    return RationingEnv(load(scenario), restart=restart, **options)


def policies(
    scenario: ScenarioLike = "paper", restart: bool = True, **options: Any
) -> RationingPolicyEnv:
    return RationingPolicyEnv(load(scenario), restart=restart, **options)


def offers_vector(num_envs: int, **options: Any) -> RationingVectorEnv:
    return _vector(num_envs, period=None, **options)


def policies_vector(
    num_envs: int, period: int = DEFAULT_PERIOD, **options: Any
) -> RationingVectorEnv:
    return _vector(num_envs, period=period, **options)


def _vector(
    num_envs: int,
    scenario: ScenarioLike = "paper",
    restart: bool = True,
    max_episode_steps: int | None = -1,
    **options: Any,
) -> RationingVectorEnv:
    # This is an argument of `gym.make`, which `gym.make_vec` passes on. No checker is added here.
    options.pop("disable_env_checker", None)
    return RationingVectorEnv(
        load(scenario), num_envs, restart=restart, max_episode_steps=max_episode_steps, **options
    )


# `gym.make` reads the render modes off the entry point.
for _maker in (offers, policies):
    vars(_maker)["metadata"] = METADATA
