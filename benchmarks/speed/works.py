"""Our speed beside a peer's, measured in one run."""

import dataclasses
import os
import platform
import re
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import gymnasium as gym
import numpy as np

from rationing.benchmarks.scoring.runs import versions
from rationing.benchmarks.speed import hard_scenarios, solver_peers
from rationing.core.errors import InputError, SolverError, install_hint, installed, one_of, shown
from rationing.core.results import Progress, Result, silent
from rationing.core.scenario import Scenario
from rationing.core.scenario.loading import load
from rationing.envs.simulator.simulation import simulate
from rationing.solvers import oracle
from rationing.solvers.two_class.index import penalty_curve

ROUNDS = 7
OWN_LIMIT = 1800.0
KERNELS_DRAW = 2  # A quick hard scenario that needs most of the solver's kernels.
FIRST_DRAW = 1000  # The solver was tuned on hard scenarios with lower numbers.


@dataclasses.dataclass(frozen=True)
class Measure:
    """One piece of work. Times are seconds for one `unit` of it."""

    name: str
    unit: str
    seconds: float
    peer: str | None = None
    peer_seconds: float | None = None
    ratio: float | None = None
    """The peer's time over ours."""
    timed_out: bool = False
    """Whether the peer hit its limit, so that its time and the ratio are at least those given."""
    megabytes: float | None = None
    """The peak memory of our whole process."""
    note: str = ""


@dataclasses.dataclass(frozen=True, eq=False)
class Speed(Result):
    measures: tuple[Measure, ...]
    machine: str
    versions: Mapping[str, str]


def _best_times(*works: Callable[[], float]) -> list[float]:
    """Each work returns its count of units. They take turns, so a busy spell hits all alike."""
    best = [np.inf] * len(works)
    for _ in range(ROUNDS):
        for i, work in enumerate(works):
            start = time.perf_counter()
            count = work()
            best[i] = min(best[i], (time.perf_counter() - start) / count)
    return best


def _race(
    name: str, unit: str, ours: Callable[[], float], peer: str, theirs: Callable[[], float]
) -> Measure:
    mine, other = _best_times(ours, theirs)
    return Measure(name, unit, mine, peer, other, other / mine)


def _events(scenario: str, name: str, limit: float) -> list[Measure]:
    policy = oracle.solve(load(scenario)).policy

    def ours() -> int:
        return simulate(policy.scenario, policy, events=10**7, threads=1).events

    if not installed("simpy"):
        note = f"for SimPy, {install_hint('speed')}"
        return [Measure(name, "event", _best_times(ours)[0], note=note)]
    from rationing.benchmarks.speed import simpy_peer

    return [_race(name, "event", ours, "SimPy", lambda: simpy_peer.simulate(policy, 10**5).events)]


def _stepping(env_id: str) -> Callable[[], int]:
    env, actions = gym.make(env_id), np.random.default_rng(0).integers(2, size=20_000).tolist()
    env.reset(seed=0)

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def _vector_stepping(env_id: str) -> Callable[[], int]:
    env = gym.make_vec(env_id, 4096, "vector_entry_point")
    actions = np.random.default_rng(0).integers(2, size=(300, 4096))
    env.reset(seed=0)

    def work() -> int:
        for row in actions:
            env.step(row)
        return actions.size

    return work


def _steps(make: Callable[[str], Callable[[], int]], name: str, limit: float) -> list[Measure]:
    return [_race(name, "step", make("Rationing-v0"), "CartPole-v1", make("CartPole-v1"))]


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


def _own_solve(name: str, scenario: Scenario) -> Measure:
    ours = solver_peers.timed("rationing", scenario, OWN_LIMIT)
    note = ours.error or ("timed out" if ours.profit is None else f"profit {ours.profit:.9f}")
    return Measure(name, "solve", ours.seconds, megabytes=ours.megabytes, note=note)


def _solves(scenario: str | int, peers: Sequence[str], name: str, limit: float) -> list[Measure]:
    loaded = queue(scenario) if isinstance(scenario, int) else load(scenario)
    ours, measures = _own_solve(name, loaded), []
    for peer in peers:
        row = dataclasses.replace(ours, peer=peer, note=f"for {peer}, {install_hint('peers')}")
        if peer == "HiGHS" or installed(peer):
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


