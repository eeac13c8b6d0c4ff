"""Run agents on a suite, here or on a cluster, saving each run as it ends. Merge and verify."""

import contextlib
import logging
import os
import sys
import threading
from collections.abc import Generator, Sequence

import joblib

from rationing.benchmarks.leaderboard import cluster, run_records, worker
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.run_records import RunRecord
from rationing.benchmarks.leaderboard.submissions import RULES, Submission
from rationing.benchmarks.scoring.score import Scorer
from rationing.core.errors import InputError, shown
from rationing.core.results import Progress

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


def _missing_rules(folder: Folder, progress: Progress) -> list[RunRecord]:
    """The fixed rules' records that the folder lacks. Refuses scenarios that cannot rank agents."""
    found, scenarios = [], folder.suite.scenarios
    for done, scenario in enumerate(scenarios):
        progress("solving the scenarios", done, len(scenarios))
        missing = [name for name in RULES if (name, scenario.name, None) not in folder.records]
        if not missing:
            continue
        policies = {name: run_records.rule_named(name, scenario) for name in missing}
        scorer = Scorer(scenario)
        if scorer.scale.reason:
            raise InputError(
                f"{folder.suite.name}: no policy matters in {shown(scenario.name)}, so it has no "
                "score. Take it out of the suite."
            )
        found += [run_records.of_rule(name, policy, scorer) for name, policy in policies.items()]
    return found


def _missing_jobs(folder: Folder, agents: Sequence[Submission], *, local: bool) -> list[worker.Job]:
    suite = folder.suite
    import_paths = tuple(map(os.path.abspath, sys.path)) if local else None
    return [
        worker.Job(agent, scenario, suite.steps, seed, import_paths)
        for agent in agents
        for scenario in suite.scenarios
        for seed in suite.seeds
        if (agent.name, scenario.name, seed) not in folder.records
    ]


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
    progress: Progress,
) -> None:
    """Do every run that the folder lacks. It is not changed until all checks have passed."""
    for agent in agents:
        _make_room(folder, agent, overwrite)
    missing = _missing_jobs(folder, agents, local=not scheduler)
    total = len(agents) * len(folder.suite.scenarios) * len(folder.suite.seeds)
    done = total - len(missing)

    with contextlib.ExitStack() as stack:
        if scheduler and missing:
            results = cluster.run_all(missing, stack.enter_context(cluster.connected(scheduler)))
        else:
            results = _run_locally(missing, jobs)
        stack.callback(results.close)

        rules = _missing_rules(folder, progress)
        folder.start()
        for record in rules:
            folder.save(record)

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
    found, done = [], 0
    for scenario in folder.suite.scenarios:
        scorer = Scorer(scenario)
        for key, record in folder.records.items():
            if record["scenario"] != scenario.name:
                continue
            done += 1
            progress("verifying", done, len(folder.records))
            for problem in run_records.discrepancies(record, scorer):
                found.append(f"{folder.sources[key]}: {problem}")
    return found
