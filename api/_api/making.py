"""The entry points of the registered environments. They take any kind of scenario."""

from typing import Any

from rationing.core.scenario.load import ScenarioLike, load
from rationing.envs.copies import DEFAULT_PERIOD, METADATA
from rationing.envs.single import RationingEnv, RationingPolicyEnv
from rationing.envs.vector import RationingVectorEnv


def offers(scenario: ScenarioLike = "paper", **options: Any) -> RationingEnv:
    return RationingEnv(load(scenario), **options)


def policies(scenario: ScenarioLike = "paper", **options: Any) -> RationingPolicyEnv:
    return RationingPolicyEnv(load(scenario), **options)


def offers_vector(
    num_envs: int, scenario: ScenarioLike = "paper", **options: Any
) -> RationingVectorEnv:
    return _vector(num_envs, scenario, period=None, **options)


def policies_vector(
    num_envs: int, scenario: ScenarioLike = "paper", period: int = DEFAULT_PERIOD, **options: Any
) -> RationingVectorEnv:
    return _vector(num_envs, scenario, period=period, **options)


def _vector(num_envs: int, scenario: ScenarioLike, **options: Any) -> RationingVectorEnv:
    # This is an argument of `gym.make`, which `gym.make_vec` passes on. No checker is added here.
    options.pop("disable_env_checker", None)
    return RationingVectorEnv(load(scenario), num_envs, **options)


# `gym.make` reads the render modes off the entry point.
for _maker in (offers, policies):
    vars(_maker)["metadata"] = METADATA