def _scaling(name: str, limit: float) -> list[Measure]:
    large, small = _own_solve(name, queue(10**6)), _own_solve(name, queue(10**5)).seconds
    note = f"{large.seconds / small:.1f} times as long"
    return [dataclasses.replace(large, peer="ours at 1e5", peer_seconds=small, note=note)]


def _solve_time(scenario: Scenario) -> tuple[float, bool]:
    """The CPU seconds that one solve takes, and whether it raised."""
    start, raised = time.process_time(), False
    try:
        oracle.solve(scenario)
    except SolverError:
        raised = True
    return time.process_time() - start, raised


def _hard(numbers: Sequence[int], name: str, limit: float) -> list[Measure]:
    """The slowest solve among the hard scenarios with these numbers, beside an easy one."""
    oracle.solve(hard_scenarios.draw(KERNELS_DRAW))  # Load the compiled kernels.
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


def _index(name: str, limit: float) -> list[Measure]:
    scenario = _indexed(1000)

    def ours() -> int:
        return len([penalty_curve(scenario) for _ in range(20)])

    if not installed("markovianbandit"):
        note = f"for markovianbandit, {install_hint('peers')}"
        return [Measure(name, "index", _best_times(ours)[0], note=note)]
    whittle, found = solver_peers.whittle_indices(scenario), []

    def theirs() -> int:
        found.append(whittle())
        return 1

    measure = _race(name, "index", ours, "markovianbandit", theirs)
    apart = np.abs(found[0] - penalty_curve(scenario).index).max()
    note = f"the indices differ by at most {apart:.1g}"
    return [dataclasses.replace(measure, note=note)]


def _large_index(name: str, limit: float) -> list[Measure]:
    scenario = _indexed(10**6)
    return [Measure(name, "index", _best_times(lambda: len([penalty_curve(scenario)]))[0])]


WORKS: dict[str, Callable[[str, float], list[Measure]]] = {
    "events": partial(_events, "paper"),
    "events-assembly": partial(_events, "assembly"),
    "step": partial(_steps, _stepping),
    "vector-step": partial(_steps, _vector_stepping),
    "solve-1e4": partial(_solves, 10**4, ["HiGHS"]),
    "solve-1e6": _scaling,
    "index-1e3": _index,
    "index-1e6": _large_index,
    "balanced-1e4": partial(_solves, "balanced-1e4", ["HiGHS", "mdpsolver", "stormpy"]),
    "balanced-1e5": partial(_solves, "balanced-1e5", []),
    "hard-10": partial(_hard, range(FIRST_DRAW, FIRST_DRAW + 10)),
    "hard-200": partial(_hard, range(FIRST_DRAW, FIRST_DRAW + 200)),
    "lean-1e6": partial(_solves, "lean-1e6", []),
    "balanced-1e6": partial(_solves, "balanced-1e6", []),
}
LONG = ("hard-200", "lean-1e6", "balanced-1e6")


def _work(name: str) -> tuple[str, Callable[[str, float], list[Measure]]]:
    """One of `WORKS`, or `draw-N` for the hard scenario N alone, and its proper name."""
    if match := re.fullmatch(r"draw-([0-9]{1,9})", str(name)):
        return name, partial(_hard, [int(match[1])])
    name = one_of("work", name, WORKS)
    return name, WORKS[name]


def speed(
    *,
    only: Sequence[str] = (),
    long: bool = False,
    limit: float = 60,
    progress: Progress = silent,
) -> Speed:
    """Measure the works named in `only`, or all; those that take minutes need `long`.

    `draw-N` names one of the hard scenarios. A peer's solve is stopped after `limit` seconds.
    """
    if not (isinstance(limit, int | float) and 0 < limit <= 10**6):
        raise InputError(f"limit must be a number of seconds above 0, not {shown(limit)}.")
    names = [only] if isinstance(only, str) else list(only)
    names = names or [name for name in WORKS if long or name not in LONG]
    works = [_work(name) for name in names]
    measures = []
    for done, (name, work) in enumerate(works):
        progress(f"measuring {name}", done, len(names))
        measures += work(name, limit)
    machine = f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores"
    return Speed(tuple(measures), machine, versions())
