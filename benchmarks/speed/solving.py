"""Time the solvers, and the penalty index."""

import dataclasses
import time
from collections.abc import Callable, Sequence

import numpy as np

from rationing.benchmarks.speed import hard_scenarios
from rationing.benchmarks.speed.peers import solver_peers
from rationing.benchmarks.speed.timing import Measure, best_times, race
from rationing.core.errors import SolverError, install_hint, installed
from rationing.core.policy.policies import constant
from rationing.core.scenario import Scenario
from rationing.core.scenario.load import load
from rationing.solvers import methods
from rationing.solvers.two_class.index import penalty_curve

OWN_LIMIT = 1800.0
KERNELS_DRAW = 2  # A quick hard scenario that needs most of the solver's kernels.


def queue(capacity: int) -> Scenario:
    """The two-class queue whose solves are timed."""
    return load("paper").replace(
        {
            "capacity": capacity,
            "holding_cost": 10 / capacity,
            "supply.rate": 6,
            "demand.regular.low_stock": capacity // 2,
            "demand.regular.penalty": 3,
        }
    )


def balanced(capacity: int) -> Scenario:
    """`balanced-1e6`, with another capacity for each of its three products."""
    changes: dict[str, float] = {}
    for product, cost in (("frame", 5), ("wheel", 2.5), ("seat", 3)):
        changes[f"product.{product}.capacity"] = capacity
        changes[f"product.{product}.holding_cost"] = cost / capacity**2
    changes |= {f"demand.{name}.low_stock": capacity for name in ("shop", "repair")}
    return load("balanced-1e6").replace(changes)


def many_spares() -> Scenario:
    """Up to 30 orders in 5 stages, which makes 324,632 states."""
    return load("spares").replace(
        {"capacity": 30, "supply.reorder_point": 29, "supply.lead_time": 90, "supply.stages": 5}
    )


def _own_solve(name: str, scenario: Scenario) -> Measure:
    ours = solver_peers.timed("rationing", scenario, OWN_LIMIT)
    note = ours.error or ("timed out" if ours.profit is None else f"profit {ours.profit:.9f}")
    return Measure(name, "solve", ours.seconds, megabytes=ours.megabytes, note=note)


def solves(
    scenario: Callable[[], Scenario], peers: Sequence[str], name: str, limit: float
) -> list[Measure]:
    loaded = scenario()
    ours, measures = _own_solve(name, loaded), []
    for peer in peers:
        row = dataclasses.replace(ours, peer=peer, note=f"for {peer}, {install_hint('peers')}")
        if peer in solver_peers.ALWAYS_INSTALLED or installed(peer):
            theirs = solver_peers.timed(peer, loaded, limit)
            row = dataclasses.replace(row, note=f"{peer} failed: {theirs.error}")
            if not theirs.error:
                found = "timed out" if theirs.profit is None else f"{theirs.profit:.9f}"
                row = dataclasses.replace(
                    row,
                    peer_seconds=theirs.seconds,
                    ratio=theirs.seconds / ours.seconds,
                    timed_out=theirs.profit is None,
                    note=f"{ours.note}; peer {found}",
                )
        measures.append(row)
    return measures or [ours]


def _beside_our_own(name: str, scenario: Scenario, peer: str, other: Scenario) -> Measure:
    ours, beside = _own_solve(name, scenario), _own_solve(name, other).seconds
    note = f"{ours.seconds / beside:.1f} times as long; {ours.note}"
    return dataclasses.replace(ours, peer=peer, peer_seconds=beside, note=note)


def scaling(name: str, limit: float) -> list[Measure]:
    return [_beside_our_own(name, queue(10**6), "ours at 1e5", queue(10**5))]


def ten_million(name: str, limit: float) -> list[Measure]:
    return [_beside_our_own(name, balanced(215), "ours at 1e6", load("balanced-1e6"))]


def poor_policies(name: str, limit: float) -> list[Measure]:
    """Exact evaluations of rules that go where the optimum does not, beside the solve."""
    methods.solve(load("balanced-1e4"))  # Load the kernels.
    measures = []
    for scenario in map(load, ("lean-1e6", "balanced-1e6")):
        solving = _seconds(methods.solve, scenario.replace({"name": "solved"}))
        for rule, chance in (("always", 1.0), ("random", 0.5)):
            fresh = scenario.replace({"name": rule})  # So that its model is built again.
            seconds = _seconds(methods.evaluate, fresh, constant(fresh, chance))
            note = f"{rule} on {scenario.name} takes {seconds / solving:.1f} times as long"
            measures.append(
                Measure(name, "evaluation", seconds, "our own solve", solving, note=note)
            )
    return measures


def _seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def lead_times(name: str, limit: float) -> list[Measure]:
    return [_beside_our_own(name, many_spares(), "ours on balanced-1e5", load("balanced-1e5"))]


def _solve_time(scenario: Scenario) -> tuple[float, bool]:
    """The CPU seconds that one solve takes, and whether it raised."""
    start, raised = time.process_time(), False
    try:
        methods.solve(scenario)
    except SolverError:
        raised = True
    return time.process_time() - start, raised


def hard(numbers: Sequence[int], name: str, limit: float) -> list[Measure]:
    """The slowest solve among the hard scenarios with these numbers, beside an easy one."""
    methods.solve(hard_scenarios.draw(KERNELS_DRAW))  # Load the compiled kernels.
    easy = load("balanced-1e5")
    easy_seconds = min(_solve_time(easy.replace({"name": f"run {i}"}))[0] for i in range(3))
    results = {f"draw-{number}": _solve_time(hard_scenarios.draw(number)) for number in numbers}
    times = {draw: seconds for draw, (seconds, _) in results.items()}
    failed = [draw for draw, (_, raised) in results.items() if raised]
    worst = max(times, key=times.__getitem__)
    note = f"{worst} takes {times[worst] / easy_seconds:.1f} times as long"
    if len(times) > 1:
        note += f"; the median of {len(times)} is {np.median(list(times.values())):.2g} s"
    note += f"; {', '.join(failed) or 'none'} raised"
    return [Measure(name, "solve", times[worst], "ours on balanced-1e5", easy_seconds, note=note)]


def _indexed(levels: int) -> Scenario:
    return load("paper").replace({"capacity": levels, "demand.regular.low_stock": levels})


def index(name: str, limit: float) -> list[Measure]:
    scenario = _indexed(1000)

    def ours() -> int:
        return len([penalty_curve(scenario) for _ in range(20)])

    if not installed("markovianbandit"):
        note = f"for markovianbandit, {install_hint('peers')}"
        return [Measure(name, "index", best_times(ours)[0], note=note)]
    whittle, found = solver_peers.whittle_indices(scenario), []

    def theirs() -> int:
        found.append(whittle())
        return 1

    measure = race(name, "index", ours, "markovianbandit", theirs)
    apart = np.abs(found[0] - penalty_curve(scenario).index).max()
    note = f"the indices differ by at most {apart:.1g}"
    return [dataclasses.replace(measure, note=note)]


def large_index(name: str, limit: float) -> list[Measure]:
    scenario = _indexed(10**6)
    return [Measure(name, "index", best_times(lambda: len([penalty_curve(scenario)]))[0])]
