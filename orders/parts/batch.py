"""Plan every row of a table, on all cores. A part that fails stops no other."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor

import joblib

from rationing.core.errors import InputError, SolverError
from rationing.core.results import Progress
from rationing.orders.parts.planner import plan_part
from rationing.orders.parts.results import PlannedPart
from rationing.orders.parts.rows import SOURCE, Defaults, PartRow, part_of

WORKERS_START = 2.0
"""About the seconds that it takes to start the workers. Less work than that is done without."""


def plan_row(row: PartRow, defaults: Defaults) -> PlannedPart:
    plan = error = None
    try:
        plan = plan_part(part_of(row, defaults), alone=False)
    except (InputError, SolverError) as known:
        error = str(known).removeprefix(f"{SOURCE}: ").removeprefix(f"{row.part}: ")
    except Exception as unforeseen:  # Lack of memory, say, must not cost the others their plans.
        error = f"{type(unforeseen).__name__}: {unforeseen}"
    return PlannedPart(row.part, row.number, plan, error, row.passed)


def _in_workers(rows: Sequence[PartRow], defaults: Defaults, jobs: int) -> Iterator[PlannedPart]:
    """If the system ends a worker, as it does when memory runs out, the rest is done here."""
    done = 0
    try:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(min(jobs, len(rows)), return_as="generator")
        for planned in parallel(joblib.delayed(plan_row)(row, defaults) for row in rows):
            done += 1
            yield planned
    except BrokenExecutor:
        yield from (plan_row(row, defaults) for row in rows[done:])


def _planned(rows: Sequence[PartRow], defaults: Defaults, jobs: int) -> Iterator[PlannedPart]:
    """The first parts are planned here. That compiles the kernels once, and shows the pace."""
    yield plan_row(rows[0], defaults)
    start = time.perf_counter()
    for done, row in enumerate(rows[1:], start=1):
        yield plan_row(row, defaults)
        left, pace = len(rows) - done - 1, (time.perf_counter() - start) / done
        if jobs > 1 and left > 1 and left * pace > 2 * WORKERS_START:
            yield from _in_workers(rows[-left:], defaults, jobs)
            return


def plan_rows(
    rows: Sequence[PartRow], defaults: Defaults, jobs: int | None, progress: Progress
) -> tuple[PlannedPart, ...]:
    """In the order of the rows. The plans do not depend on `jobs`, by default all cores."""
    found: list[PlannedPart] = []
    progress("planning parts", 0, len(rows))
    for planned in _planned(rows, defaults, jobs or joblib.cpu_count()):
        found.append(planned)
        progress("planning parts", len(found), len(rows))
    return tuple(found)
