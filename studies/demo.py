"""The whole job on the paper's scenario: solve, simulate, train and score."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from rationing.agents import registry
from rationing.benchmarks.learning import training
from rationing.benchmarks.learning.runs import Run
from rationing.benchmarks.scoring.scorer import Score, Scorer
from rationing.core.errors import install_hint, installed
from rationing.core.policy.policies import constant
from rationing.core.results import Progress, Result
from rationing.core.scenario import Scenario
from rationing.envs.long_runs.simulation import Simulation, simulate
from rationing.solvers.oracles import oracle_for
from rationing.solvers.solution import Solution

EVENTS = 2 * 10**7


@dataclasses.dataclass(frozen=True, eq=False)
class Demo(Result):
    """What the demonstration found."""

    solution: Solution
    """The optimum of the paper's scenario."""
    simulation: Simulation
    """Under the optimal policy."""
    agrees: bool
    """Whether the simulated profit is within twice its 95% margin of the exact one."""
    scores: Mapping[str, Score]
    """The exact score of each learner and each simple rule, by name."""
    runs: Mapping[str, Run]
    """Each learner's training run."""
    note: str | None
    """What was left out, if anything."""
    picture: Path
    """Where the picture is saved."""


def demo(scenario: Scenario, picture: Path, steps: int, seed: int, progress: Progress) -> Demo:
    """Everything but drawing the picture."""
    progress("solving", 0, 1)
    scorer = Scorer(oracle_for(scenario))
    best = scorer.oracle.chains[0].solution
    measured = simulate(scenario, best.policy, events=EVENTS, seed=seed, progress=progress)
    low, high = measured.interval
    names, note = ["differential-q", "ppo"], None
    if not installed("stable_baselines3"):
        names, note = names[:1], f"PPO is left out: it needs the 'sb3' extra; {install_hint('sb3')}"
    runs = {
        name: training.train(scorer, registry.find(name), steps=steps, seed=seed, progress=progress)
        for name in names
    }
    policies = {
        "optimal": best.policy,
        "best threshold": scorer.oracle.best_levels(progress).policy,
        **{name: run.policy for name, run in runs.items() if run.policy},
        "never": constant(scenario, 0),
        "always": constant(scenario, 1),
    }
    scores = {name: scorer.score(policy) for name, policy in policies.items()}
    agrees = abs(measured.profit - best.profit) <= high - low
    return Demo(best, measured, agrees, scores, runs, note, picture)
