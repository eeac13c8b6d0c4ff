"""`train` and `score`."""

from collections.abc import Mapping
from typing import Any

from rationing._api.names import as_policy, is_live
from rationing.agents import registry
from rationing.benchmarks import training
from rationing.benchmarks.runs import Run, run_file
from rationing.benchmarks.score import Score, scorer_for
from rationing.core.files import PathLike, refuse_existing
from rationing.core.loading import ScenarioLike, load
from rationing.core.results import Progress, silent


def score(
    scenario: ScenarioLike,
    agent: Any,
    *,
    greedy: bool = True,
    observation: str | None = None,
    normalize: Any = None,
    period: int | None = None,
) -> Score:
    """An agent's exact score and gap, and the levels at which it loses its money.

    Args:
        agent: A policy, a run or its path, an SB3 model, or a function from a batch of
            observations to `(n,)` or `(n, 2)` probabilities.
        greedy: Whether a model or a run takes its likeliest action. Policies and functions are
            taken as they are.
        observation: What the agent sees, `"features"` or `"index"`. A model's is read off its
            space, and a function's is `"features"` by default.
        normalize: The `VecNormalize`, or a function, that observations pass through first. By
            default, that of the model's own environment.
        period: For an agent of `RationingPolicy-v0`, how many offers an action is held for. By
            default, that of the model's own environment, or else 100.
    """
    scenario = load(scenario)
    scorer = scorer_for(scenario)
    if not is_live(agent):
        agent = as_policy(scenario, agent, greedy=greedy)
    return scorer.score(
        agent, greedy=greedy, observation=observation, normalize=normalize, period=period
    )


def train(
    scenario: ScenarioLike,
    agent: Any = "differential-q",
    *,
    steps: int = 100_000,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Run:
    """Train a learner, and score it exactly as it goes.

    Args:
        agent: A built-in learner's name, `"module:function"`, or a function of a `Task`.
        settings: Changes to a built-in learner's settings.
        out: A folder or a `.json` path. The run is saved there at each point of its curve, so
            that an interruption keeps the last.
    """
    scenario = load(scenario)
    if out is not None:
        refuse_existing(run_file(out), overwrite)
    learner = registry.find(agent, settings)

    def checkpoint(run: Run) -> None:
        nonlocal overwrite
        if out is not None:
            run.save(out, overwrite=overwrite)
            overwrite = True

    return training.train(
        scenario, learner, steps=steps, seed=seed, checkpoint=checkpoint, progress=progress
    )
