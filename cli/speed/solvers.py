"""Time the solvers, and the penalty index."""

import dataclasses
from collections.abc import Mapping

import rationing
from rationing import Scenario, load
from rationing.cli.speed.measures import (
    Measure,
    Measures,
    Stopwatch,
    Work,
    against,
    beside,
    best_times,
    uncached,
)
from rationing.cli.speed.scenarios import all_levels_low, many_products
from rationing.cli.speed.timed_solve import Solver, by_us, timed

OWN_LIMIT = 1800.0


def own_solve(scenario: Scenario) -> Measure:
    """With its peak memory, and the profit that it found."""
    ours = timed(by_us, scenario, OWN_LIMIT)
    note = ours.error or ("timed out" if ours.profit is None else f"profit {ours.profit:.9f}")
    return Measure("solve", ours.seconds, megabytes=ours.megabytes, note=note)


def solve(scenario: Scenario, peers: Mapping[str, Solver], limit: float) -> Measures:
    """Our solve beside each peer's, which is stopped after `limit` seconds."""
    ours = own_solve(scenario)
    for peer, solver in peers.items():
        theirs = timed(solver, scenario, limit)
        if theirs.error:
            yield dataclasses.replace(ours, peer=peer, note=f"{peer} failed: {theirs.error}")
            continue
        found = "timed out" if theirs.profit is None else f"{theirs.profit:.9f}"
        both = against("solve", ours.seconds, peer, theirs.seconds, f"{ours.note}; peer {found}")
        yield dataclasses.replace(both, timed_out=theirs.profit is None, megabytes=ours.megabytes)


def growth(scenario: Scenario, what: str, smaller: Scenario) -> Measures:
    """Our solve beside our own on a smaller scenario."""
    ours = own_solve(scenario)
    both = beside("solve", ours.seconds, what, own_solve(smaller).seconds, ours.note)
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


def indices(scenario: Scenario) -> Work:
    """Works out the penalty index."""
    return lambda: len([rationing.penalty_index(scenario)])


def index(levels: int) -> Measures:
    (seconds,) = best_times(indices(all_levels_low(levels)))
    yield Measure("index", seconds)
