"""Time the simulator beside SimPy, and the environments beside CartPole."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from rationing.benchmarks.speed.timing import Measure, best_times, race
from rationing.core.errors import install_hint, installed
from rationing.core.scenario.load import load
from rationing.envs.long_runs.simulation import simulate
from rationing.solvers import methods


def events(scenario: str, name: str, limit: float) -> list[Measure]:
    """An event of a built-in scenario, under its optimal policy."""
    policy = methods.solve(load(scenario)).policy

    def ours() -> int:
        return simulate(policy.scenario, policy, events=10**7, threads=1).events

    if not installed("simpy"):
        note = f"for SimPy, {install_hint('speed')}"
        return [Measure(name, "event", best_times(ours)[0], note=note)]
    from rationing.benchmarks.speed.peers import simpy_model

    return [race(name, "event", ours, "SimPy", lambda: simpy_model.simulate(policy, 10**5).events)]


def stepping(env_id: str) -> Callable[[], int]:
    env, actions = gym.make(env_id), np.random.default_rng(0).integers(2, size=20_000).tolist()
    env.reset(seed=0)

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def vector_stepping(env_id: str) -> Callable[[], int]:
    return stepping_all(gym.make_vec(env_id, 4096, "vector_entry_point"))


def stepping_all(env: VectorEnv[Any, Any, Any]) -> Callable[[], int]:
    actions = np.random.default_rng(0).integers(2, size=(300, env.num_envs))
    env.reset(seed=0)

    def work() -> int:
        for row in actions:
            env.step(row)
        return actions.size

    return work


def steps(make: Callable[[str], Callable[[], int]], name: str, limit: float) -> list[Measure]:
    return [race(name, "step", make("Rationing-v0"), "CartPole-v1", make("CartPole-v1"))]
