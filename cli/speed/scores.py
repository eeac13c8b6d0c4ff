"""Time scores along a sample path."""

import gymnasium as gym
import numpy as np

import rationing
from rationing.cli.speed.measures import Measures, Stopwatch, against, beside, uncached
from rationing.cli.speed.simulator import OURS

RULES = {"paper": "threshold:7"} | dict.fromkeys(("band", "workshop", "seasons"), "best-levels")
COPIES, STEPS = 1024, 2 * 10**6
HALF_WIDTH = 0.001  # Of the 95% interval on the score that both methods are timed to reach.


def _error_of_mean_reward(policy: rationing.Policy, burn_in: int) -> float:
    """The standard error of the usual estimate: all the rewards over all the time."""
    scenario = policy.scenario
    env = gym.make_vec(OURS, COPIES, scenario=scenario, observation="index", max_episode_steps=-1)
    accepts = policy(rationing.observations(scenario, observation="index")) > 0.5
    seen, _ = env.reset(seed=0)
    for _ in range(burn_in):
        seen = env.step(accepts[seen])[0]
    money, times = np.zeros((2, COPIES))
    for _ in range(STEPS // COPIES):
        seen, rewards, _, _, info = env.step(accepts[seen])
        money, times = money + rewards, times + info["time"]
    residuals = money - money.sum() / times.sum() * times
    return float(residuals.std(ddof=1) / np.sqrt(COPIES) / times.mean())


def regret() -> Measures:
    """Four rules near the optimum, each scored to the same interval in two ways."""
    for name, rule in RULES.items():
        policy = rationing.evaluate(name, rule).policy
        rationing.score(name, policy, method="path", steps=STEPS)  # Solve, and load the kernels.
        _error_of_mean_reward(policy, 0)
        with Stopwatch() as ours:
            found = rationing.score(name, policy, method="path", steps=STEPS)
        assert found.path is not None
        with Stopwatch() as theirs:
            their_half_width = 1.96 * _error_of_mean_reward(policy, found.path.burn_in)
        # How many runs like these the interval takes grows with the variance.
        wanted = HALF_WIDTH * (found.optimal_profit - found.baseline_profit)
        our_runs = (np.ptp(found.gap_interval) / 2 / wanted) ** 2
        their_runs = (their_half_width / wanted) ** 2
        note = f"{name}: {their_runs / our_runs:,.0f} times fewer steps"
        yield against(
            "score", ours.seconds * our_runs, "averaging rewards", theirs.seconds * their_runs, note
        )


def large_path() -> Measures:
    """The score of serving and buying everything, just after the solve that it reuses."""
    rationing.solve("balanced-1e4")  # Load the kernels, here and below.
    rationing.score("workshop", "always", method="path")
    large = uncached(rationing.load("lean-1e6"))
    with Stopwatch() as solving:
        rationing.solve(large)
    with Stopwatch() as scoring:
        found = rationing.score(large, "always", method="path")
    note = "it scores {:.3f} to {:.3f}".format(*found.interval or (np.nan, np.nan))
    yield beside("score", scoring.seconds, "our own solve", solving.seconds, note)
