"""The entry points of the registered environments. They take any kind of scenario."""

from typing import Any

from rationing.core.loading import ScenarioLike, load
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
    return RationingVectorEnv(load(scenario), num_envs, period=None, **options)


def policies_vector(
    num_envs: int, scenario: ScenarioLike = "paper", period: int = DEFAULT_PERIOD, **options: Any
) -> RationingVectorEnv:
    return RationingVectorEnv(load(scenario), num_envs, period=period, **options)


# `gym.make` reads the render modes off the entry point.
for _maker in (offers, policies):
    vars(_maker)["metadata"] = METADATA
