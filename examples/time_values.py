"""What `rationing.values` costs beside `evaluate`, and how fast `at` is, in CPU time.

python examples/time_values.py [SCENARIO ...]
"""

import sys
import time
import timeit
from collections.abc import Callable
from functools import partial

import gymnasium as gym
import numpy as np

import rationing

SCENARIOS = ("paper", "seasons", "spares", "warehouse", "delay-10", "coupled-6", "wide-100")


def seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, repeat=5, number=1))


print("                          values / evaluate")
print("scenario      evaluate  no discount    0.99  at, millions a second")
for name in sys.argv[1:] or SCENARIOS:
    scenario = rationing.load(name)
    policy = rationing.solve(scenario).policy
    evaluating = seconds(partial(rationing.evaluate, scenario, policy))
    plain, discounted = (
        seconds(partial(rationing.values, scenario, policy, discount=discount)) / evaluating
        for discount in (None, 0.99)
    )
    env = gym.make_vec("rationing:Rationing-v1", 1000, scenario=scenario)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=(100, 1000))
    batch = np.concatenate([env.step(row)[0] for row in actions])
    rate = len(batch) / seconds(partial(rationing.values(scenario, policy).at, batch))
    print(f"{name:12} {evaluating:7.4f} s {plain:12.2f} {discounted:7.2f}  {rate / 1e6:6.1f}")
