"""Time the training of our own network learner beside SB3's PPO, each at its usual settings."""

from collections.abc import Sequence

import numpy as np

import rationing
from rationing.benchmarks.learning.runs import Run
from rationing.cli.speed.measures import Measure, Measures, against
from rationing.core.errors import install_hint, installed

OURS, PEER = "actor-critic", "ppo"
SCENARIOS, STEPS, SEEDS = ("paper", "workshop"), 100_000, (0, 1, 2)


def race(scenario: str, pairs: Sequence[Sequence[Run]]) -> Measure:
    """From our run and the peer's for each seed. A run's time leaves out its scoring."""
    ours, theirs = np.min([[run.seconds / run.steps for run in pair] for pair in pairs], axis=0)
    scores = np.array([[run.score for run in pair] for pair in pairs], dtype=float).mean(axis=0)
    note = f"{scenario}: {OURS} scores {scores[0]:.3f}, and {PEER} {scores[1]:.3f}"
    return against("step", ours, f"SB3's {PEER}", theirs, note)


def training() -> Measures:
    if not installed("stable_baselines3"):
        yield Measure("step", np.nan, note=f"for both learners, {install_hint('sb3')}")
        return
    for scenario in SCENARIOS:
        pairs = [
            [rationing.train(scenario, agent, steps=STEPS, seed=seed) for agent in (OURS, PEER)]
            for seed in SEEDS
        ]
        yield race(scenario, pairs)
