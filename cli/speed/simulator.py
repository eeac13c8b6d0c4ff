"""Time the simulator beside SimPy, and the environments beside CartPole."""

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

import rationing
from rationing.cli.speed.measures import Measure, Measures, Work, against, beside, best_times
from rationing.cli.speed.scenarios import many_products
from rationing.core.errors import install_hint, installed
from rationing.wrappers import VectorRecordRegret

OURS, PEER = "Rationing-v1", "CartPole-v1"


def events(scenario: str) -> Measures:
    """An event of a built-in scenario, under its optimal policy."""
    policy = rationing.solve(scenario).policy

    runs = 20  # Enough for an interval on any chain, and given, so that no warm-up goes uncounted.

    def simulate() -> int:
        return rationing.simulate(scenario, policy, events=10**7, runs=runs, threads=1).events

    if not installed("simpy"):
        yield Measure("event", best_times(simulate)[0], note=f"for SimPy, {install_hint('speed')}")
        return
    from rationing.cli.speed import simpy_model

    ours, theirs = best_times(simulate, lambda: simpy_model.simulate(policy, 10**5).events)
    yield against("event", ours, "SimPy", theirs)


def _random_steps(env: gym.Env) -> Work:
    actions = np.random.default_rng(0).integers(2, size=20_000).tolist()
    env.reset(seed=0)

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def _random_vector_steps(env: VectorEnv) -> Work:
    actions = np.random.default_rng(0).integers(2, size=(300, env.num_envs))
    env.reset(seed=0)

    def work() -> int:
        for row in actions:
            env.step(row)
        return actions.size

    return work


def step() -> Measures:
    ours, theirs = best_times(*(_random_steps(gym.make(each)) for each in (OURS, PEER)))
    yield against("step", ours, PEER, theirs)


def vector_step() -> Measures:
    envs = (gym.make_vec(each, 4096, "vector_entry_point") for each in (OURS, PEER))
    ours, theirs = best_times(*map(_random_vector_steps, envs))
    yield against("step", ours, PEER, theirs)


def online() -> Measures:
    """A vector step that records regret, beside one that does not."""
    envs = VectorRecordRegret(gym.make_vec(OURS, 4096)), gym.make_vec(OURS, 4096)
    measured, plain = best_times(*map(_random_vector_steps, envs))
    note = f"measuring adds {measured / plain - 1:.0%}"
    yield Measure("step", measured, "ours, unmeasured", plain, note=note)


def wide_step() -> Measures:
    """A vector step with a hundred products, beside one with a single product."""
    envs = [gym.make_vec(OURS, 256, scenario=many_products(count)) for count in (100, 1)]
    hundred, one = best_times(*map(_random_vector_steps, envs))
    many, few = (len(env.single_observation_space.sample()) for env in envs)
    note = f"{(hundred - one) / (many - few) * 1e9:.1f} ns more for each of {many} fields"
    yield beside("step", hundred, "ours on one product", one, note)
