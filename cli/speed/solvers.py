"""Time the solvers, and the penalty index."""

import dataclasses
import statistics
import time
from collections.abc import Sequence

import numpy as np

import rationing
from rationing import Scenario, load
from rationing.cli.speed import hard_scenarios
from rationing.cli.speed.measures import (
    Measure,
    Measures,
    Stopwatch,
    against,
    beside,
    best_times,
    uncached,
)
from rationing.cli.speed.peers import solver_peers
from rationing.cli.speed.scenarios import many_products
from rationing.core.errors import install_hint, installed

OWN_LIMIT = 1800.0
KERNELS_DRAW = 2  # A quick hard scenario that needs most of the solver's kernels.


def _own_solve(scenario: Scenario) -> Measure:
    ours = solver_peers.timed("rationing", scenario, OWN_LIMIT)
    note = ours.error or ("timed out" if ours.profit is None else f"profit {ours.profit:.9f}")
    return Measure("solve", ours.seconds, megabytes=ours.megabytes, note=note)


def _with_peer(ours: Measure, peer: str, scenario: Scenario, limit: float) -> Measure:
    if peer not in solver_peers.ALWAYS_INSTALLED and not installed(peer):
        return dataclasses.replace(ours, peer=peer, note=f"for {peer}, {install_hint('peers')}")
    theirs = solver_peers.timed(peer, scenario, limit)
    if theirs.error:
        return dataclasses.replace(ours, peer=peer, note=f"{peer} failed: {theirs.error}")
    found = "timed out" if theirs.profit is None else f"{theirs.profit:.9f}"
    both = against("solve", ours.seconds, peer, theirs.seconds, f"{ours.note}; peer {found}")
    return dataclasses.replace(both, timed_out=theirs.profit is None, megabytes=ours.megabytes)


def solve(scenario: Scenario, peers: Sequence[str] = (), limit: float = OWN_LIMIT) -> Measures:
    """Our solve beside each peer's, which is stopped after `limit` seconds."""
    ours = _own_solve(scenario)
    yield from [_with_peer(ours, peer, scenario, limit) for peer in peers] or [ours]


def growth(scenario: Scenario, what: str, smaller: Scenario) -> Measures:
    """Our solve beside our own on a smaller scenario."""
    ours = _own_solve(scenario)
    both = beside("solve", ours.seconds, what, _own_solve(smaller).seconds, ours.note)
    yield dataclasses.replace(both, megabytes=ours.megabytes)


def groups() -> Measures:
    """A hundred independent products, beside one."""
    wide, narrow = many_products(100), many_products(1)
    hundred, one = best_times(
        lambda: len([rationing.solve(uncached(wide))]),
        lambda: len([rationing.solve(uncached(narrow))]),
    )
    yield beside("solve", hundred, "ours on one product", one, "100 products")


def poor_policies() -> Measures:
    """Exact evaluations of rules that go where the optimum does not, beside the solve."""
    rationing.solve("balanced-1e4")  # Load the kernels.
    for name in ("lean-1e6", "balanced-1e6"):
        with Stopwatch() as solving:
            rationing.solve(uncached(load(name)))
        for rule in ("always", "random"):
            with Stopwatch() as evaluating:
                rationing.evaluate(uncached(load(name)), rule)
            note = f"{rule} on {name}"
            yield beside("evaluation", evaluating.seconds, "our own solve", solving.seconds, note)


def _cpu_time(scenario: Scenario) -> tuple[float, bool]:
    """The CPU seconds that one solve takes, and whether it raised."""
    start, raised = time.process_time(), False
    try:
        rationing.solve(scenario)
    except rationing.SolverError:
        raised = True
    return time.process_time() - start, raised


def hard(numbers: Sequence[int]) -> Measures:
    """The slowest solve among the hard scenarios with these numbers, beside an easy one."""
    rationing.solve(hard_scenarios.draw(KERNELS_DRAW))  # Load the kernels.
    easy = min(_cpu_time(uncached(load("balanced-1e5")))[0] for _ in range(3))
    results = {f"draw-{number}": _cpu_time(hard_scenarios.draw(number)) for number in numbers}
    times = {draw: seconds for draw, (seconds, _) in results.items()}
    failed = [draw for draw, (_, raised) in results.items() if raised]
    worst = max(times, key=times.__getitem__)
    note = (
        f"{worst} is the slowest of {len(times)}, whose median is "
        f"{statistics.median(times.values()):.2g} s; {', '.join(failed) or 'none'} raised"
    )
    yield beside("solve", times[worst], "ours on balanced-1e5", easy, note)


def _all_levels_low(levels: int) -> Scenario:
    return load("paper").replace({"capacity": levels, "demand.regular.low_stock": levels})


def index() -> Measures:
    """The penalty index of 1,000 levels, beside Whittle indices."""
    scenario = _all_levels_low(1000)

    def indices() -> int:
        return len([rationing.penalty_index(scenario) for _ in range(20)])

    if not installed("markovianbandit"):
        note = f"for markovianbandit, {install_hint('peers')}"
        yield Measure("index", best_times(indices)[0], note=note)
        return
    whittle = solver_peers.whittle_indices(scenario)
    ours, theirs = best_times(indices, lambda: len([whittle()]))
    apart = np.abs(whittle() - rationing.penalty_index(scenario)).max()
    note = f"the indices differ by at most {apart:.1g}"
    yield against("index", ours, "markovianbandit", theirs, note)


def large_index() -> Measures:
    scenario = _all_levels_low(10**6)
    yield Measure("index", best_times(lambda: len([rationing.penalty_index(scenario)]))[0])
