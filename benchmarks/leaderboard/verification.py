"""Work out the figures in a folder's runs again, from the tables and paths beside them.

Nothing is trained or unpickled. What has no such evidence is counted, and reported as unchecked.
"""

from collections.abc import Iterator

from rationing.benchmarks.leaderboard.entries import BEST_LEVELS, Assignment
from rationing.benchmarks.leaderboard.result_folder import Folder, key_of
from rationing.benchmarks.leaderboard.rules import rule_text, scorer_for
from rationing.benchmarks.learning.runs import Run
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import InputError
from rationing.core.results import Progress
from rationing.solvers.oracles import oracle_for


def _run_problems(run: Run, folder: Folder, scorer: Scorer) -> Iterator[str]:
    suite = folder.suite
    entry = suite.entries[run.scenario.name]
    if run.scenario != entry.scenario(run.seed):
        yield "its scenario is not the one that its seed draws"
    elif run.error is None:
        try:
            yield from suite.track.problems(run, Assignment(scorer, entry, run.seed, suite.restart))
        except InputError as error:
            yield str(error)


def problems(folder: Folder, progress: Progress) -> list[str]:
    """A line for each figure of a run that its evidence does not give."""
    found, done = [], 0
    for runs in folder.runs_by_scenario():
        scenario = runs[0].scenario
        entry = folder.suite.entries[scenario.name]
        scorer = scorer_for(oracle_for(scenario), entry, folder.baseline(entry))
        for run in runs:
            done += 1
            progress("verifying", done, len(folder.runs))
            source = folder.sources[key_of(run)]
            found += [f"{source}: {each}" for each in _run_problems(run, folder, scorer)]
    return found


def unchecked(folder: Folder) -> list[str]:
    """A line for each kind of claim that only running the agents again could check."""
    learned = [run for run in folder.runs.values() if run.origin]
    claims = {
        "how each policy was learned, after how many steps and in what time": learned,
        "the points of learning curves that have no table, and so the AUC": [
            run for run in learned if any(point.policy is None for point in run.curve)
        ],
        "the regret of training, from which the online score follows": [
            run for run in learned if run.regret_curve
        ],
        "that the best levels are the best": [
            run
            for run in folder.runs_of(BEST_LEVELS)
            if rule_text(run.agent, folder.suite.entries[run.scenario.name]) == BEST_LEVELS
        ],
    }
    return [
        f"{claim}: {len(runs):,} run{'s' * (len(runs) > 1)} of "
        + ", ".join(sorted({run.agent for run in runs}))
        for claim, runs in claims.items()
        if runs
    ]
