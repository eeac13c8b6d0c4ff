"""Time scores along a path, online regret, and scenarios of many independent products."""

import dataclasses
import importlib
import itertools
import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from rationing.benchmarks.scoring import path
from rationing.benchmarks.scoring.regret import regret_table
from rationing.benchmarks.scoring.score import Scorer
from rationing.benchmarks.speed import simulating
from rationing.benchmarks.speed.timing import Measure, best_times, race
from rationing.core.policy import Policy
from rationing.core.policy.policies import constant, per_observation, threshold
from rationing.core.scenario import Scenario
from rationing.core.scenario.load import load
from rationing.envs.vector import RationingVectorEnv
from rationing.solvers import by_group

COPIES, STEPS = 1024, 2 * 10**6
HALF_WIDTH = 0.001  # Of the 95% interval on the score that both methods are timed to reach.


def _by_rewards(policy: Policy, burn_in: int) -> float:
    """The standard error of the usual estimate: all the rewards over all the time."""
    env = RationingVectorEnv(policy.scenario, COPIES, observation="index", max_episode_steps=-1)
    accepts, (seen, _) = per_observation(policy) > 0.5, env.reset(seed=0)
    for _ in range(burn_in):
        seen = env.step(accepts[seen])[0]
    money, times = np.zeros((2, COPIES))
    for _ in range(STEPS // COPIES):
        seen, rewards, _, _, info = env.step(accepts[seen])
        money, times = money + rewards, times + info["time"]
    residuals = money - money.sum() / times.sum() * times
    return float(residuals.std(ddof=1) / np.sqrt(COPIES) / times.mean())


def _regret_beside_rewards(name: str, policy: Policy) -> Measure:
    table, lead = regret_table(policy.scenario), Scorer(policy.scenario).scale.lead
    burn_in = path.measure(table, policy, STEPS, 0, COPIES).path.burn_in  # This loads the kernels.
    _by_rewards(policy, 0)
    start = time.perf_counter()
    our_error = path.measure(table, policy, STEPS, 0, COPIES).standard_error
    middle = time.perf_counter()
    their_error = _by_rewards(policy, burn_in)
    end = time.perf_counter()
    # How many runs like these the interval takes grows with the variance.
    our_runs, their_runs = (
        (1.96 * error / (HALF_WIDTH * lead)) ** 2 for error in (our_error, their_error)
    )
    seconds, peer_seconds = (middle - start) * our_runs, (end - middle) * their_runs
    note = f"{policy.scenario.name}: {their_runs / our_runs:,.0f} times fewer steps"
    return Measure(
        name, "score", seconds, "averaging rewards", peer_seconds, peer_seconds / seconds, note=note
    )


def regret(name: str, limit: float) -> list[Measure]:
    """Four rules near the optimum, each scored to the same interval in two ways."""
    rules = [threshold(load("paper"), 7)]
    rules += [by_group.best_levels(load(each)).policy for each in ("band", "workshop", "seasons")]
    return [_regret_beside_rewards(name, rule) for rule in rules]


def online(name: str, limit: float) -> list[Measure]:
    """A vector step with the users' wrapper, which stands above this package, and without."""
    wrapper = importlib.import_module("rationing.wrappers").VectorRecordRegret
    one, other = (gym.make_vec("Rationing-v0", 4096) for _ in range(2))
    measured, plain = simulating.stepping_all(wrapper(one)), simulating.stepping_all(other)
    found = race(name, "step", measured, "ours, unmeasured", plain)
    added = found.seconds / (found.peer_seconds or np.nan) - 1
    return [dataclasses.replace(found, ratio=None, note=f"measuring adds {added:.0%}")]


def large_path(name: str, limit: float) -> list[Measure]:
    """The score of serving and buying everything, just after the solve."""
    small, large = load("workshop"), load("lean-1e6")
    by_group.solve(load("balanced-1e4"))  # Load the kernels, here and below.
    Scorer(small).score(constant(small, 1), method="path", steps=1000)
    start = time.perf_counter()
    by_group.solve(large)
    middle = time.perf_counter()
    found = Scorer(large).score(constant(large, 1), method="path")
    seconds, solving = time.perf_counter() - middle, middle - start
    low, high = found.interval or (np.nan, np.nan)
    note = f"{seconds / solving:.2f} times as long; it scores {low:.3f} to {high:.3f}"
    return [Measure(name, "score", seconds, "our own solve", solving, note=note)]


def many_products(count: int) -> Scenario:
    """Independent products with optional supply and two classes, each with rates of its own."""
    tables: dict[str, list[dict[str, object]]] = {"product": [], "supply": [], "demand": []}
    for n in range(count):
        name, needs = f"p{n}", {"needs": {f"p{n}": 1}, "lost_sale_cost": 5}
        tables["product"].append({"name": name, "capacity": 20, "holding_cost": 1})
        tables["supply"].append(
            {"product": name, "rate": 4 + n / count, "unit_cost": 3, "optional": True}
        )
        tables["demand"].append({"name": f"gold-{n}", "rate": 2, "price": 30, **needs})
        tables["demand"].append(
            {"name": f"spot-{n}", "rate": 3, "price": 9, "low_stock": 20, **needs}
        )
    return Scenario({"name": f"{count} products", **tables}, source="many_products")


def _solving(count: int) -> Callable[[], int]:
    scenario, rounds = many_products(count), itertools.count()

    def work() -> int:
        # No cache knows a new name.
        return len([by_group.solve(scenario.replace({"name": f"run {next(rounds)}"}))])

    return work


def groups(name: str, limit: float) -> list[Measure]:
    hundred, one = best_times(_solving(100), _solving(1))
    note = f"{hundred / one:.0f} times as long"
    return [Measure(name, "solve", hundred, "ours on one product", one, note=note)]


def wide_step(name: str, limit: float) -> list[Measure]:
    """A vector step with a hundred products, beside one with a single product."""
    envs = [RationingVectorEnv(many_products(count), 256) for count in (100, 1)]
    hundred, one = best_times(*map(simulating.stepping_all, envs))
    fields = [len(env.observation_fields) for env in envs]
    per_field = (hundred - one) / (fields[0] - fields[1])
    note = f"{per_field * 1e9:.1f} ns more for each field of the observation, which has {fields[0]}"
    return [Measure(name, "step", hundred, "ours on one product", one, note=note)]
