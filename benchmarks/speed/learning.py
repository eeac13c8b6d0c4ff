"""Time the training of our own network learner beside SB3's PPO, each at its usual settings."""

import numpy as np

from rationing.agents.registry import find
from rationing.benchmarks.learning.training import train
from rationing.benchmarks.speed.timing import Measure
from rationing.core.errors import install_hint, installed
from rationing.core.scenario.load import load

OURS, PEER = "actor-critic", "ppo"
SCENARIOS, STEPS, SEEDS = ("paper", "workshop"), 100_000, (0, 1, 2)


def _race(name: str, scenario: str) -> Measure:
    """The learners take turns. A run's time leaves out its scoring."""
    runs = [
        [train(load(scenario), find(agent), steps=STEPS, seed=seed) for agent in (OURS, PEER)]
        for seed in SEEDS
    ]
    ours, theirs = np.min([[run.seconds / run.steps for run in pair] for pair in runs], axis=0)
    scores = np.array([[run.score for run in pair] for pair in runs], dtype=float)
    our_score, their_score = scores.mean(axis=0)
    note = f"{scenario}: {OURS} scores {our_score:.3f}, and {PEER} {their_score:.3f}"
    return Measure(name, "step", ours, f"SB3's {PEER}", theirs, theirs / ours, note=note)


def networks(name: str, limit: float) -> list[Measure]:
    if not installed("stable_baselines3"):
        return [Measure(name, "step", np.nan, note=f"for both learners, {install_hint('sb3')}")]
    return [_race(name, scenario) for scenario in SCENARIOS]
