"""Run agents on a suite, here or on a cluster, and save each run as it ends."""

import contextlib
import itertools
import os
import sys
import threading
from collections.abc import Generator, Sequence

import joblib

from rationing.benchmarks.leaderboard import cluster, identity, worker
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.rules import RULES, rule_policy, rule_run
from rationing.benchmarks.leaderboard.submissions import Submission
from rationing.benchmarks.leaderboard.suites import BEST_LEVELS, RANDOM, Suite
from rationing.benchmarks.learning.runs import Run
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import InputError, one_of, shown, warn
from rationing.core.results import Progress
from rationing.core.scenario import Scenario
from rationing.solvers.oracles import oracle_for


def _run_locally(
    jobs: Sequence[worker.Job], at_once: int | None
) -> Generator[worker.Answer, None, None]:
    """Threads are enough here: each only waits for its child process."""
    stopped = threading.Event()
    agents = {job.submission.name: job.submission for job in jobs}
    parallel = joblib.Parallel(at_once or -1, backend="threading", return_as="generator_unordered")
    try:
        for answer in parallel(joblib.delayed(worker.execute)(job, stopped.is_set) for job in jobs):
            agents[answer.run.agent].require_unedited()
            yield answer
    finally:
        stopped.set()
        worker.close_idle_children()


def _chosen(suite: Suite, ladders: Sequence[str]) -> list[Scenario]:
    """The scenarios of these ladders, or with none named, all."""
    if ladders and not suite.ladders():
        raise InputError(f"{suite.name}: this suite has no ladders. Leave out `only=`.")
    wanted = {one_of("ladder", ladder, suite.ladders()) for ladder in ladders}
    return [s for s in suite.scenarios if not wanted or suite.terms[s.name].ladder in wanted]


def _missing_rules(folder: Folder, scenario: Scenario) -> list[Run]:
    """The fixed rules' runs that the folder lacks. Refuses a scenario that cannot rank agents."""
    suite = folder.suite
    missing = [name for name in RULES if (name, scenario.name, None) not in folder.runs]
    if not missing:
        return []
    oracle = oracle_for(scenario)
    policies = {name: rule_policy(suite, oracle, name) for name in missing}
    is_from_random = suite.terms[scenario.name].baseline == RANDOM
    baseline = None if is_from_random else folder.baseline(scenario) or policies[BEST_LEVELS]
    scorer = Scorer(oracle, baseline)
    if reason := scorer.path_scale.reason:
        raise InputError(
            f"{suite.name}: {shown(scenario.name)} has no score, because {reason}. Take it out of "
            "the suite."
        )
    return [rule_run(suite, scorer, name, policy) for name, policy in policies.items()]


def _make_room(folder: Folder, agent: Submission, overwrite: bool) -> None:
    """Refuse an agent whose name the folder has for another, unless those runs may go."""
    suite, earlier = folder.suite, folder.runs_of(agent.name)
    to_come = agent.empty_run(suite, suite.scenarios[0], suite.seeds[0])
    is_known_by_file_alone = not agent.built_in and any(
        run.origin and identity.AGENT not in run.origin.digests for run in earlier
    )
    change = folder.change(to_come)
    is_mended = all(run.error is not None for run in earlier) and (
        change or any(run.origin != agent.origin for run in earlier)
    )
    if is_mended or (overwrite and (change or is_known_by_file_alone)):
        folder.forget(agent.name)
    elif change:
        raise InputError(
            f"{folder.path} holds {shown(agent.name)} with other settings ({change}). Replace "
            "those runs with `overwrite=True`, or choose another folder, or another name as "
            "NAME=AGENT."
        )
    elif is_known_by_file_alone:
        warn(
            f"{folder.path} has runs of {shown(agent.name)} from rationing 0.1.0. Its file and "
            "settings are as they were, so the runs are kept. If a value bound to it has changed, "
            "pass `overwrite=True`."
        )


def run(
    folder: Folder,
    agents: Sequence[Submission],
    *,
    jobs: int | None,
    scheduler: str | None,
    overwrite: bool,
    only: Sequence[str],
    keep_models: bool,
    progress: Progress,
) -> None:
    """Do every run that the folder lacks. It is not changed until all checks have passed."""
    suite, scenarios = folder.suite, _chosen(folder.suite, only)
    for agent in agents:
        _make_room(folder, agent, overwrite)
    # One scenario after another, so that a worker seldom has to solve one twice.
    wanted = list(itertools.product(scenarios, agents, suite.seeds))
    missing = [(s, a, seed) for s, a, seed in wanted if (a.name, s.name, seed) not in folder.runs]

    with contextlib.ExitStack() as stack:
        client = (
            stack.enter_context(cluster.connected(scheduler)) if scheduler and missing else None
        )
        rules = []
        for done, scenario in enumerate(scenarios):
            progress("solving the scenarios", done, len(scenarios))
            rules += _missing_rules(folder, scenario)
        folder.start()
        for rule in rules:
            folder.save(rule)

        to_do = [
            worker.Job(
                submission=agent,
                empty_run=agent.empty_run(suite, scenario, seed),
                baseline=folder.baseline(scenario),
                effort=suite.terms[scenario.name].effort,
                import_paths=None if scheduler else tuple(map(os.path.abspath, sys.path)),
                keeps_model=keep_models,
            )
            for scenario, agent, seed in missing
        ]
        answers = _run_locally(to_do, jobs) if client is None else cluster.run_all(to_do, client)
        stack.callback(answers.close)

        done = len(wanted) - len(missing)
        progress("running", done, len(wanted))
        for answer in answers:
            if answer.warning:
                warn(answer.warning)
            folder.save(answer.run, answer.model_files)
            done += 1
            progress("running", done, len(wanted))
