"""A user's learners, whose runs are in stored result folders. Editing this makes them stale."""

import numpy as np


class EveryOther:
    """It has a memory, and so no table."""

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        state = np.zeros(len(observations), int) if state is None else 1 - state
        return state, state


def alternates(task):
    env = task.make_vec(10)
    env.reset()
    task.report(EveryOther())
    while task.used < task.steps:
        env.step(np.ones(10))
    return EveryOther()


def stops_early(task, level=5):
    env = task.make_env(observation="index")
    stock, _ = env.reset()
    env.step(int(stock >= level))
    return lambda stocks: 1.0 * (stocks >= level)
