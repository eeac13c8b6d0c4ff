"""`train` and `score`."""

from collections.abc import Mapping
from typing import Any

from rationing._api.policy_names import PolicyLike, as_baseline, as_policy_or_path, is_live
from rationing.agents import registry
from rationing.agents.reading import Behind, Reader
from rationing.agents.wrapping import Wrap
from rationing.benchmarks.learning import training
from rationing.benchmarks.learning.reports import Thoroughness
from rationing.benchmarks.learning.runs import Run, run_file
from rationing.benchmarks.scoring.path import DEFAULT_STEPS
from rationing.benchmarks.scoring.recorded import RecordedPath
from rationing.benchmarks.scoring.score import Scorable, Score, Scorer
from rationing.core.destinations import is_stream
from rationing.core.errors import InputError, one_of
from rationing.core.files import PathLike, refuse_existing
from rationing.core.policy import Policy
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
    wrap: Wrap | None = None,
    baseline: PolicyLike = "random",
    method: str = "auto",
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
) -> Score:
    """An agent's score and gap, and the levels at which it loses its money.

    They are exact if the agent has a table of decisions that the solver can evaluate. Any other
    agent acts on many copies of the environment, and is scored by its regret along that path.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        agent: A policy, a run or its file, an SB3 model, an object with SB3's `predict`, or a
            function or torch module from a batch of observations to `(n,)` or `(n, 2)`
            probabilities.
        greedy: Whether the agent takes its likeliest action, or acts on its probabilities. If
            this is left out, functions and torch modules are not greedy, and all others
            are. A policy is always taken as it is.
        observation: What the agent sees, `"features"` or `"index"`. A model's is read off its
            space, and a function's is `"features"` by default.
        normalize: What observations pass through first: a function of a batch, Gymnasium's
            `NormalizeObservation` or SB3's `VecNormalize`. By default, a model's own
            `VecNormalize` if it has one.
        period: For an agent of `RationingPolicy-v0`, how many offers an action is held for. By
            default, that of the model's own environment, or else 100.
        wrap: A function that puts the agent's wrappers on one `Rationing-v0`. By default, those
            of a model's own environment, if that is in this process.
        baseline: The policy that scores 0, such as `"best-levels"`.
        method: `"exact"`, `"path"`, or `"auto"` for the first of those that applies.
        steps: How many a path counts, over all copies and after its burn-in.
        seed: Seeds a path's streams, and the agent's coins.

    Returns:
        The score and the gap with their intervals, the profits behind them, and the losses by
        stream and level.

    Example:
        >>> import rationing
        >>> result = rationing.score("paper", "threshold:7")
        >>> round(result.score, 4), list(result.losses["regular"])
        (0.9266, [5, 6])
        >>> rationing.score("paper", lambda stock: stock >= 5, observation="index").score
        1.0
        >>> low, high = rationing.score("paper", "threshold:7", method="path").interval
        >>> low < result.score < high < low + 0.01
        True
    """
    scenario = load(scenario)
    scorer = Scorer(scenario, as_baseline(scenario, baseline))
    asked = None if greedy is _GREEDY_BY_DEFAULT else bool(greedy)
    read: Scorable
    if is_live(agent):
        behind = agent if wrap is None else Behind(agent, wrap)
        read = Reader(scenario, behind, observation, normalize, period)
    else:
        read, asked = as_policy_or_path(scenario, agent, greedy=bool(greedy)), None
        if wrap is not None and isinstance(read, Policy):
            read = Reader(scenario, Behind(read, wrap), observation, normalize)
    if isinstance(read, RecordedPath) and (steps, seed, wrap) != (DEFAULT_STEPS, 0, None):
        raise InputError(
            "this run holds its agent's actions along one path, which is replayed as it is. Leave "
            "out steps, seed and wrap, or score the run's model."
        )
    return scorer.score(read, greedy=asked, method=method, steps=steps, seed=seed)


def train(
    scenario: ScenarioLike,
    agent: Any = "differential-q",
    *,
    steps: int = 100_000,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    baseline: PolicyLike = "random",
    online: bool = False,
    method: str = "auto",
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Run:
    """Train a learner, and score it as it goes: its reports, and the steps that it takes.

    Args:
        scenario: A built-in name, a path, a dict or a `Scenario`.
        agent: A built-in learner's name, `"module:function"`, or a function of a `Task`.
        steps: The budget, over all the learner's environments and their copies.
        seed: Seeds the environments and the learner.
        settings: Changes to a built-in learner's settings, or your function's keyword arguments.
        baseline: The policy that scores 0, such as `"best-levels"`.
        online: Whether the learner gets one environment, with one copy and no reset.
        method: `"auto"` scores each report exactly where it can. `"path"` scores as a suite does
            on a large scenario: the last report along a path, and up to ten others roughly.
        out: A folder or a `.json` path. The run is saved there at each point of its curve, so
            that an interruption keeps the last.
        overwrite: Whether to replace a run that is at `out` already.
        progress: Called at each report with a description, the steps used and the budget.

    Returns:
        The run: its scores, learning and regret curves and policies, and the live agent as `model`.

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
    by_path = one_of("method", method, ("auto", "path")) == "path"

    def checkpoint(run: Run) -> None:
        nonlocal overwrite
        # A pipe would get one checkpoint after another, and not the last in their place.
        if out is not None and (run.finished or not is_stream(run_file(out))):
            run.save(out, overwrite=overwrite)
            overwrite = True

    return training.train(
        scenario,
        learner,
        steps=steps,
        seed=seed,
        baseline=as_baseline(scenario, baseline),
        online=online,
        effort=Thoroughness(most_decisions=0 if by_path else None),
        checkpoint=checkpoint,
        progress=progress,
    )
