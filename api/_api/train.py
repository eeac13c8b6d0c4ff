"""`rationing.train`."""

from collections.abc import Mapping
from typing import Any

from rationing._api.policy_names import PolicyLike, scorer_for
from rationing.agents import registry
from rationing.agents.seeds import checked_seed, repeatable
from rationing.benchmarks.learning import training
from rationing.benchmarks.learning.reports import Thoroughness
from rationing.benchmarks.learning.runs import Run, run_file
from rationing.core.destinations import is_stream
from rationing.core.errors import one_of
from rationing.core.files import PathLike, refuse_existing
from rationing.core.results import Progress, silent
from rationing.core.scenario.load import ScenarioLike, load


def train(
    scenario: ScenarioLike,
    agent: Any = "differential-q",
    *,
    steps: int = 100_000,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    baseline: PolicyLike = "random",
    online: bool = False,
    restart: bool = False,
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
        restart: Whether every reset empties the warehouse, as in `Rationing-v0` and the built-in
            suites. By default the warehouse goes on through a reset.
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
    with repeatable(checked_seed(seed)):  # The agent's module may draw as it is imported.
        learner = registry.find(agent, settings)
    if isinstance(agent, str) and learner.name in registry.BUILT_IN:
        registry.require_among(learner.name, registry.LEARNERS)
    by_path = one_of("method", method, ("auto", "path")) == "path"

    def checkpoint(run: Run) -> None:
        nonlocal overwrite
        # A pipe would get one checkpoint after another, and not the last in their place.
        if out is not None and (run.finished or not is_stream(run_file(out))):
            run.save(out, overwrite=overwrite)
            overwrite = True

    return training.train(
        scorer_for(scenario, baseline),
        learner,
        steps=steps,
        seed=seed,
        online=online,
        restart=restart,
        effort=Thoroughness(most_decisions=0 if by_path else None),
        checkpoint=checkpoint,
        progress=progress,
    )
