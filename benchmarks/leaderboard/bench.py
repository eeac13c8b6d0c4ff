"""Run agents on a suite, here or on a cluster, saving each run as it ends. Merge and verify."""

import contextlib
import itertools
import logging
import os
import sys
import threading
from collections.abc import Generator, Sequence
from typing import Any

import joblib

from rationing.benchmarks.leaderboard import cluster, run_records, worker
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.run_records import RunRecord
from rationing.benchmarks.leaderboard.submitting.submissions import RULES, Submission
from rationing.benchmarks.leaderboard.suites import BEST_LEVELS, COIN, EntryTerms, Suite
from rationing.benchmarks.learning.reports import MOST_DECISIONS, Thoroughness
from rationing.benchmarks.scoring.named_policies import policy_named
from rationing.benchmarks.scoring.scorer import Scorer
from rationing.core.errors import InputError, one_of, shown
from rationing.core.policy import Policy
from rationing.core.policy.records import restored, stored
from rationing.core.results import Progress
from rationing.core.scenario import Scenario
from rationing.solvers.oracles import oracle_for

_log = logging.getLogger(__name__)


def _run_locally(
    jobs: Sequence[worker.Job], at_once: int | None
) -> Generator[RunRecord, None, None]:
    """Threads are enough here: each only waits for its child process."""
    stopped = threading.Event()
    agents = {job.submission.name: job.submission for job in jobs}
    parallel = joblib.Parallel(at_once or -1, backend="threading", return_as="generator_unordered")
    try:
        results = parallel(joblib.delayed(worker.execute)(job, stopped.is_set) for job in jobs)
        for record in results:
            agents[record["agent"]].require_unedited()
            yield record
    finally:
        stopped.set()
        worker.close_idle_children()


def _chosen(suite: Suite, ladders: Sequence[str]) -> list[Scenario]:
    """The scenarios of these ladders, or with none named, all."""
    if ladders and not suite.ladders():
        raise InputError(f"{suite.name}: this suite has no ladders. Leave out --only.")
    wanted = {one_of("ladder", ladder, suite.ladders()) for ladder in ladders}
    return [s for s in suite.scenarios if not wanted or suite.terms[s.name].ladder in wanted]


def _effort(terms: EntryTerms) -> Thoroughness:
    return Thoroughness(terms.path_steps, MOST_DECISIONS)


def _best_levels(folder: Folder, scenario: Scenario) -> Policy:
    """Those that the suite writes out, or else those that the folder has, or else a search's."""
    text = folder.suite.terms[scenario.name].baseline
    if text in (COIN, BEST_LEVELS):
        record, text = folder.records.get((BEST_LEVELS, scenario.name, None)), BEST_LEVELS
        if record is not None:
            return restored(scenario, record["policy"])
    return _rule(scenario, text)


def _rule(scenario: Scenario, text: str) -> Policy:
    policy = policy_named(oracle_for(scenario), text)
    assert policy is not None
    return policy


def _baseline(folder: Folder, scenario: Scenario) -> Policy | None:
    is_coin = folder.suite.terms[scenario.name].baseline == COIN
    return None if is_coin else _best_levels(folder, scenario)


def _missing_rules(
    folder: Folder, scenarios: Sequence[Scenario], progress: Progress
) -> list[RunRecord]:
    """The fixed rules' records that the folder lacks. Refuses scenarios that cannot rank agents."""
    found = []
    for done, scenario in enumerate(scenarios):
        progress("solving the scenarios", done, len(scenarios))
        missing = [name for name in RULES if (name, scenario.name, None) not in folder.records]
        if not missing:
            continue
        policies = {name: _rule(scenario, name) for name in missing if name != BEST_LEVELS}
        policies[BEST_LEVELS] = _best_levels(folder, scenario)
        terms = folder.suite.terms[scenario.name]
        scorer = Scorer(
            oracle_for(scenario), None if terms.baseline == COIN else policies[BEST_LEVELS]
        )
        if reason := scorer.path_scale.reason:
            raise InputError(
                f"{folder.suite.name}: {shown(scenario.name)} has no score, because {reason}. "
                "Take it out of the suite."
            )
        found += [run_records.of_rule(n, policies[n], scorer, _effort(terms)) for n in missing]
    return found


