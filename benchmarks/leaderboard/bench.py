"""Run agents on a suite, here or on a cluster, and save each run as it ends."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence

from rationing.agents import registry
from rationing.benchmarks.leaderboard import identity
from rationing.benchmarks.leaderboard.entries import Assignment, Entry
from rationing.benchmarks.leaderboard.result_folder import Folder
from rationing.benchmarks.leaderboard.rules import scorer_for
from rationing.benchmarks.leaderboard.submissions import Submission
from rationing.benchmarks.leaderboard.suites import NINES
from rationing.benchmarks.leaderboard.workers import cluster, local, solved
from rationing.benchmarks.leaderboard.workers.jobs import Job
from rationing.benchmarks.learning.runs import Run
from rationing.core.errors import InputError, shown, warn
from rationing.core.results import Progress
from rationing.solvers.oracles import oracle_for


def _shared_rules(folder: Folder, entry: Entry, files: solved.Files | None) -> list[Run]:
    """The missing runs of fixed rules that serve every seed. Refuses a scenario with no scores."""
    suite = folder.suite
    missing = [name for name in suite.rules if (name, entry.name, None) not in folder.runs]
    if not missing or not suite.shares_rules(entry.name):
        return []
    scorer = scorer_for(oracle_for(entry.scenario(None)), entry, folder.baseline(entry))
    if reason := scorer.path_scale.reason:
        raise InputError(
            f"{suite.name}: {shown(entry.name)} has no score, because {reason}. Take it out of "
            "the suite."
        )
    terms = Assignment(scorer, entry, None, suite.restart)
    runs = [suite.track.run_rule(name, terms) for name in missing]
    if files is not None:
        _ = scorer.online_scale
        solved.save(scorer, files.of(scorer.scenario))
    return runs


def _missing_runs(
    folder: Folder, entry: Entry, agents: Sequence[Submission]
) -> Iterator[tuple[Submission | None, Run]]:
    """Who must do each, and which it is. Our learners come first, since they share a process."""
    suite = folder.suite
    seeded_rules = () if suite.shares_rules(entry.name) else suite.rules
    for seed in suite.seeds:
        for rule in seeded_rules:
            if not folder.run_of(rule, entry.name, seed):
                terms = suite.terms_of_runs(entry.name)
                yield None, Run(rule, entry.scenario(seed), {}, seed, **terms)
    for agent in sorted(agents, key=lambda agent: not agent.built_in):
        for seed in suite.seeds:
            if (agent.name, entry.name, seed) not in folder.runs:
                yield agent, agent.empty_run(suite, entry.scenario(seed), seed)


def _make_room(folder: Folder, agent: Submission, entry: Entry, overwrite: bool) -> None:
    """Refuse an agent whose name the folder has for another, unless those runs may go."""
    suite, earlier = folder.suite, folder.runs_of(agent.name)
    to_come = agent.empty_run(suite, entry.scenario(suite.seeds[0]), suite.seeds[0])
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
    suite, entries = folder.suite, folder.suite.chosen(only)
    for agent in agents:
        if agent.built_in:
            registry.require_among(agent.origin.learner, suite.track.learners)
        _make_room(folder, agent, entries[0], overwrite)

    with contextlib.ExitStack() as stack:
        files = stack.enter_context(solved.Files()) if agents and not scheduler else None
        rules: list[Run] = []
        missing: list[tuple[Submission | None, Run]] = []
        for done, entry in enumerate(entries):
            progress("preparing the scenarios", done, len(entries))
            rules += _shared_rules(folder, entry, files)
            missing += _missing_runs(folder, entry, agents)

        client = (
            stack.enter_context(cluster.connected(scheduler)) if scheduler and missing else None
        )
        folder.start()
        for rule in rules:
            folder.save(rule)

        to_do = [
            Job(
                submission=agent,
                empty_run=empty_run,
                entry=(entry := suite.entries[empty_run.scenario.name]),
                baseline=folder.baseline(entry),
                import_paths=None if scheduler else tuple(map(os.path.abspath, sys.path)),
                keeps_model=keep_models,
                keeps_curve_tables=suite.rank_by != NINES,
                solved_file=files.of(empty_run.scenario) if files else None,
            )
            for agent, empty_run in missing
        ]
        answers = local.run_all(to_do, jobs) if client is None else cluster.run_all(to_do, client)
        stack.callback(answers.close)

        total = len(entries) * len(suite.seeds) * len(agents)
        total += sum(agent is None for agent, _ in missing)
        done = total - len(missing)
        progress("running", done, total)
        for answer in answers:
            if answer.warning:
                warn(answer.warning)
            folder.save(answer.run, answer.model_files)
            done += 1
            progress("running", done, total)
