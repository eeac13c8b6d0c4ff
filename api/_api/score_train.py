"""`train` and `score`."""

from collections.abc import Mapping
from typing import Any

from rationing._api.policy_names import as_policy, is_live
from rationing.agents import registry
from rationing.benchmarks.scoring import training
from rationing.benchmarks.scoring.runs import Run, run_file
from rationing.benchmarks.scoring.score import Score, scorer_for
from rationing.core.destinations import is_stream
from rationing.core.files import PathLike, refuse_existing
from rationing.core.results import Progress, silent
from rationing.core.scenario.loading import ScenarioLike, load


class _TrueByDefault(int):
    """A default that is true, but can be told from a `True` that the caller passed."""

    def __repr__(self) -> str:
        return "True"


_GREEDY_BY_DEFAULT: Any = _TrueByDefault(1)


def score(
    scenario: ScenarioLike,
    agent: Any,
    *,
    greedy: bool = _GREEDY_BY_DEFAULT,
    observation: str | None = None,
    normalize: Any = None,
    period: int | None = None,
) -> Score:
    """An agent's exact score and gap, and the levels at which it loses its money.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        agent: A policy, a run or its path, an SB3 model, or a function or torch module from a
            batch of observations to `(n,)` or `(n, 2)` probabilities.
        greedy: Whether the agent takes its likeliest action, or acts on its probabilities. If
            this is left out, models and runs are greedy, and functions and torch modules are
            not. A policy is always taken as it is.
        observation: What the agent sees, `"features"` or `"index"`. A model's is read off its
            space, and a function's is `"features"` by default.
        normalize: What observations pass through first: a function of a batch, Gymnasium's
            `NormalizeObservation` or SB3's `VecNormalize`. By default, a model's own
            `VecNormalize` if it has one.
        period: For an agent of `RationingPolicy-v0`, how many offers an action is held for. By
            default, that of the model's own environment, or else 100.

    Returns:
        The score, the gap, the profits behind them, and the losses by stream and level.

    Example:
        >>> import rationing
        >>> result = rationing.score("paper", "threshold:7")
        >>> round(result.score, 4), list(result.losses["regular"])
        (0.9266, [5, 6])
        >>> rationing.score("paper", lambda stock: stock >= 5, observation="index").score
        1.0
    """
    scenario = load(scenario)
    scorer = scorer_for(scenario)
    if not is_live(agent):
        agent = as_policy(scenario, agent, greedy=bool(greedy))
    asked = None if greedy is _GREEDY_BY_DEFAULT else bool(greedy)
    return scorer.score(
        agent, greedy=asked, observation=observation, normalize=normalize, period=period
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
        scenario: A built-in name, a path, a dict or a `Scenario`.
        agent: A built-in learner's name, `"module:function"`, or a function of a `Task`.
        steps: The budget, over all the learner's environments and their copies.
        seed: Seeds the environments and the learner.
        settings: Changes to a built-in learner's settings, or your function's keyword arguments.
        out: A folder or a `.json` path. The run is saved there at each point of its curve, so
            that an interruption keeps the last.
        overwrite: Whether to replace a run that is at `out` already.
        progress: Called at each report with a description, the steps used and the budget.

    Returns:
        The run: its scores, learning curve and policies, and the live agent as `model`.

    Example:
        >>> import rationing
        >>> run = rationing.train("band", "differential-q", steps=2000, settings={"reports": 4})
        >>> [point.steps for point in run.curve]
        [500, 1000, 1500, 2000]
        >>> run.score == rationing.score("band", run).score
        True
    """
    scenario = load(scenario)
    if out is not None:
        refuse_existing(run_file(out), overwrite)
    learner = registry.find(agent, settings)

    def checkpoint(run: Run) -> None:
        nonlocal overwrite
        # A pipe would get one checkpoint after another, and not the last in their place.
        if out is not None and (run.finished or not is_stream(run_file(out))):
            run.save(out, overwrite=overwrite)
            overwrite = True

    return training.train(
        scenario, learner, steps=steps, seed=seed, checkpoint=checkpoint, progress=progress
    )