def _missing_jobs(
    folder: Folder, scenarios: Sequence[Scenario], agents: Sequence[Submission], **options: Any
) -> list[worker.Job]:
    """One scenario after another, so that a worker seldom has to solve one twice."""
    suite, jobs = folder.suite, []
    for scenario in scenarios:
        baseline = _baseline(folder, scenario)
        options["baseline"] = None if baseline is None else stored(baseline)
        options["effort"] = _effort(suite.terms[scenario.name])
        jobs += [
            worker.Job(agent, scenario, suite.steps, seed, online=suite.online, **options)
            for agent in agents
            for seed in suite.seeds
            if (agent.name, scenario.name, seed) not in folder.records
        ]
    return jobs


def _make_room(folder: Folder, agent: Submission, overwrite: bool) -> None:
    """Refuse an agent whose name the folder has for another, unless those runs may go."""
    earlier = folder.runs_of(agent.name)
    unidentified = "identity" in agent.settings and any(
        "identity" not in record["settings"] for record in earlier
    )
    only_failures = all(record["error"] is not None for record in earlier)
    if (overwrite or only_failures) and (unidentified or folder.change(agent.name, agent.settings)):
        folder.forget(agent.name)
        unidentified = False
    folder.require_settings(agent.name, agent.settings)
    if unidentified:
        _log.warning(
            f"{folder.path} has runs of {shown(agent.name)} from a release that recorded neither "
            "its arguments nor its imports. They are kept. If those changed, pass --overwrite."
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
    runs = list(itertools.product(agents, scenarios, suite.seeds))
    total, done = len(runs), sum((a.name, s.name, seed) in folder.records for a, s, seed in runs)

    with contextlib.ExitStack() as stack:
        client = None
        if scheduler and done < total:
            client = stack.enter_context(cluster.connected(scheduler))
        rules = _missing_rules(folder, scenarios, progress)
        folder.start()
        for record in rules:
            folder.save(record)

        paths = None if scheduler else tuple(map(os.path.abspath, sys.path))
        missing = _missing_jobs(
            folder, scenarios, agents, import_paths=paths, keeps_model=keep_models
        )
        results = (
            _run_locally(missing, jobs) if client is None else cluster.run_all(missing, client)
        )
        stack.callback(results.close)

        progress("running", done, total)
        for record in results:
            folder.save(record)
            done += 1
            progress("running", done, total)


def merge(sources: Sequence[Folder], target: Folder, *, pack: bool, overwrite: bool) -> None:
    """Put the runs of several folders in one. Nothing is written unless all of them fit."""
    for source in sources:
        source.require_suite(target.suite)
        for record in source.records.values():
            if overwrite and target.change(record["agent"], record["settings"]):
                target.forget(record["agent"])
    added = [
        record
        for source in sources
        for key, record in source.records.items()
        if target.admit(record, source.sources[key])
    ]
    target.start()
    if pack:
        target.pack(target.records.values())
    else:
        for record in added:
            target.write(record)


def discrepancies(folder: Folder, progress: Progress) -> list[str]:
    """Every score that its table or path does not earn. Nothing is unpickled or trained."""
    found, done, begun = [], 0, {scenario for _, scenario, _ in folder.records}
    for scenario in (each for each in folder.suite.scenarios if each.name in begun):
        scorer = Scorer(oracle_for(scenario), _baseline(folder, scenario))
        for key, record in folder.records.items():
            if record["scenario"] != scenario.name:
                continue
            done += 1
            progress("verifying", done, len(folder.records))
            for problem in run_records.discrepancies(record, scorer):
                found.append(f"{folder.sources[key]}: {problem}")
    return found
