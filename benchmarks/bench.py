"""Run agents on a suite, here or on a cluster, saving each run as it ends."""

import contextlib
import os
import sys
from collections.abc import Generator, Sequence
from typing import Any

import joblib

from rationing.benchmarks import records, worker
from rationing.benchmarks.entrants import RULES, Entrant
from rationing.benchmarks.folders import Folder
from rationing.benchmarks.records import Record
from rationing.benchmarks.score import Scorer, scorer_for
from rationing.core.errors import InputError, require, shown
from rationing.core.files import PathLike
from rationing.core.results import Progress

CONNECT_SECONDS = 15


def _locally(jobs: Sequence[worker.Job], count: int | None) -> Generator[Record, None, None]:
    """Threads are enough here: each only waits for its child process."""
    parallel = joblib.Parallel(count or -1, backend="threading", return_as="generator_unordered")
    results = parallel(map(joblib.delayed(worker.execute), jobs))
    try:
        for result in results:  # noqa: UP028 - `yield from` would close it before the children end
            yield result
    finally:
        worker.stop_all()


def _on_cluster(jobs: Sequence[worker.Job], client: Any) -> Generator[Record, None, None]:
    import distributed

    try:
        futures = client.map(worker.execute, list(jobs), pure=False)
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
    except Exception as error:
        raise InputError(
            f"the cluster failed ({type(error).__name__}: {error}). Check that its workers have "
            "this release of rationing, and run the same command again to go on."
        ) from None


def _connect(scheduler: str) -> Any:
    require("distributed", "cluster", "--scheduler")
    import distributed

    try:
        return distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a scheduler at {shown(scheduler)} ({error}). Give the address that "
            "`dask scheduler` printed."
        ) from None


def _rules(folder: Folder, progress: Progress) -> list[Record]:
    """The fixed rules' records that the folder lacks. Refuses scenarios that cannot rank agents."""
    found, scenarios = [], folder.suite.scenarios
    for done, scenario in enumerate(scenarios):
        progress("solving the scenarios", done, len(scenarios))
        missing = [name for name in RULES if (name, scenario.name, None) not in folder.records]
        if missing and not scorer_for(scenario).matters:
            raise InputError(
                f"{folder.suite.name}: no policy matters in {shown(scenario.name)}, so it has no "
                "score. Take it out of the suite."
            )
        found += [records.of_rule(name, scenario) for name in missing]
    return found


def run(
    folder: Folder,
    agents: Sequence[Entrant],
    *,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> None:
    """Do every run that the folder lacks."""
    suite = folder.suite
    for agent in agents:
        folder.drop_if_all_failed(agent.name, agent.settings)
        folder.require_settings(agent.name, agent.settings)
    paths = None if scheduler else tuple(map(os.path.abspath, sys.path))
    todo = [
        worker.Job(agent, scenario, suite.steps, seed, paths)
        for agent in agents
        for scenario in suite.scenarios
        for seed in suite.seeds
        if (agent.name, scenario.name, seed) not in folder.records
    ]
    total = len(agents) * len(suite.scenarios) * len(suite.seeds)

    def save(record: Record) -> None:
        folder.admit(record, str(folder.path))
        folder.write(record)

    with contextlib.ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler)) if scheduler and todo else None
        rules = _rules(folder, progress)
        folder.start()
        for record in rules:
            save(record)
        results = _on_cluster(todo, client) if client else _locally(todo, jobs)
        progress("running", total - len(todo), total)
        for done, record in enumerate(stack.enter_context(contextlib.closing(results)), start=1):
            save(record)
            progress("running", total - len(todo) + done, total)


def merge(paths: Sequence[PathLike], out: PathLike, *, pack: bool) -> Folder:
    """Put the runs of several folders in one. Nothing is written unless all of them fit."""
    sources = [Folder(path) for path in paths]
    folder, new = Folder(out, sources[0].suite), []
    for source in sources:
        source.require_suite(folder.suite)
        new += [r for key, r in source.records.items() if folder.admit(r, source.sources[key])]
    folder.start()
    if pack:
        folder.pack(folder.records.values())
    for record in () if pack else new:
        folder.write(record)
    return folder


def discrepancies(folder: Folder, progress: Progress) -> list[str]:
    """Every score in the folder that its table does not earn. Nothing is unpickled or trained."""
    found, done = [], 0
    for scenario in folder.suite.scenarios:
        scorer = Scorer(scenario)
        for key, record in folder.records.items():
            if record["scenario"] == scenario.name:
                progress("verifying", done := done + 1, len(folder.records))
                found += [
                    f"{folder.sources[key]}: {x}" for x in records.discrepancies(record, scorer)
                ]
    return found
