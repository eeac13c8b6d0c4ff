"""`rationing.tune`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rationing.agents.registry import find
from rationing.benchmarks.leaderboard.result_folder import locked
from rationing.benchmarks.leaderboard.submissions import Submission, submissions
from rationing.benchmarks.leaderboard.suites import MAX_SEEDS, SuiteLike, load_suite
from rationing.benchmarks.tuning.siblings import siblings_of
from rationing.benchmarks.tuning.spaces import PLAIN_VERSIONS, settings_of, space_of
from rationing.benchmarks.tuning.trials import Tuning
from rationing.core.errors import InputError, require, shown, whole
from rationing.core.files import PathLike
from rationing.core.results import Progress, silent


def tune(
    suite: SuiteLike,
    agent: Any,
    *,
    out: PathLike,
    trials: int = 20,
    space: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    only: str | Sequence[str] = (),
    steps: int | None = None,
    siblings: int = 1,
    seed: int = 0,
    jobs: int = 1,
    time_limit: float = 3600,
    progress: Progress = silent,
) -> Tuning:
    """Search for the settings with the most nines, on siblings of a suite's scenarios.

    A trial is a run on each sibling, and is cut short if it falls behind the others. The first has
    the agent's defaults. A trial that fails is recorded, and the search goes on. It needs the extra
    `tune`.

    Args:
        suite: As `bench` takes it. Its own seeds, and the scenarios that they draw, are not used.
        agent: One of our learners by name, "module:function", or a function of a `Task`.
        out: The study's folder. Another call with it resumes the study.
        trials: How many the study should have, with those of earlier calls.
        space: By setting: a list of choices, a range `(low, high)`, or `(low, high, "log")`. A
            range between two integers gives integers. By default it is the function's attribute
            `space`, or ours for `ppo`, `average-ppo`, `dqn` and `actor-critic`.
        settings: Those that stay fixed in every trial.
        only: The ladders or scenarios to tune on. By default, the whole suite.
        steps: The budget of each run. By default, the suite's.
        siblings: How many scenarios are drawn for each rung.
        seed: Seeds the search.
        jobs: How many trials go at once. With more than one, the search cannot be repeated exactly.
        time_limit: The seconds after which a run is stopped, and its trial fails.
        progress: Called with what is going on, how much of it is done, and the total.

    Returns:
        The best settings and all trials, which are also saved as `tuning.json` in `out`.

    Raises:
        InputError: If there is nothing to tune, or `out` is in use or holds another study.

    Example:
        >>> import rationing
        >>> suite = {"steps": 1000, "seeds": [0], "scenarios": [{"draw": "band"}]}
        >>> space = {"exploration": (0.1, 0.9)}
        >>> found = rationing.tune(suite, "differential-q", out="study", space=space, trials=2)
        >>> [trial.state for trial in found.trials]
        ['complete', 'complete']
    """
    require("optuna", "tune", "tune")
    from rationing.benchmarks.tuning.study import Plan, Study

    if not (isinstance(time_limit, int | float) and 0 < time_limit <= 10**7):
        raise InputError(f"time_limit must be seconds from 0 to 1e7, not {shown(time_limit)}.")
    trials, jobs = whole("trials", trials, 1, 100_000), whole("jobs", jobs, 1, 4096)
    chosen = load_suite(suite).tried(steps, None)
    name, fixed = find(agent, settings).name, dict(settings or {})
    searched = space_of(agent, space, fixed)
    for key, values in searched.items():  # A misspelt name should not cost a study.
        find(agent, settings_of(key, values.first))

    def submit(changes: Mapping[str, Any]) -> Submission:
        return submissions({name: agent}, {name: changes}, time_limit, rules=())[0]

    rungs = [only] if isinstance(only, str) else list(only or ())
    has_plain_version = isinstance(agent, str) and name in PLAIN_VERSIONS and not space
    plan = Plan(
        suite=chosen,
        siblings=siblings_of(chosen, rungs, whole("siblings", siblings, 1, MAX_SEEDS)),
        submit=submit,
        space=searched,
        fixed=fixed,
        starts=[{}, PLAIN_VERSIONS[name]] if has_plain_version else [{}],
        seed=whole("seed", seed),
    )
    with locked(out):
        return Study(plan, Path(out)).run(trials, jobs, progress)
